"""What the owner of a bench says about it."""

import math
import numbers
import typing
from dataclasses import dataclass
from typing import Any, Literal

from blockcs.errors import InputError, unknown
from blockcs.operators.bases import NAMED_KINDS
from blockcs.operators.blocks import Block, checked_block
from blockcs.operators.kinds import kind_of
from blockcs.operators.limits import check_image_shape

Order = Literal["row", "column"]
Pairs = Literal["interleaved", "halves"]

NAMES = ("multiscale", *NAMED_KINDS, "scan")
GUESSED = ("order", "pairs", "phases", "samples", "skip", "serpentine")


@dataclass(frozen=True, eq=False)
class Flags:
    """The arguments of `import_measurements`, less the values. They are checked to suit each other.

    ``patterns`` is a string only if it names them. Reading turns the files among them into arrays.
    """

    patterns: Any
    shape: tuple[int, ...]
    block_size: int | tuple[int, int] | None = None
    order: Any = None
    seed: int | None = None
    vary: bool = False
    packed: str | None = None
    pairs: Pairs | None = None
    phases: int | None = None
    samples: Any = None
    trigger: Any = None
    measurements: int | None = None
    skip: int | None = None
    serpentine: bool = False
    guess: bool = False
    missing: float | None = None
    dark: Any = None
    saturation: float | None = None
    calibrate: bool = True
    pixel_order: Order = "row"
    block_order: Order = "row"
    values_by: Order | None = None
    patterns_by: Order | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", tuple(self.shape))
        if isinstance(self.samples, float) and self.samples.is_integer():
            object.__setattr__(self, "samples", int(self.samples))
        self._check_each()
        self._check_together()

    @property
    def name(self) -> str | None:
        """The patterns' name, or None if they are stored."""
        return self.patterns if isinstance(self.patterns, str) else None

    @property
    def kind(self) -> str:
        """The patterns' name, "stored" for an array or a file, or "own" for an operator."""
        return self.name or kind_of(self.patterns)

    @property
    def is_picture(self) -> bool:
        """Whether the values are pixels, of a scan or of a user's sensor, and no series in time."""
        return self.kind in ("scan", "own")

    @property
    def frame(self) -> Block:
        """The picture's height and width."""
        return self.shape[0], self.shape[1]

    @property
    def block(self) -> Block | None:
        """A block's height and width, if they were stated."""
        return None if self.block_size is None else checked_block(self.block_size)

    @property
    def is_table(self) -> bool:
        """Whether entry (u, v) of the values is that pattern's reading."""
        return isinstance(self.order, str) and self.order == "table"

    @property
    def is_trace(self) -> bool:
        """Whether the masks' starts have to be found in the values, or in a trigger."""
        return self.trigger is not None or self.samples == "auto" or bool((self.samples or 1) % 1)

    def as_saved(self, sides: Block) -> Block:
        """Return a height and a width in the order that `pixel_order` gives them in a file."""
        return sides if self.pixel_order == "row" else (sides[1], sides[0])

    def stated(self) -> dict[str, Any]:
        """Return the flags that are given, among those that ``--guess`` can choose."""
        flags = {name: getattr(self, name) for name in GUESSED}
        return {name: flag for name, flag in flags.items() if not (flag is None or flag is False)}

    def _check_each(self) -> None:
        for order in (self.pixel_order, self.block_order, self.values_by, self.patterns_by):
            if (order or "row") not in typing.get_args(Order):
                raise unknown("order", order, typing.get_args(Order))
        for flag, level in {"--saturation": self.saturation, "--missing": self.missing}.items():
            if level is not None and not (isinstance(level, numbers.Real) and math.isfinite(level)):
                raise InputError(f"{flag} is a finite number, not {level!r}")
        check_image_shape(self.shape)
        if self.pairs is not None and self.pairs not in typing.get_args(Pairs):
            raise unknown("kind of pairs", self.pairs, typing.get_args(Pairs))
        for name, least in {"skip": 0, "measurements": 1, "seed": 0}.items():
            if not _is_count(count := getattr(self, name), least):
                raise InputError(f"--{name} is a whole number, {least} or more, not {count!r}")
        is_number = isinstance(self.samples, numbers.Real) and 2 < float(self.samples) < math.inf
        if not (is_number or _is_count(self.samples, 1) or str(self.samples) == "auto"):
            raise InputError(
                f"--samples is auto, 1 or more, or a fraction over 2, not {self.samples!r}"
            )

    def _check_together(self) -> None:
        name, kind = self.name, self.kind
        check_phases(self.phases, name, self.pairs)
        if self.serpentine and name != "scan":
            raise InputError("--serpentine is for --patterns scan; leave it out")
        if name == "scan" and (self.order is not None or self.pairs):
            raise InputError("a scan reads each pixel once, by rows; leave out --order and --pairs")
        if self.trigger is not None and self.samples is not None:
            raise InputError("the trigger says how long each mask lasts; leave out --samples")
        if self.measurements and self.is_picture:
            raise InputError("--measurements is for named or stored patterns; leave it out")
        if self.seed is not None and name != "multiscale":
            raise InputError("--seed is for --patterns multiscale; leave it out")
        if self.vary and name != "multiscale" and kind != "stored":
            raise InputError("--vary is for --patterns multiscale, or stored ones; leave it out")
        if name == "multiscale" and (self.order is not None or self.pixel_order == "column"):
            raise InputError(
                "multiscale patterns are one sequence; leave out --order and --pixel-order"
            )
        if self.order is not None and name not in NAMED_KINDS:
            raise InputError(
                "--order is for walsh, dct or fourier; stored patterns come in their own"
            )
        if self.is_table and (self.is_trace or (self.samples or 1) > 1):
            raise InputError("a table has one reading of each pattern; leave out --samples")


def check_phases(phases: object, kind: str | None, pairs: object) -> None:
    """Require 3 or 4 steps of Fourier patterns, or none."""
    if phases is None:
        return
    if phases not in (3, 4) or isinstance(phases, float):
        raise InputError(f"--phases is 3 or 4, not {phases!r}")
    if kind != "fourier":
        raise InputError("--phases is for fourier patterns; leave it out")
    if pairs:
        raise InputError("phase steps take the place of pairs; give --phases or --pairs")


def _is_count(number: Any, least: int) -> bool:
    return number is None or (isinstance(number, numbers.Integral) and int(number) >= least)
