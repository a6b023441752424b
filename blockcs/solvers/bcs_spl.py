"""BCS-SPL with a block DCT (L. Gan, 2007; S. Mun and J. E. Fowler, 2009)."""

import math
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter

from blockcs.arrays import Array, spans
from blockcs.noise.scales import robust_deviation
from blockcs.operators.base import Operator
from blockcs.operators.blocks import dct, from_blocks, idct, to_blocks
from blockcs.operators.covariance import Covariance
from blockcs.options import option, options
from blockcs.runtime.workers import Workers
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver, TileSolver

_LOWERINGS = 4
_LOWERING_FACTOR = 0.6
_BLOCKS_AT_ONCE = 128


@options
class BCSSPL(PreparedImageSolver):
    """Smoothed projected Landweber, the classic block decoder. Not robust to outliers.

    Repeats a 3x3 Wiener filter on the whole image and a hard threshold on each block's DCT, and
    after each projects on the images that give the measurements exactly.
    """

    threshold: float = option(
        6.0, "lambda: the first threshold over the universal one. It falls 4 times.", above=0
    )
    max_iterations: int = option(200, "The most iterations.", at_least=1)
    tolerance: float = option(
        1e-6,
        "Lower the threshold once an iteration's effect changes by less than this share of the "
        "image's level.",
        at_least=0,
    )

    def prepare_image(self, operator: Operator) -> TileSolver:
        return partial(self._decode, operator)

    def _decode(self, operator: Operator, values: Array, workers: Workers) -> ImageSolution:
        taken, peak = ~np.isnan(values), float(np.nanmax(np.abs(values))) or 1.0
        scaled: Array = (np.where(taken, values, 0) / peak).astype(operator.precision)
        planes = []
        for channel, targets in enumerate(scaled):
            planes.append(self._decode_plane(operator, targets, taken[channel], workers))
            workers.report((channel + 1) / len(values))
        return ImageSolution(np.concatenate(planes, dtype=np.float64) * (peak / operator.unit))

    def _decode_plane(
        self, operator: Operator, targets: Array, taken: Array, workers: Workers
    ) -> Array:
        grid, block = (1, *targets.shape[:2]), operator.block
        targets, taken = (array.reshape(-1, 1, array.shape[-1]) for array in (targets, taken))
        parts = [
            (part, operator.white_covariance(1.0, 0.0, taken[part]))
            for part in spans(len(taken), _BLOCKS_AT_ONCE)
        ]

        def project(coefficients: Array) -> Array:
            def correct(task: tuple[slice, Covariance]) -> None:
                part, gram = task
                residual = targets[part] - operator.forward_dct(coefficients[part, None])
                coefficients[part] += gram.lmmse(residual)[:, 0]

            workers.each(correct, parts)
            return coefficients

        blocks = project(np.zeros((len(targets), operator.pixels), targets.dtype))
        level = math.sqrt(np.vdot(blocks, blocks) / max(taken.sum(), 1)) or 1.0
        blocks, targets = blocks / level, targets / level
        threshold = self.threshold * math.sqrt(2 * math.log(blocks.size))
        lowerings, last_effect = 0, math.inf
        for _ in range(self.max_iterations):
            planes = _wiener(from_blocks(idct(blocks, block), grid, block))
            smoothed = project(dct(to_blocks(planes, block), block))
            is_kept = np.abs(smoothed) >= threshold * robust_deviation(smoothed.ravel())
            blocks = project(smoothed * is_kept)
            effect = math.sqrt(np.mean(np.square(blocks - smoothed)))
            if abs(effect - last_effect) < self.tolerance:
                if lowerings == _LOWERINGS:
                    break
                lowerings, threshold = lowerings + 1, threshold * _LOWERING_FACTOR
            last_effect = effect
        return level * from_blocks(idct(blocks, block), grid, block)


def _wiener(planes: Array) -> Array:
    """As scipy.signal.wiener, but mirrored at the edges and defined on a flat image."""
    mean = uniform_filter(planes, (1, 3, 3))
    variance = uniform_filter(np.square(planes), (1, 3, 3)) - np.square(mean)
    noise = max(float(variance.mean()), 1e-20)
    return np.asarray(mean + (planes - mean) * (1 - noise / np.maximum(variance, noise)))
