"""Weighted medians and fits in the l1 norm, as kernels."""

import numpy as np

from blockcs.arrays import Array
from blockcs.runtime.jit import kernel


@kernel
def weighted_quantile(points: Array, weights: Array, target: float) -> float:
    """The least point at which the weights of the points up to it reach ``target``.

    Quickselect, in linear time. It overwrites both arrays.
    """
    count = len(points)
    while True:
        pivot = points[count // 2]
        below = at = 0.0
        for i in range(count):
            below += weights[i] * (points[i] < pivot)
            at += weights[i] * (points[i] == pivot)
        if below < target <= below + at:
            return float(pivot)
        go_left = target <= below
        if not go_left:
            target -= below + at
        kept = 0
        for i in range(count):  # without a branch, which the processor could not predict
            point = points[i]
            points[kept], weights[kept] = point, weights[i]
            kept += point < pivot if go_left else point > pivot
        if kept == 0:  # rounding put the target just past the end
            return float(pivot)
        count = kept


@kernel
def l1_fit(target: Array, atom: Array, scratch: Array) -> float:
    """The m that minimises ``|target - m atom|_1``: a weighted median of the ratios.

    ``scratch`` is a (2, M) array to work in.
    """
    ratios, weights = scratch[0], scratch[1]
    total = 0.0
    for i in range(len(atom)):
        ratios[i] = target[i] / atom[i] if atom[i] != 0 else 0.0
        weights[i] = abs(atom[i])
        total += weights[i]
    return weighted_quantile(ratios, weights, total / 2) if total > 0 else 0.0


@kernel
def l1_fit_rows(targets: Array, atom: Array) -> Array:
    """`l1_fit` for each row."""
    fits = np.empty(len(targets))
    scratch = np.empty((2, len(atom)))
    for row in range(len(targets)):
        fits[row] = l1_fit(targets[row], atom, scratch)
    return fits


@kernel
def l1_gain(residual: Array, atom: Array, to_beat: float, scratch: Array) -> tuple[float, float]:
    """`l1_fit`, and how much it lowers the l1 norm; zeros if that cannot exceed ``to_beat``.

    The norm is convex in m, so the gain is at most its slope at 0 times |m|. If the norm has
    stopped falling by ``to_beat / slope``, the weighted median can be spared.
    """
    slope = kink = zero = np.float32(0)
    for i in range(len(atom)):
        slope += (atom[i] if residual[i] > 0 else zero) - (atom[i] if residual[i] < 0 else zero)
        kink += abs(atom[i]) if residual[i] == 0 else zero
    if abs(slope) <= kink:
        return 0.0, 0.0
    probe = np.float32(np.sign(slope) * to_beat / (abs(slope) - kink))
    later_slope = zero
    for i in range(len(atom)):
        later_slope += atom[i] if residual[i] > probe * atom[i] else -atom[i]
    if to_beat > 0 and later_slope * slope <= 0:
        return 0.0, 0.0
    fit = l1_fit(residual, atom, scratch)
    gain = 0.0
    for i in range(len(atom)):
        gain += abs(np.float64(residual[i])) - abs(residual[i] - fit * atom[i])
    return fit, gain


@kernel
def median_magnitude(errors: Array) -> float:
    """The median of ``|errors|``, for use inside kernels. If it is 0, as `robust_deviation`."""
    count, sizes = len(errors), np.abs(errors).astype(np.float64)
    median = weighted_quantile(sizes.copy(), np.ones(count), (count + 1) / 2)
    if median > 0 or not sizes.any():
        return median
    others = sizes[sizes > 0]
    share = len(others) / count
    return float(
        0.6745
        * np.sqrt(share)
        * weighted_quantile(others, np.ones(len(others)), (len(others) + 1) / 2)
    )
