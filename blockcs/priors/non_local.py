"""Groups similar patches and shrinks each group towards low rank.

Patches that look alike span few directions. A group's principal components that do not rise above
what noise alone would give (the Marchenko-Pastur edge) are dropped, and the others are shrunk as
Gavish and Donoho showed to be best for a low-rank matrix in white noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.priors.sliding_dct import denoise_sliding
from blockcs.runtime.jit import kernel
from blockcs.runtime.workers import Workers

_REACH = 20
# Patches are grouped partly for their likeness in noise, so less of it varies within a group.
_NOISE_IN_A_GROUP = 0.82
_SLOPE_FACTOR = 0.92
_LOCAL_SHARE = 0.2  # the sliding DCT errs in other places, so a blend beats both
_GROUP_ROWS_PER_STRIP = 8


class Grouping(NamedTuple):
    """How patches are gathered."""

    side: int
    members: int
    step: int  # between the patches that groups are gathered for


# Small patches find closer likes, but only in a clean guide can they be matched.
COARSE, FINE = Grouping(6, 40, 5), Grouping(5, 32, 4)


def denoise_non_local(
    planes: Array,
    variance: Array,
    workers: Workers,
    *,
    guide: Callable[[Array, Array, Workers], tuple[Array, Array]] = denoise_sliding,
    guide_share: float = _LOCAL_SHARE,
    grouping: Grouping = COARSE,
) -> tuple[Array, Array]:
    """See `ImagePrior.denoise_planes`. Patches are matched in, and blended with, the ``guide``."""
    local, local_slope = guide(planes, variance, workers)
    if (grouped := denoise_groups(planes, variance, local, workers, grouping)) is None:
        return local, local_slope
    pixels, slopes = grouped
    share = 1 - guide_share
    return share * pixels + guide_share * local, share * slopes + guide_share * local_slope


def denoise_groups(
    planes: Array, variance: Array, guide: Array, workers: Workers, grouping: Grouping
) -> tuple[Array, Array] | None:
    """Pixels and slopes from patches that are alike in the guide, unless the planes are tiny."""
    channels, height, width = planes.shape
    side, members, step = grouping
    if min(height, width) < 2 * side:
        return None
    tops, lefts = (np.unique(np.r_[: size - side : step, size - side]) for size in (height, width))

    def denoise_strip(strip: slice) -> tuple[slice, Array]:
        rows = slice(max(tops[strip][0] - _REACH, 0), tops[strip][-1] + _REACH + side)
        noisy, clean, noise = (np.ascontiguousarray(a[:, rows]) for a in (planes, guide, variance))
        corners = tops[strip] - rows.start, lefts
        return rows, _weighted_sums(noisy, clean[0], noise, *corners, side, members)

    sums = np.zeros((3, channels, height, width), np.float32)
    for rows, strip_sums in workers.each(denoise_strip, spans(len(tops), _GROUP_ROWS_PER_STRIP)):
        sums[:, :, rows] += strip_sums
    pixels, slopes, weights = sums
    return pixels / weights, _SLOPE_FACTOR * slopes / weights


@kernel
def _weighted_sums(
    noisy: Array, guide: Array, variance: Array, tops: Array, lefts: Array, side: int, members: int
) -> Array:
    """Weighted sums of the patches' pixels, slopes and weights."""
    sums = np.zeros((3, *noisy.shape), np.float32)
    for top in tops:
        for left in lefts:
            ys, xs = _similar(guide, top, left, side, members)
            group = np.empty((len(ys), side * side), np.float32)
            for c in range(len(noisy)):
                noise = 0.0
                for n in range(len(ys)):
                    noise += variance[c, ys[n] + side // 2, xs[n] + side // 2] / len(ys)
                    for i in range(side):
                        for j in range(side):
                            group[n, i * side + j] = noisy[c, ys[n] + i, xs[n] + j]
                slope = _shrink(group, noise * _NOISE_IN_A_GROUP)
                weight = np.float32(1 / (noise * slope))
                for n in range(len(ys)):
                    for i in range(side):
                        for j in range(side):
                            y, x = ys[n] + i, xs[n] + j
                            sums[0, c, y, x] += weight * group[n, i * side + j]
                            sums[1, c, y, x] += weight * slope
                            sums[2, c, y, x] += weight
    return sums


@kernel
def _similar(guide: Array, top: int, left: int, side: int, members: int) -> tuple[Array, Array]:
    """The corners of the nearby patches most like this one, itself among them."""
    first_y, first_x = max(top - _REACH, 0), max(left - _REACH, 0)
    rows = min(top + _REACH, guide.shape[0] - side) + 1 - first_y
    columns = min(left + _REACH, guide.shape[1] - side) + 1 - first_x
    # The window as one run of pixels, so that the distances are a few long loops.
    window = guide[first_y : first_y + rows + side - 1, first_x : first_x + columns + side - 1]
    pitch, run = window.shape[1], window.copy().ravel()
    distances = np.zeros((rows - 1) * pitch + columns, np.float32)
    for i in range(side):
        for j in range(side):
            pixel, shifted = guide[top + i, left + j], run[i * pitch + j :]
            for at in range(len(distances)):
                distances[at] += (shifted[at] - pixel) * (shifted[at] - pixel)
    for y in range(rows - 1):
        distances[y * pitch + columns : (y + 1) * pitch] = np.inf  # these wrap around
    distances[(top - first_y) * pitch + left - first_x] = -1
    nearest = _smallest(distances, min(members, rows * columns))
    return first_y + nearest // pitch, first_x + nearest % pitch


@kernel
def _smallest(distances: Array, count: int) -> Array:
    """Where the smallest are, by insertion: most candidates fail the first comparison."""
    places, least = np.zeros(count, np.int64), np.full(count, np.inf, np.float32)
    for place in range(len(distances)):
        rank = count - 1
        if distances[place] < least[rank]:
            while rank > 0 and distances[place] < least[rank - 1]:
                places[rank], least[rank] = places[rank - 1], least[rank - 1]
                rank -= 1
            places[rank], least[rank] = place, distances[place]
    return places


@kernel
def _shrink(group: Array, noise: float) -> float:
    """Denoise the patches in place. Returns the mean derivative of an output by its own input."""
    count, length = group.shape
    mean = np.zeros(length, np.float32)
    for n in range(count):
        for i in range(length):
            mean[i] += group[n, i] / np.float32(count)
    unit = np.float32(np.sqrt(noise * (count - 1)))
    for n in range(count):
        for i in range(length):
            group[n, i] = (group[n, i] - mean[i]) / unit
    energies, directions = np.linalg.eigh(np.dot(group.T, group))

    aspect = length / (count - 1)
    gains, divergence = np.zeros(length), float(length)
    shrinking = np.zeros((length, length), np.float32)
    for i in range(length):
        energy = energies[i]
        if energy > (1 + np.sqrt(aspect)) ** 2:
            gains[i] = gain = np.sqrt(max((energy - aspect - 1) ** 2 - 4 * aspect, 0)) / energy
            # The divergence of a function of singular values (Candes, Sing-Long and Trzasko).
            growth = (energy - aspect - 1) / (max(gain, 0.1) * energy) - gain
            divergence += (count - length) * gain + 2 * growth
            for j in range(i):
                gap = max(energy - energies[j], 1e-3 * energy)
                divergence += 2 * (energy * gain - energies[j] * gains[j]) / gap
            for j in range(length):
                shrinking[i, j] = unit * gain * directions[j, i]
    denoised = np.dot(np.dot(group, directions), shrinking)
    for n in range(count):
        for i in range(length):
            group[n, i] = denoised[n, i] + mean[i]
    return float(divergence / (count * length))
