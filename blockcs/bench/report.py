"""What an import did to the values, for its figure."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from blockcs.arrays import Array


@dataclass
class Report:
    """Of one block. Each stage fills in its own part."""

    trace: Array | None = None
    cuts: Array | None = None  # where each mask starts in the trace, and where the last ends
    count: int = 0  # masks before the run's end
    sums: tuple[Array, Array] | None = None  # of the pairs: as they came, and as they were used
    slips: list[tuple[int, int]] = field(default_factory=list)  # see `Slips.places`
    shows_a_picture: bool = False  # whether the later readings predict one another
    has_hum: bool = False
    is_repaired: bool = False  # so that the values as they came say little of their layout


_REPORT: ContextVar[Report | None] = ContextVar("report", default=None)


@contextmanager
def reporting() -> Iterator[Report]:
    """The report of an import that runs meanwhile."""
    token = _REPORT.set(found := _REPORT.get() or Report())
    try:
        yield found
    finally:
        _REPORT.reset(token)


def report() -> Report:
    """The one to fill in."""
    return _REPORT.get() or Report()
