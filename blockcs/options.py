"""Frozen dataclasses whose fields are options: described, checked and parsed in one place.

The checks are our own, since loading pydantic would slow the start of every command.
"""

import dataclasses
import inspect
import math
import numbers
import operator
import textwrap
import types
import typing
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar, dataclass_transform

from blockcs.errors import InputError, unknown

T = TypeVar("T")

_LIMITS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}
_KIND_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Path: "a model's .onnx file",
}
_WORDS = {"true": True, "yes": True, "false": False, "no": False, "none": None, "auto": None}


def option(default: Any, description: str, **limits: float) -> Any:
    """Return a described field. Its limits are ``above``, ``at_least``, ``below``, ``at_most``."""
    metadata = {"description": description, "limits": limits}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass_transform(frozen_default=True, kw_only_default=True)
def options(cls: type[T]) -> type[T]:
    """Make a frozen, keyword-only dataclass, and list its options in its docstring."""
    summary = inspect.cleandoc(cls.__doc__ or "")
    made: Any = dataclasses.dataclass(frozen=True, kw_only=True)(cls)
    entries = [
        f"{field.name} : default {field.default!r}\n"
        + textwrap.indent(textwrap.fill(field.metadata["description"], 76), "    ")
        for field in dataclasses.fields(made)
    ]
    heading = ["\nParameters\n----------"] if entries else []
    made.__doc__ = "\n".join([summary, *heading, *entries])
    return typing.cast(type[T], made)


@options
class Checked:
    """A dataclass that checks each field against its type and limits when it is made."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = _checked(type(self), field.name, getattr(self, field.name))
            for word, limit in field.metadata.get("limits", {}).items():
                if isinstance(value, numbers.Real) and not _LIMITS[word](value, limit):
                    wanted = word.replace("_", " ")
                    raise InputError(f"{field.name} must be {wanted} {limit:g}, not {value:g}")
            object.__setattr__(self, field.name, value)


def parse_value(text: str) -> Any:
    """Read the value of ``--set OPTION=VALUE``. The field's own check judges it."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def parsed_settings(settings: Iterable[str] | None) -> dict[str, Any]:
    """Return texts of the form OPTION=VALUE as keyword arguments."""
    found = {}
    for setting in settings or []:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f"a solver's option is given as OPTION=VALUE, not {setting!r}")
        found[name.replace("-", "_")] = parse_value(value)
    return found


def replace_options(instance: T, changes: dict[str, Any], owner: str) -> T:
    """Return a copy with some options changed, and refuse a name that is no option."""
    known = option_names(instance)
    for name in changes:
        if name not in known:
            raise unknown(f"option of {owner}:", name, known)
    return dataclasses.replace(instance, **changes) if changes else instance  # type: ignore[type-var]


def option_names(instance: object) -> list[str]:
    """Return the names of a dataclass's fields. Any other object has none."""
    if not dataclasses.is_dataclass(instance):
        return []
    return [field.name for field in dataclasses.fields(instance)]


@cache
def _allowed(cls: type, name: str) -> tuple[Any, ...]:
    hint = typing.get_type_hints(cls)[name]
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if is_union else (hint,)


def _checked(cls: type, name: str, value: Any) -> Any:
    """Return ``value`` as the plain Python type that its field declares."""
    if getattr(value, "shape", None) == ():  # a NumPy scalar
        value = value.item()
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    wanted = []
    for kind in _allowed(cls, name):
        origin = typing.get_origin(kind)
        if origin is Literal:
            if isinstance(value, str) and value in typing.get_args(kind):
                return value
            wanted.append("one of " + ", ".join(typing.get_args(kind)))
        elif kind in (int, float):
            if is_number and math.isfinite(value) and (kind is float or int(value) == value):
                return kind(value)
            wanted.append(_KIND_NAMES[kind])
        elif callable(value) if origin is Callable else isinstance(value, origin or kind):
            return value
        elif kind in _KIND_NAMES:
            wanted.append(_KIND_NAMES[kind])
    raise InputError(f"{name} must be {' or '.join(wanted)}, not {value!r}")
