"""How a run's values follow one another, and which patterns they belong to."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.flags import Flags, Order, Pairs
from blockcs.operators.blocks import Block, block_grid

_SURPLUS = 8  # masks that the cutting may find after a trace's last one


class Stack(NamedTuple):
    """One way to read an array as patterns. ``by`` says whether a pattern is a row or a column."""

    by: Order
    count: int  # type: ignore[assignment]
    block: Block
    sets: int = 1  # of ``count`` each, if the channels have their own
    each: int = 1  # masks that are stored for a pattern


class Axes(NamedTuple):
    """One way to read an array as values. ``by`` says whether a lane is a row or a column."""

    by: Order
    order: tuple[int, ...]  # of the array's long axes: the lanes', then those along which time runs
    has_members: bool = False  # whether an axis holds a pair, or a frequency's steps
    has_samples: bool = False
    is_picture: bool = False


@dataclass(frozen=True, eq=False)
class Layout:
    """All that the later stages know of a bench.

    Each sample has a value for each of the ``lanes``: the blocks, and any channels that are read
    at once. Other channels are read in ``turns``, one whole sequence after another.
    """

    flags: Flags
    stack: Stack
    lanes: int
    turns: int
    axes: Axes | None = None  # of the values; a live run has none, and may stop anywhere
    patterns: Any = None  # the whole signed sequence, unless it is a scan
    is_uniform: Array | None = None  # of each pattern, if its masks add up to a fully lit one
    dark: Array | None = None
    is_raw: bool = True  # or else the values are Fourier coefficients

    @property
    def length(self) -> int:
        """The number of patterns in the whole sequence."""
        return self.stack.count // self.stack.each

    @property
    def pairs(self) -> Pairs | None:
        """How pairs follow one another, once the values are in the order of time."""
        is_axis = self.flags.pairs and self.axes and self.axes.has_members
        return "interleaved" if is_axis else self.flags.pairs

    @property
    def members(self) -> int:
        """The number of masks that give a signed reading, or both of a frequency's."""
        return self.flags.phases or (2 if self.pairs else 1)

    @property
    def skip(self) -> int | None:
        """The number of samples, or of a trigger's pulses, before the run."""
        is_table = self.flags.skip and self.axes and self.axes.has_samples
        return self.flags.skip * self.flags.samples if is_table else self.flags.skip

    @property
    def due(self) -> int | None:
        """The number of patterns that the run should have. Named ones may stop anywhere."""
        flags = self.flags
        if flags.measurements:
            return min(flags.measurements, self.length)
        is_whole = flags.skip is None or self.pairs == "halves" or not self.axes
        return self.length if flags.kind in ("stored", "own") and is_whole else None

    @property
    def needs_its_end(self) -> bool:
        """Whether a value's pattern depends on how many values there will be."""
        return self.turns > 1 or self.pairs == "halves"

    @property
    def may_end_early(self) -> bool:
        """Whether the run may stop anywhere, which is so once its start is certain."""
        has_start = self.flags.skip is not None or self.flags.is_trace
        return not self.axes or (has_start and self.pairs != "halves")

    def masks_of(self, patterns: int) -> int:
        """Return the number of masks that show so many patterns in every turn."""
        return self.turns * self.members * (-(-patterns // 2) if self.flags.phases else patterns)

    def patterns_in(self, masks: int) -> int:
        """Return the number of patterns in each turn of a run of so many masks."""
        if self.due and self.needs_its_end:
            return self.due
        groups = masks / self.members / self.turns
        whole = round(groups) if self.turns > 1 and self.axes else math.floor(groups)
        return min(whole * (2 if self.flags.phases else 1), self.due or self.length)

    def excess(self, masks: int) -> int:
        """Return by how many masks a run is too long, or if negative too short."""
        count = self.patterns_in(masks)
        excess = masks - self.masks_of(count if self.may_end_early else self.due or count)
        may_go_on = self.flags.measurements or not self.axes
        slack = _SURPLUS if self.flags.is_trace else self.members - 1
        if count and ((may_go_on and excess > 0) or (self.may_end_early and excess <= slack)):
            return 0
        return excess or -self.members * (not count)

    def in_time(self, values: Array) -> Array:
        """Return the values as (lanes, samples), with the blocks by rows."""
        assert self.axes
        lanes = np.transpose(values.squeeze(), self.axes.order).reshape(self.lanes, -1)
        return self.by_rows(lanes)

    def by_rows(self, lanes: Array) -> Array:
        """Return (lanes, samples) values with their blocks in the order of rows."""
        if self.flags.block_order == "row":
            return lanes
        _, rows, columns = block_grid(self.flags.shape, self.stack.block)
        down_first = lanes.reshape(self.lanes // (rows * columns), columns, rows, lanes.shape[1])
        return down_first.swapaxes(1, 2).reshape(lanes.shape)
