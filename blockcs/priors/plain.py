"""Priors that know only the picture and its noise. Those that need numba load it when used."""

from blockcs.arrays import Array
from blockcs.priors.base import ImagePrior
from blockcs.priors.canvas import Canvas

_STEEPEST_TILT = 0.25


class SlidingDCT(ImagePrior):
    """Shrinks overlapping 8x8 DCTs."""

    def denoise_planes(
        self, planes: Array, variance: Array, canvas: Canvas, band: float, turn: int
    ) -> tuple[Array, Array]:
        from blockcs.priors.sliding_dct import denoise_sliding

        # Near the band's edge, high frequencies are more often noise than low ones are.
        tilt = _STEEPEST_TILT / max(band, 1) ** 3
        return denoise_sliding(planes, variance, canvas.workers, tilt=tilt)


class NonLocal(ImagePrior):
    """Shrinks groups of similar patches."""

    def denoise_planes(
        self, planes: Array, variance: Array, canvas: Canvas, band: float, turn: int
    ) -> tuple[Array, Array]:
        from blockcs.priors.non_local import denoise_non_local

        return denoise_non_local(planes, variance, canvas.workers)
