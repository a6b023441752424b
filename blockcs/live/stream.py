"""How the values of a live run follow one another, and how any part of them is imported."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array
from blockcs.bench.masks.named import ordered
from blockcs.bench.masks.packed import PackedMasks
from blockcs.bench.readings.pairs import pair_places
from blockcs.bench.setup import Setup
from blockcs.errors import InputError, note, unnoted
from blockcs.io.variables import one_array, variables_of
from blockcs.measurements import Measurements
from blockcs.operators.bases import NAMED_KINDS
from blockcs.operators.blocks import Block, block_grid
from blockcs.operators.kinds import kind_of
from blockcs.operators.structure import FEWEST_FOR_WHITE

_FEWEST_TO_JUDGE = 256  # patterns


class Stream:
    """Each sample has a value for each of the ``lanes``: the blocks, and any channels that are
    read together. Other channels are read in ``turns``, one whole sequence after another."""

    def __init__(self, setup: Setup) -> None:
        if isinstance(setup.order, str) and setup.order == "table":
            raise InputError("a table is how readings are saved; give the order of showing")
        if setup.dark is not None:
            setup = replace(setup, dark=one_array(setup.dark, "dark level"))
        self._stored_each = 1  # masks that are stored for a pattern
        self.setup, self.length, block = self._with_patterns_read(setup)
        if (setup.measurements or 0) > self.length:
            self.setup = replace(self.setup, measurements=self.length)
        channels, rows, columns = block_grid(setup.shape, block)
        self.lanes = rows * columns
        self.turns = 1 if setup.values_by == "column" or self.lanes > 1 else channels
        self.lanes *= channels // self.turns
        self.is_trace = setup.trigger is not None or setup.samples == "auto"
        self.is_trace = self.is_trace or bool((setup.samples or 1) % 1)
        self.samples = 1 if self.is_trace else int(setup.samples or 1)

    def _with_patterns_read(self, setup: Setup) -> tuple[Setup, int, Block]:
        """And their count and block. Files are read once, since a run is imported many times."""
        source, frame = setup.source, (setup.shape[0], setup.shape[1])
        if setup.name in NAMED_KINDS:
            source = ordered(setup.name, setup.order, setup.bench, None)[0]
        if setup.name == "scan":
            return setup, math.prod(frame), frame
        if setup.name or kind_of(source) != "stored":
            return setup, source.shape[0], getattr(source, "block", setup.bench.block or frame)
        if isinstance(source, PackedMasks):
            if not source.colours:
                raise InputError("give --packed the order of the bitmaps' colours, such as GRB")
            source = source.in_order(source.colours)
        found = variables_of(source, "patterns", deep=True)
        layouts = sorted(setup.bench.layouts(found), key=lambda pair: not pair[1].is_plain)
        if not layouts or len({id(variable) for variable, _ in layouts}) > 1:
            raise InputError(
                "no one array of the patterns fits --shape; choose it as FILE:VARIABLE, and give "
                "a block that is not square as --block-size HEIGHTxWIDTH"
            )
        variable, layout = layouts[0]
        assert variable
        masks = real_array(variable.load(), variable.name)
        masks = masks if layout.by == "row" else np.moveaxis(masks, -1, 0)
        if setup.pairs and layout.sets == 1 and layout.count % 2 == 0:
            first, second = (masks[at[:8]] for at in pair_places(layout.count // 2, setup.pairs))
            sums = np.add(first, second, dtype=float)
            self._stored_each += bool(
                np.ptp(sums) < 0.01 * masks.max() or not np.any(first * second)
            )
        setup = replace(setup, patterns=masks, patterns_by="row", packed=None)
        return setup, layout.count // self._stored_each, layout.block

    @cached_property
    def due(self) -> int | None:
        """The patterns of a whole run, if that is known. Named ones may stop anywhere."""
        is_open = self.setup.name not in (None, "scan") and isinstance(self.setup.order, str | None)
        return self.setup.measurements or (None if is_open else self.length)

    @property
    def fewest_to_judge(self) -> int:
        """Patterns. The first ones are coarse, and to them a fine chart is an even grey."""
        if self.setup.name == "multiscale":
            patterns = self.setup.source  # from so many fine ones on, the error can be measured
            fine = math.ceil(FEWEST_FOR_WHITE * patterns.shape[1])
            return min(int(patterns.sequence.coarse_count) + fine, self.length)
        return min(_FEWEST_TO_JUDGE, self.length // 4)

    @property
    def needs_its_end(self) -> bool:
        """Whether values cannot be told apart without knowing how many will come."""
        return self.turns > 1 or self.setup.pairs == "halves"

    def masks_of(self, patterns: int) -> int:
        """That are shown for so many patterns of each channel."""
        return self.turns * math.ceil(patterns * self.setup.schedule.masks_per_pattern)

    def values_of(self, patterns: int) -> int:
        """From the run's start. For a trace this is only a bound."""
        return self.lanes * ((self.setup.skip or 0) + self.samples * self.masks_of(patterns))

    def samples_of(self, values: Array) -> Array:
        """A row for each whole one."""
        return values[: len(values) // self.lanes * self.lanes].reshape(-1, self.lanes)

    def first(self, patterns: int) -> Setup:
        """That of a run with only so many."""
        setup, each = self.setup, self._stored_each
        if setup.name or setup.vary or kind_of(setup.patterns) != "stored":
            return setup
        chosen = np.arange(min(patterns, self.length) * each)
        if each > 1 and setup.pairs == "halves":
            chosen[len(chosen) // 2 :] += self.length - len(chosen) // 2
        return replace(setup, patterns=setup.patterns[chosen])

    def imported(
        self, values: Array, pulses: Array | None, *, advises: bool, repairs: bool = True
    ) -> Measurements:
        """Of a run that may have stopped anywhere. If no attempt fits, the first says why."""
        errors: list[InputError] = []
        for setup, samples in self._attempts(self.samples_of(values), pulses, advises):
            try:
                with unnoted() as notes:
                    stated = setup if repairs else replace(setup, calibrate=False)
                    measured = self.from_samples(stated, samples, advises=advises)
            except InputError as error:
                errors.append(error)
                continue
            if setup.measurements and not self.setup.measurements:
                notes.append(
                    f"the values go on beyond the last of the {setup.measurements} patterns"
                )
            for message in notes:
                note(message)
            return measured
        raise errors[0] if errors else InputError("no pattern has been read yet")

    def from_samples(self, setup: Setup, samples: Array, *, advises: bool) -> Measurements:
        """From (samples, rows of values)."""
        values: Any = samples[:, 0]
        if samples.shape[1] > 1:
            values = samples.T
        if samples.shape[1] > 1 or setup.values_by:
            setup = replace(setup, values_by="row")
        return setup.imported(values) if advises else setup.assembled(values)

    def _attempts(
        self, samples: Array, pulses: Array | None, is_final: bool
    ) -> Iterator[tuple[Setup, Array]]:
        setup, skip = self.setup, self.setup.skip or 0
        if pulses is not None:
            samples = samples[: len(pulses)]
            setup = replace(setup, trigger=pulses[: len(samples)])
        group = self.samples * (setup.phases or (2 if setup.pairs else 1))
        if len(samples) < skip + group:
            return
        if self.is_trace:
            yield setup, samples
        elif self.needs_its_end and self.due:
            missing = self.values_of(self.due) // self.lanes - len(samples)
            gaps = np.full((max(missing, 0), self.lanes), np.nan)
            yield self.first(self.due), np.r_[samples, gaps] if missing > 0 else samples
        else:
            whole = len(samples) - (len(samples) - skip) % (group * self.turns)
            # What is left over may be the sign of a lost mask, which the import would mend.
            if whole == len(samples) or is_final:
                yield setup, samples
            samples = samples[:whole]
            count = (whole - skip) / self.samples / self.turns / setup.schedule.masks_per_pattern
            yield (setup := self.first(round(count))), samples
        yield replace(setup, skip=skip), samples
        if setup.name != "scan" and kind_of(setup.patterns) != "own":
            yield replace(setup, measurements=self.due or self.length), samples
