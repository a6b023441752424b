"""What the package raises and warns of."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from blockcs.wording import for_the_caller


class BlockcsError(Exception):
    """Base of the errors that blockcs raises on purpose. The message is meant for the user."""

    def __str__(self) -> str:
        return for_the_caller(super().__str__())


class InputError(BlockcsError, ValueError):
    """A file, an array or an option cannot be used."""


class UnknownNameError(InputError):
    """What was asked for by name is not there."""


class DivergenceError(BlockcsError, ArithmeticError):
    """A solver's iterates grew without bound."""


class BlockcsWarning(UserWarning):
    """The work goes on, but the user should know of something."""


_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def unnoted() -> Iterator[list[str]]:
    """Collect the notes in a list, and show none of them."""
    token = _COLLECTED.set(collected := list[str]())
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def note(message: str) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(for_the_caller(message), BlockcsWarning, stacklevel=level)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among the known ones."""
    names = list(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" (did you mean '{close[0]}'?)" if close else ""
    choices = ", ".join(names) or "none"
    return UnknownNameError(f"unknown {kind} {name!r}{hint}; choose from: {choices}")
