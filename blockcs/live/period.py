"""Whether a run's values start again where ``--repeat`` says that they do."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockcs.arrays import Array
from blockcs.bench.layout.layout import Layout
from blockcs.errors import note
from blockcs.live.passes import REACH

_HEAD, _SEARCHED = 64, 2**16  # masks
_SAME = 0.25  # what a second pass may differ by, over the size of the first one's swings


def check_period(layout: Layout, masks: Array, repeat: int | None) -> None:
    """Give a note on a wrong one, whose frames of noise do not show it in their expected error."""
    if layout.turns > 1 or layout.flags.name == "scan":
        return
    period = _period(masks[0, :_SEARCHED])
    if period and (repeat is None or abs(period - layout.masks_of(repeat)) > REACH):
        patterns = round(period * 2 / layout.masks_of(2))
        note(
            f"the values start again after {patterns} patterns, so the picture is probably wrong; "
            f"give --repeat {patterns}"
        )


def _period(levels: Array) -> int | None:
    """Return the first place at which the run's head comes again."""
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
