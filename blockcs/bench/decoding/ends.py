"""Where a run starts and ends among values that were recorded before and after it."""

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import robust_deviation

_NEAR = 24  # masks beside an end, which show the run's level there
_APART = 8.0  # deviations of those
_NOISE = 6.0  # deviations of an idle value


def idle_at_the_end(values: Array) -> int:
    """Return how many last values lie at a level of their own, which is dark or shows no mask."""
    if len(values := values[::-1]) < 2 * _NEAR or np.isnan(values[:2]).any():
        return 0
    offsets = np.nan_to_num(values - values[0])
    # The run's level is about half of the farthest that it gets, or else that itself.
    reach = np.sort(np.abs(offsets))[-_NEAR]
    count = int(np.argmax(np.abs(offsets) > reach / 4))
    if count < 2 or np.isnan(near := values[count + 1 :][:_NEAR]).all() or len(near) < _NEAR:
        return 0
    level = float(np.nanmedian(near))
    spread, jump = float(robust_deviation(near - level)), abs(level - values[0])
    is_dark = abs(values[0]) < abs(level) / 2
    is_quiet = count > _NEAR // 4 and robust_deviation(np.diff(values[:count])) < spread / 3
    is_abrupt = abs(values[count + 1] - values[max(count - 2, 0)]) > jump / 2
    least = 2.0 if is_quiet and is_dark else _APART
    return count * bool((is_dark or is_quiet) and is_abrupt and jump > least * spread)


def idle_at_the_start(values: Array, noise: float) -> int:
    """Return how many first values come before the run. ``noise`` is one value's deviation."""
    if len(values) < 2 * _NEAR:
        return 0
    offsets = np.nan_to_num(values - values[np.isfinite(values).argmax()])
    level = np.median(offsets[np.abs(offsets).argmax() :][: 4 * _NEAR])
    # Before the run it is dark, but for hum, or the mirrors stand still.
    count = int(np.argmax(np.abs(offsets) > max(np.abs(offsets).max() / 8, _NOISE * noise)))
    is_darker = (
        level * np.sign(np.nanmedian(values[count:][: 4 * _NEAR])) > np.abs(offsets).max() / 3
    )
    # A few random masks in a row may well read much alike.
    is_still = count > _NEAR // 3 or (count > 2 and np.abs(offsets[:count]).max() <= _NOISE * noise)
    return count if is_still or is_darker else 0
