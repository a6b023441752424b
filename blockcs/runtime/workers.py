"""The threads that the pipeline lends to a solver."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

Part = TypeVar("Part")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers:
    """What the pipeline lends to an image solver. By default the work is done in place."""

    mapper: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map
    report: Callable[[float], None] = lambda share: None
    """This is called with the share of the work that is done."""

    count: int = 1

    def each(self, work: Callable[[Part], Result], parts: Iterable[Part]) -> list[Result]:
        """Return ``work(part)`` for each of some parts that are independent of one another."""
        parts = list(parts)
        return list((self.mapper if len(parts) > 1 else map)(work, parts))


IN_PLACE = Workers()
