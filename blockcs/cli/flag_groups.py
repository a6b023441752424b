"""Adds tables of flags to a command, which gets them as one dictionary of keywords."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import typer

Command = Callable[..., None]


class Flag(NamedTuple):
    """A flag's type and help. ``read`` converts its value. Its name is by default the keyword's."""

    kind: type
    help: str
    metavar: str | None = None
    read: Callable[[Any], Any] = lambda value: value
    name: str | None = None


def with_flag_groups(
    argument: str, groups: dict[str, dict[str, Flag]]
) -> Callable[[Command], Command]:
    """Return a decorator that adds the flags that a command lacks, under their headings.

    The command's ``argument`` gets those that are given, so all defaults stay with the library.
    """

    def decorated(command: Command) -> Command:
        parameters, added = dict(inspect.signature(command).parameters), {}
        del parameters[argument]
        for heading, flags in groups.items():
            for keyword, flag in flags.items():
                if keyword not in parameters:
                    parameters[keyword], added[keyword] = _parameter(keyword, flag, heading), flag

        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            values = {keyword: arguments.pop(keyword) for keyword in added}
            given = {k: added[k].read(value) for k, value in values.items() if value is not None}
            command(**arguments, **{argument: given})

        with_flags.__signature__ = inspect.Signature([*parameters.values()])  # type: ignore[attr-defined]
        with_flags.__annotations__ = {name: own.annotation for name, own in parameters.items()}
        return with_flags

    return decorated


def _parameter(keyword: str, flag: Flag, heading: str) -> inspect.Parameter:
    name = flag.name or "--" + keyword.replace("_", "-")
    option = typer.Option(
        name, metavar=flag.metavar, help=flag.help, show_default=False, rich_help_panel=heading
    )
    annotation = Annotated[flag.kind | None, option]  # type: ignore[name-defined]
    return inspect.Parameter(
        keyword, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
