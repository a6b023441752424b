"""Keeps every command from writing over a file that its own arguments name."""

import functools
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from blockcs.errors import InputError

_OUTPUTS = ("output", "outputs", "figure", "folder", "error_map", "curve", "cache")


def with_inputs_protected(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that it overwrites no file that any argument but an output names."""

    @functools.wraps(command)
    def protected(**arguments: Any) -> None:
        from blockcs.io.files import protecting

        with protecting(_inputs(arguments)):
            command(**arguments)

    return protected


def _inputs(arguments: dict[str, Any]) -> Iterator[Path]:
    for name, given in arguments.items():
        if name in _OUTPUTS or given is None:
            continue
        for value in given if isinstance(given, list | tuple) else [given]:
            with suppress(InputError, OSError, RuntimeError):  # the command says what is wrong
                if name == "settings":
                    yield Path(value.partition("=")[2].strip()).expanduser()
                else:
                    yield from _files_named_by(value)


def _files_named_by(value: object) -> list[Path]:
    # Only a path stands for a folder: a word such as walsh may also name the folder of results.
    if isinstance(value, Path) and value.is_dir():
        from blockcs.io.images.folders import inputs_in

        return inputs_in(value)
    if isinstance(value, str | Path) and ":" in str(value):
        from blockcs.io.variables import split_source  # slow to import

        return [split_source(value)[0]]
    return [Path(value)] if isinstance(value, str | Path) else []
