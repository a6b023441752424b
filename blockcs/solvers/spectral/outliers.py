"""Finds wild readings, and only where the data shows that there are some.

Each reading is compared with what the others predict. Honest misses have heavy tails too, but
their size follows the model's. An outlier's size does not::

    p(e) = (1 - rate) Student(e; scale * s) + rate Cauchy(e; width)

Nothing is rejected unless that explains the misses plainly better than any Student's t alone, and
the picture bears it out.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.lattice import commonest
from blockcs.noise.scales import row_quantile
from blockcs.operators.blocks import idct
from blockcs.solvers.block_means import lone_reading
from blockcs.solvers.spectral.model import Model
from blockcs.solvers.spectral.power_law import USUAL, PowerLaws
from blockcs.solvers.spectral.readings import Readings
from blockcs.solvers.spectral.sensor import Sensor

_MOST_ROUNDS = 8
_FREEDOMS = np.array([2.0, 4.0, 20.0])[:, None]
_EM_STEPS = 15
_SAMPLE = 2000
_PLAINLY = 8.0  # the log-likelihood ratio times the relief
_LEAST_WIDTH = 25.0  # over the typical honest variance
_EDGES = 8.0  # upright and level edges put so many times the variance on the DCT's axes
_ONE_SIDED = 0.7
_FEWEST = 8
_NEARBY = 0.3
_SETTLED = 0.05
_LEAST_SCALE = 0.2
_MEDIAN_SQUARE = 0.455  # of a standard Gaussian


class _Mixture(NamedTuple):
    freedom: Array
    scale: Array
    rate: Array
    width: Array

    def densities(self, squares: Array, variances: Array) -> tuple[Array, Array]:
        """The two terms of p(e)."""
        n, honest = self.freedom, self.scale * variances
        gamma = np.vectorize(math.gamma)
        height = (1 - self.rate) * gamma((n + 1) / 2) / gamma(n / 2) / np.sqrt(n * math.pi * honest)
        ordinary = height * (1 + squares / (n * honest)) ** (-(n + 1) / 2) + 1e-300
        return ordinary, self.rate * np.sqrt(self.width) / (math.pi * (self.width + squares))


def outlier_probability(laws: PowerLaws, readings: Readings) -> Array:
    """For each reading; all 0 unless the data shows outliers."""
    values, taken = readings.values, readings.taken
    kept, nothing, latitude, strongest = taken, np.zeros(values.shape), _latitude(laws), 0.0
    # A coarse sensor's commonest reading says nothing of the spread, and a lone mean cannot miss.
    is_judged = taken & (values != commonest(values[taken]))
    if (lone := lone_reading(laws.flat)) is not None:
        is_judged[..., lone] = False
    if is_judged.sum() < _FEWEST:
        return nothing
    for _ in range(_MOST_ROUNDS):
        squares, variances = _misses(Model.rough(laws, readings.only(kept)), values)
        variances = variances * latitude
        variances *= _block_scales(np.where(is_judged, squares / variances, np.nan))
        # Texture raises the nearby frequencies too, and an outlier does not.
        nearby = np.sort(_neighbours(squares / variances * is_judged, laws.sensor))[..., -3]
        variances *= 1 + _NEARBY * (nearby - 1)
        variances += readings.least_noise
        mixture, evidence = _fit(squares[is_judged], variances[is_judged])
        strongest = max(strongest, evidence)
        ordinary, wild = mixture.densities(squares, variances)
        probability = is_judged * wild / (ordinary + wild)
        last, kept = kept, taken & (probability < 0.5)
        if strongest < 1 or np.sum(kept != last) <= _SETTLED * np.sum(kept != taken):
            break
    if (
        strongest < 1
        or (kept == taken).all()
        or _follow_the_spectrum(kept != taken, is_judged, squares, laws)
        or _are_clustered(kept != taken, is_judged, laws.sensor)
    ):
        return nothing
    return probability if strongest * _relief(laws, readings, kept) > _PLAINLY else nothing


def _block_scales(ratios: Array) -> Array:
    """A factor on each block's variances, since its outliers have swollen its fitted contrast."""
    medians, counts = row_quantile(ratios, 0.5), np.sum(~np.isnan(ratios), axis=-1)
    logs = np.log(medians / _MEDIAN_SQUARE + 1e-30)
    weights = counts / (counts + _FEWEST)
    return np.asarray(
        np.exp(weights * logs + (1 - weights) * np.median(logs[counts > 0]))[..., None]
    )


def _neighbours(array: Array, sensor: Sensor) -> Array:
    """For each reading, the entries of those at the eight frequencies around its own, or 0."""
    down, across = sensor.peaks + 1
    grid = np.zeros((*array.shape[:2], down.max() + 2, across.max() + 2), array.dtype)
    grid[..., down, across] = array
    steps = [(u, v) for u in (-1, 0, 1) for v in (-1, 0, 1) if u or v]
    return np.stack([grid[..., down + u, across + v] for u, v in steps], axis=-1)


def _are_clustered(suspects: Array, is_judged: Array, sensor: Sensor) -> bool:
    """Whether they lie side by side far more often than by chance, as a texture's readings do."""
    found = _neighbours(suspects, sensor)[suspects].sum()
    expected = _neighbours(is_judged, sensor)[suspects].sum() * suspects.sum() / is_judged.sum()
    return bool(found > 1.5 * expected + 4 * math.sqrt(expected + 0.5))


def _follow_the_spectrum(
    suspects: Array, is_judged: Array, squares: Array, laws: PowerLaws
) -> bool:
    """Whether strong patterns have as many, and larger ones: a symmetric scene's few readings."""
    exposures = laws.sensor.exposures(laws.spectra[USUAL] * (np.arange(laws.sensor.pixels) > 0))
    low, high = np.quantile(exposures, [0.3, 0.85])
    weak, strong = (is_judged & part for part in (exposures <= low, exposures >= high))
    if high < 4 * low or min(np.sum(suspects & weak), np.sum(suspects & strong)) < _FEWEST:
        return False
    growth = np.median(squares[suspects & strong]) / np.median(squares[suspects & weak])
    return bool(
        suspects[strong].mean() > 0.7 * suspects[weak].mean() and growth > (high / low) ** 0.7
    )


def _latitude(laws: PowerLaws) -> Array:
    plain = laws.spectra[USUAL].reshape(laws.sensor.block).copy()
    plain[0, 0] = 0
    edged = plain.copy()
    edged[0] *= _EDGES
    edged[:, 0] *= _EDGES
    usual, wide = laws.sensor.exposures(np.stack([plain.ravel(), edged.ravel()])) + 1e-300
    return np.asarray(np.maximum(wide / usual / np.median(wide / usual), 1))


def _misses(model: Model, values: Array) -> tuple[Array, Array]:
    """The square by which the other readings' prediction misses each, and its variance."""
    covariance = model.covariance
    filled = covariance.fill(model.detail)
    predicted = filled - covariance.divide(filled) / covariance.precisions * model.taken
    misses = values - model.means * model.laws.flat - predicted
    return np.square(misses), 1 / covariance.precisions


def _fit(squares: Array, variances: Array) -> tuple[_Mixture, float]:
    """The likeliest mixture by EM, and its log-likelihood over that of the likeliest t alone."""
    ratios = squares / variances
    # All that may be outliers count, and a sample stands for the rest.
    is_far = ratios > 9 * np.median(ratios)
    strides = [-(-int(part.sum()) // _SAMPLE) or 1 for part in (is_far, ~is_far)]
    parts = [np.flatnonzero(is_far)[:: strides[0]], np.flatnonzero(~is_far)[:: strides[1]]]
    weights = np.repeat(strides, list(map(len, parts)))
    typical, scale = np.median(variances), 1.0
    squares, variances, ratios = (a[np.concatenate(parts)] for a in (squares, variances, ratios))

    freedom = np.r_[_FREEDOMS, _FREEDOMS]
    rate = np.r_[0.02 + 0 * _FREEDOMS, 0 * _FREEDOMS]
    mixture = _Mixture(
        freedom, scale + 0 * rate, rate, np.quantile(squares, 0.995) + scale * typical + 0 * rate
    )
    for _ in range(_EM_STEPS):
        ordinary, wild = mixture.densities(squares, variances)
        outlying = weights * wild / (ordinary + wild)
        honest, count = weights - outlying, outlying.sum(axis=1, keepdims=True)
        pull = honest * (freedom + 1) / (freedom + ratios / mixture.scale)
        scale = np.maximum((pull @ ratios / pull.sum(axis=1))[:, None], _LEAST_SCALE)
        # At the best width, half of the outliers lie beyond its root.
        beyond = np.vecdot(outlying, squares / (mixture.width + squares))[:, None]
        odds = (beyond + 0.1) / (count - beyond + 0.1)
        width = np.maximum(mixture.width * odds**2, _LEAST_WIDTH * scale * typical)
        mixture = _Mixture(freedom, scale, (count / weights.sum()).clip(max=0.45), width)
    mixed, alone = np.split(np.log(sum(mixture.densities(squares, variances))) @ weights, 2)
    best = mixed.argmax()
    return _Mixture(*(field[best] for field in mixture)), float(mixed[best] - alone.max())


def _relief(laws: PowerLaws, readings: Readings, kept: Array) -> float:
    """How much smoother the suspects' blocks are without them; 0 if they are bright points."""
    block, suspects = laws.sensor.block, readings.taken & ~kept
    model = Model.rough(laws, readings.only(kept))
    clean = model.estimate(is_a_start=True)
    misses = (readings.values - laws.sensor.read(clean)) * suspects
    is_hit = suspects.any(axis=-1)

    def pixels(coefficients: Array) -> Array:
        return idct(coefficients[is_hit], block).reshape(-1, *block)

    picture, added = pixels(clean), pixels(laws.sensor.invert(misses, np.ones_like(kept)))
    cubes = np.power(added / (np.abs(added).max() or 1), 3)
    if cubes.sum() > _ONE_SIDED * np.abs(cubes).sum():
        return 0.0
    steps = _steps(picture)
    grain = np.median(steps) + 1e-3 * steps.mean() + 1e-30
    return float(np.log((_steps(picture + added) + grain) / (steps + grain)).mean())


def _steps(blocks: Array) -> Array:
    return np.concatenate([np.abs(np.diff(blocks, axis=axis)).ravel() for axis in (1, 2)])
