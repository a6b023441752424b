"""A bench as its owner describes it, which turns any of its runs into measurements."""

import math
import numbers
import typing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from blockcs.arrays import real_if_close
from blockcs.bench.advice import advised
from blockcs.bench.assembly import assembled
from blockcs.bench.layout.detail import has_foreign_detail
from blockcs.bench.layout.matching import Bench
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.layout.seams import joins_better_transposed
from blockcs.bench.layout.shapes import Order
from blockcs.bench.masks.named import multiscale, name_of
from blockcs.bench.masks.packed import PackedMasks
from blockcs.bench.masks.stored import without_screen
from blockcs.bench.readings.pairs import Pairs
from blockcs.bench.recording import Recording
from blockcs.bench.tracing import as_masks, needs_cutting
from blockcs.bench.values.coefficients import as_readings, coefficients_in
from blockcs.errors import InputError, note, unknown, unnoted
from blockcs.measurements import Measurements
from blockcs.operators.bases import NAMED_KINDS
from blockcs.operators.blocks import checked_block
from blockcs.operators.kinds import kind_of
from blockcs.operators.limits import check_image_shape


@dataclass(frozen=True, eq=False)
class Setup:
    """The arguments of `import_measurements`, less the values."""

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
        orders = self.pixel_order, self.block_order, self.values_by, self.patterns_by
        _check_words(orders, self.saturation, self.missing)
        object.__setattr__(self, "shape", tuple(self.shape))
        check_image_shape(self.shape)
        if isinstance(self.samples, float) and self.samples.is_integer():
            object.__setattr__(self, "samples", int(self.samples))
        name, kind, count = self.name, kind_of(self.patterns), self.measurements
        self.schedule.check(name)
        if self.trigger is not None and self.samples is not None:
            raise InputError("the trigger says how long each mask lasts; leave out --samples")
        if count is not None and not (isinstance(count, numbers.Integral) and count > 0):
            raise InputError(f"--measurements is a whole number, 1 or more, not {count!r}")
        if count and (name == "scan" or kind == "own"):
            raise InputError("--measurements is for named or stored patterns; leave it out")
        if self.seed is not None and name != "multiscale":
            raise InputError("--seed is for --patterns multiscale; leave it out")
        if self.vary and name != "multiscale" and (name or kind != "stored"):
            raise InputError("--vary is for --patterns multiscale, or stored ones; leave it out")
        if self.order is not None and name not in (*NAMED_KINDS, "multiscale"):
            raise InputError(
                "--order is for walsh, dct or fourier; stored patterns come in their own"
            )

    @cached_property
    def name(self) -> str | None:
        """Of the patterns, if they were given by one."""
        return name_of(self.patterns)

    @property
    def schedule(self) -> Schedule:
        """As it was stated."""
        return Schedule(
            self.order, self.pairs, self.phases, self.samples, self.skip, self.serpentine
        )

    @property
    def bench(self) -> Bench:
        """Without what the schedule says."""
        block = None if self.block_size is None else checked_block(self.block_size)
        orders = self.pixel_order, self.values_by, self.patterns_by
        sets = math.prod(self.shape[2:]) if self.vary else 1
        return Bench(self.shape, block, None, None, *orders, sets)

    @cached_property
    def source(self) -> Any:
        """The patterns, as far as they can be made out without any values."""
        bench = self.bench
        block = bench.block or (self.shape[0], self.shape[1])
        block = block if self.pixel_order == "row" else block[::-1]
        named = None if self.name else self.patterns
        if packed := PackedMasks.of(named, block, self.packed):
            return packed
        if self.name == "multiscale":
            return multiscale(self.order, 0 if self.seed is None else self.seed, bench)
        return self.patterns if self.name else without_screen(self.patterns, block)

    def recording(self, values: Any) -> Recording:
        """Of these values."""
        if kind_of(self.patterns) == "own":
            values = real_if_close(values)
        detector = self.missing, self.saturation, self.dark, self.calibrate
        return Recording(
            values,
            self.source,
            self.name,
            self.bench,
            self.block_order,
            *detector,
            self.measurements,
        )

    def imported(self, values: Any) -> Measurements:
        """With notes on flags that would fit better."""
        measured = advised(*self._as_masks(values), guess=self.guess)
        if joins_better_transposed(measured):
            other = "column" if self.pixel_order == "row" else "row"
            note(
                f"the blocks join up far better with --pixel-order {other}; use that, or check "
                "--block-order if the picture then lies on its side"
            )
        if self.name == "multiscale" and has_foreign_detail(measured):
            note(
                "the readings of the detail do not fit the coarse picture, so the result may be "
                f"that picture under noise; check that the masks had --seed {self.seed or 0}, this "
                f"--shape, and {'' if self.vary else 'no '}--vary"
            )
        return measured

    def assembled(self, values: Any) -> Measurements:
        """The same without that advice, which takes most of the time."""
        return self.imported(values) if self.guess else assembled(*self._as_masks(values))

    def _as_masks(self, values: Any) -> tuple[Recording, Schedule]:
        recording, schedule = self.recording(values), self.schedule
        if needs_cutting(recording, self.samples, self.trigger):
            recording, schedule = as_masks(recording, schedule, self.trigger)
        elif self.name == "fourier":
            recording, schedule = _with_coefficients(recording, schedule)
        if isinstance(self.source, PackedMasks):
            plain = replace(recording, calibrate=False)
            masks = self.source.likeliest(
                lambda masks: assembled(replace(plain, patterns=masks), schedule)
            )
            recording = replace(recording, patterns=masks)
        return recording, schedule


def _check_words(orders: tuple[Any, ...], saturation: Any, missing: Any) -> None:
    for order in orders:
        if (order or "row") not in typing.get_args(Order):
            raise unknown("order", order, typing.get_args(Order))
    for flag, level in {"--saturation": saturation, "--missing": missing}.items():
        if level is not None and not (isinstance(level, numbers.Real) and math.isfinite(level)):
            raise InputError(f"{flag} is a finite number, not {level!r}")


def _with_coefficients(recording: Recording, schedule: Schedule) -> tuple[Recording, Schedule]:
    """Complex values become the readings of cosines and sines."""
    bench, are_raw = recording.bench, bool(schedule.pairs or schedule.phases or schedule.samples)
    may_be_parts = not are_raw and bench.block is None and len(bench.shape) == 2
    with unnoted():  # real values are read again
        coefficients = coefficients_in(recording.values, may_be_parts=may_be_parts)
    if coefficients is None:
        return recording, schedule
    if are_raw or schedule.skip:
        raise InputError(
            "these values are Fourier coefficients, one for each frequency; leave out --pairs, "
            "--phases, --samples and --skip"
        )
    if recording.missing is not None:
        coefficients[coefficients.real == recording.missing] = math.nan
    block = bench.block or (bench.shape[0], bench.shape[1])
    values, order = as_readings(coefficients, recording.values, schedule.order, block)
    changed = replace(recording, values=values, missing=None, are_coefficients=True)
    return changed, replace(schedule, order=order)
