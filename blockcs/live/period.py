"""Whether a run's values start again where ``--repeat`` says that they do."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.live.passes import REACH
from blockcs.live.stream import Stream

_HEAD, _SEARCHED = 64, 2**16  # masks
_SAME = 0.25  # what a second pass may differ by, over the size of the first one's swings


def check_period(stream: Stream, values: Array, repeat: int | None) -> None:
    """A wrong one gives frames of noise, whose expected error does not show it."""
    setup = stream.setup
    if stream.is_trace or stream.turns > 1 or setup.name == "scan":
        return
    first = (setup.skip or 0) + stream.samples // 2
    period = _period(stream.samples_of(values)[first :: stream.samples, 0][:_SEARCHED])
    if period and (repeat is None or abs(period - stream.masks_of(repeat)) > REACH):
        patterns = round(period / setup.schedule.masks_per_pattern)
        note(
            f"the values start again after {patterns} patterns, so the picture is probably wrong; "
            f"give --repeat {patterns}"
        )


def _period(levels: Array) -> int | None:
    """The first place at which the run's head comes again."""
    if len(levels) < 2 * _HEAD:
        return None
    levels = np.nan_to_num(levels.astype(np.float64))
    levels -= np.median(levels[:_HEAD])
    limit = np.quantile(np.abs(levels[:_HEAD]), 0.75)  # so that no few large readings decide
    windows = sliding_window_view(levels.clip(-limit, limit), _HEAD)
    misses = np.abs(windows[_HEAD:] - windows[0]).sum(axis=1)
    is_same = misses < _SAME * np.abs(windows[0]).sum()
    # A head that fits in many places is no mark.
    return _HEAD + int(is_same.argmax()) if 0 < is_same.sum() <= len(levels) / _HEAD / 2 else None
