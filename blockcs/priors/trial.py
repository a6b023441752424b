"""Tries a user's denoiser on a small picture. In a solver, a wrong one fails late or in silence."""

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.errors import InputError

_SHAPE = (32, 48)
_SIGMA = 0.1
_MOST_ERROR_LEFT = 0.95  # of the noise; a 3x3 mean leaves less than half
_SLOPES = (-0.1, 1.1)


def noisy_picture() -> tuple[Array, Array]:
    """A plane that any denoiser can improve, and its noise's deviation at each pixel."""
    noise = np.random.default_rng(0).standard_normal(_SHAPE)
    return (_clean() + _SIGMA * noise).astype(np.float32), np.full(_SHAPE, _SIGMA, np.float32)


def hints(count: int) -> Array:
    """So many planes for `noisy_picture`, as if every earlier estimate were its 3x3 mean."""
    noisy = noisy_picture()[0]
    sums, sizes = (running_sum(running_sum(a, 3, 0), 3, 1) for a in (noisy, np.ones_like(noisy)))
    return np.stack([*(count - 2) * [sums / sizes - noisy], *2 * [np.zeros_like(noisy)]])


def judge(name: str, denoised: Array, slope: Array | None = None) -> None:
    """Refuse what was made of `noisy_picture`, unless it is nearer to the clean one."""
    noisy = noisy_picture()[0]
    before, after = _error(noisy), _error(denoised)
    if after > _MOST_ERROR_LEFT * before:
        if min(_error(noisy - denoised), _error(noisy + denoised)) < 1.5 * before < after:
            cure = "it seems to return the noise; make it return the clean image"
        elif _error(denoised / 255) < 1.5 * before:
            cure = "it seems to return 0..255; make it keep its input's units, of about 0..1"
        else:
            cure = "make it return the clean image, with image and sigma in units of about 0..1"
        raise InputError(
            f"{name} does not denoise: on a test picture an error of {before:.2g} became "
            f"{after:.2g}; {cure}"
        )
    if slope is not None and not _SLOPES[0] <= (mean := float(slope.mean())) <= _SLOPES[1]:
        raise InputError(
            f"{name} gives a mean 'slope' of {mean:.3g} on a test picture, where a denoiser's is "
            "from 0 to 1; mend that output, or leave it out"
        )


def _clean() -> Array:
    """A disc on a ramp."""
    down, across = np.indices(_SHAPE)
    return np.asarray(0.25 + across / 160 + 0.25 * (np.hypot(down - 15, across - 20) < 10))


def _error(image: Array) -> float:
    return float(np.sqrt(np.square(image - _clean()).mean()))
