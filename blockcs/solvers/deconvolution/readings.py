"""What a blurred picture shows of itself: its bad pixels, its noise and its scene's contrast."""

import numpy as np
import scipy
from scipy import fft

from blockcs.arrays import Array
from blockcs.operators.convolution import Convolution

_EXPONENT = 2.2  # of a picture's power law
_FAR = 4.0  # a lone pixel's distance from its neighbours, over their range
_RANGE = 2.3  # at least that range's last decile, in deviations of the noise
_UNEXPLAINED = 0.4  # the share of a peak that the scene must miss, for it to be no star
_FAINT = 0.01  # a distance that does no harm
_SHARP = 0.05  # the share of a PSF's light in lone pixels
_SIGNED = 0.01  # the share of the readings' energy below 0 that no light explains
_LEAKING = 4  # cycles across the sensor, under which the window mixes the frequencies
_LEAST_NOISE = 1e-8


class Readings:
    """A sensor's ``values``, in a ``unit`` that makes the brighter ones 1, with their gaps filled.

    ``noise`` is a variance, and ``law`` that of each of the scene's frequencies on the torus.
    """

    def __init__(
        self, blur: Convolution, values: Array, noise_std: float | None, are_sound: bool
    ) -> None:
        self.taken, self._blur = ~np.isnan(values), blur
        values = np.nan_to_num(_filled(values, self.taken))
        calm = scipy.ndimage.median_filter(values[:, ::2, ::2], (1, 3, 3))
        self.unit = float(np.quantile(np.abs(calm), 0.999) or np.abs(values).max() or 1)
        self.values, self.is_bad = (values / self.unit).astype("f"), np.zeros(values.shape, bool)
        self._stated = None if noise_std is None else (noise_std / self.unit) ** 2 + _LEAST_NOISE
        # Under a PSF as sharp as a pixel, a star looks like a hot pixel, and all are left alone.
        kernels = np.pad(np.abs(blur.kernels), ((0, 0), (1, 1), (1, 1)))
        self._are_sound = are_sound or kernels[_are_lone(kernels)].sum() > _SHARP * kernels.sum()
        self._leave_out(_are_lone(self.values))
        self._fit(_filled(self.values, self.taken))
        excess = np.mean(self.values.clip(max=0) ** 2) - self.noise
        self.darkest = -np.inf if excess > _SIGNED * np.mean(self.values**2) else 0.0

    def compare(self, seen: Array) -> None:
        """Leave out the readings that alone miss a scene's, and fill all the gaps from it."""
        misses, peaks = self.values - seen, self.values - np.mean(_neighbours(self.values), axis=0)
        is_unexplained = self.taken & (np.abs(misses) > _UNEXPLAINED * np.abs(peaks))
        self._leave_out(_are_lone(misses) & is_unexplained)
        if not self.taken.all():
            self._fit(np.where(self.taken, self.values, seen))

    def misfit(self, seen: Array) -> float:
        """Return the mean square by which a scene's readings miss those that were taken."""
        return float(np.mean(np.square(seen - self.values), where=self.taken))

    def error(self, noise: float) -> float:
        """Return the variance that Wiener's filter would leave, if no reading were cropped."""
        return float(np.mean(1 / (np.abs(self._blur.spectrum) ** 2 / noise + 1 / self.law)))

    def _leave_out(self, is_suspect: Array) -> None:
        if not self._are_sound:
            self.is_bad |= is_suspect & self.taken
            self.taken &= ~self.is_bad

    def _fit(self, values: Array) -> None:
        self.values = values
        self.law, noise = _spectra(values, self._blur)
        self.noise = self._stated or noise


def _filled(values: Array, taken: Array) -> Array:
    """Each gap gets the nearest reading of its channel."""
    nearest = scipy.ndimage.distance_transform_edt(~taken, (1e6, 1, 1), False, True)
    return np.asarray(values[*nearest])


def _neighbours(planes: Array) -> list[Array]:
    """Return each pixel's second darkest and second brightest. The outermost may be bad too."""
    ring = np.arange(9).reshape(1, 3, 3) != 4
    return [scipy.ndimage.rank_filter(planes, n, footprint=ring, mode="mirror") for n in (1, 6)]


def _are_lone(planes: Array) -> Array:
    low, high = _neighbours(planes)
    spread = np.maximum(high - low, np.median(high - low))
    return np.asarray(np.maximum(planes - high, low - planes) > _FAR * spread + _FAINT)


def _spectra(readings: Array, blur: Convolution) -> tuple[Array, float]:
    """Fit a power law through the PSF, and white noise, to the periodogram (Whittle's method)."""
    sides, size = readings.shape[1:], blur.torus
    frequency = np.hypot(*np.ix_(fft.fftfreq(size[0]), fft.rfftfreq(size[1]))) + 1 / max(size)
    window = np.outer(*(np.hanning(side + 2)[1:-1] for side in sides))
    detail = readings - np.average(readings, (1, 2), window, keepdims=True)
    powers = np.abs(fft.rfft2(detail * window, size)) ** 2 / np.vdot(window, window)
    law, is_used = frequency**-_EXPONENT, frequency >= min(_LEAKING / min(sides), 0.25)
    # The window smooths the spectrum, and so fills the PSF's narrow gaps.
    taper = fft.irfft2(np.abs(fft.rfft2(window, size)) ** 2, size) / np.vdot(window, window)
    signal = fft.rfft2(fft.irfft2(np.abs(blur.spectrum) ** 2 * law, size) * taper).real
    signal = signal[:, is_used].ravel().clip(1e-20)
    # Frequencies that should be about as strong are taken together.
    bins = np.unique(np.round(2 * np.log(signal)), return_inverse=True)[1]
    counts = np.bincount(bins)
    due, found = (np.bincount(bins, of) / counts for of in (signal, powers[:, is_used].ravel()))
    found += _LEAST_NOISE

    def cost(logs: Array) -> float:
        variances = np.exp(logs[0]) * due + np.exp(logs[1]) + _LEAST_NOISE
        return float(np.average(np.log(variances) + found / variances, weights=counts))

    first = np.log([found[-3:].sum() / due[-3:].sum(), found[:3].mean()])
    contrast, noise = np.exp(scipy.optimize.minimize(cost, first, method="Nelder-Mead").x)
    # Stars have as flat a spectrum as noise, but leave most pixels calm.
    low, high = _neighbours(readings)
    most = (np.quantile(high - low, 0.9) / _RANGE) ** 2 or np.inf
    return (contrast + 1e-20) * law, float(min(noise, most)) + _LEAST_NOISE
