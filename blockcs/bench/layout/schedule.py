"""How the numbers in a list of readings follow one another."""

import math
import numbers
import typing
from dataclasses import dataclass, fields
from typing import Any

from blockcs.bench.readings.pairs import Pairs
from blockcs.bench.readings.phases import check_phases
from blockcs.errors import InputError, unknown


@dataclass(frozen=True)
class Schedule:
    """The flags that ``--guess`` can choose. None, or False, is a flag that was not given."""

    order: Any = None
    pairs: Pairs | None = None
    phases: int | None = None
    samples: Any = None  # a number, or "auto"
    skip: int | None = None
    serpentine: bool = False

    def check(self, kind: str | None) -> None:
        """Require flags that suit one another, and patterns of this name or of none."""
        if self.pairs is not None and self.pairs not in typing.get_args(Pairs):
            raise unknown("kind of pairs", self.pairs, typing.get_args(Pairs))
        if not _is_count(self.skip, 0):
            raise InputError(f"--skip is a number of readings, 0 or more, not {self.skip!r}")
        is_number = isinstance(self.samples, numbers.Real) and 2 < float(self.samples) < math.inf
        if not (is_number or _is_count(self.samples, 1) or str(self.samples) == "auto"):
            raise InputError(
                f"--samples is auto, 1 or more, or a fraction over 2, not {self.samples!r}"
            )
        check_phases(self.phases, kind, self.pairs)
        if self.serpentine and kind != "scan":
            raise InputError("--serpentine is for --patterns scan; leave it out")
        if kind == "scan" and (self.order is not None or self.pairs):
            raise InputError("a scan reads each pixel once, by rows; leave out --order and --pairs")

    @property
    def masks_per_pattern(self) -> float:
        """A Fourier frequency is two patterns."""
        return self.phases / 2 if self.phases else 2 if self.pairs else 1

    def given(self) -> dict[str, Any]:
        """The flags that are set, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: v for name, v in values.items() if v is not None and v is not False}

    def as_flags(self) -> str:
        """As they are typed, but for an order that is a list or a file.

        >>> Schedule("zigzag", skip=2, serpentine=True).as_flags()
        '--order zigzag --skip 2 --serpentine'
        """
        return " ".join(
            f"--{name}" if value is True else f"--{name} {value}"
            for name, value in self.given().items()
            if name != "order" or isinstance(value, str)
        )


def _is_count(number: Any, least: int) -> bool:
    return number is None or (isinstance(number, numbers.Integral) and int(number) >= least)
