"""The variance of the noise.

In a block's spectrum, fine grain looks just like noise. But noise is spread evenly over the
picture, and detail is not. So the weaker modes are projected back on the pixels, in a few bands,
and each small cell of the picture gets a contrast of its own. The quiet cells then show the noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, idct
from blockcs.solvers.spectral.likelihood import Energies
from blockcs.solvers.spectral.power_law import EXPONENTS, USUAL, PowerLaws

_BAND_ENDS = np.array([0.25, 0.5, 0.75, 0.88, 0.95])  # shares of the modes, weakest first
_MODES_PER_CELL = 16
_SMALLEST_CELL = 4
_MOST_CELLS = 800
_STEEP = slice(1, None)  # of the exponents; a flatter spectrum is too like noise
_FAINTEST = 1e-3  # the noise, over the weakest band's variance
_CANDIDATES = 16


@dataclass(frozen=True)
class Cells:
    """Bands of modes, and cells of a block."""

    laws: PowerLaws
    bands: list[Array]
    norms: Array  # of each mode's pattern
    counts: Array  # (cells, bands) how many modes' worth lies in each

    @classmethod
    def of(cls, laws: PowerLaws) -> "Cells":
        """Lay them out, once for all blocks."""
        sensor, order = laws.sensor, np.argsort(laws.exposures[USUAL], kind="stable")
        order = order[laws.freedom[order] > 0.5]
        ends = np.ceil(_BAND_ENDS * len(order)).astype(int)
        bands = [band for band in np.split(order, ends)[:-1] if band.size]
        norms = np.sqrt(sensor.exposures(np.ones(sensor.pixels), laws.modes))
        footprints = sensor.footprints(laws.modes, bands).reshape(-1, sensor.pixels)
        counts = _cell_sums(footprints, sensor.block, len(norms)).T
        return cls(laws, bands, norms, counts)

    def noise(self, amounts: Array, presence: Array, spare: Energies, least: float) -> float:
        """From the modes' (places, modes) amounts: the posterior mean of the deviation, squared."""
        if not self.bands:
            return least
        laws = self.laws
        rows = _evenly(len(amounts), max(_MOST_CELLS // len(self.counts), 1))
        amounts, presence = amounts[rows], presence[rows]
        sums = np.stack([self._local_energy(amounts, band) for band in self.bands], axis=-1)
        shares = np.stack([presence[:, band].mean(axis=1) for band in self.bands], axis=-1)
        counts = self.counts * shares[:, None]
        cells = _evenly(sums[..., 0].size, _MOST_CELLS)
        sums, counts = (array.reshape(-1, len(self.bands))[cells] for array in (sums, counts))

        with np.errstate(divide="ignore", invalid="ignore"):
            weakest = np.nanmin(np.r_[sums.sum(axis=0) / counts.sum(axis=0), np.inf])
        if not least < weakest < np.inf:
            return least
        noises = np.geomspace(max(weakest * _FAINTEST, least), 1.2 * weakest, _CANDIDATES)
        exposures = np.stack([laws.exposures[:, band].mean(axis=1) for band in self.bands], axis=1)
        energies = spare._replace(sums=sums, counts=counts)
        cost, _ = energies.profile(exposures[_STEEP], noises)
        cost += exponent_cost(max(len(cells) / len(self.counts), 1))[_STEEP]
        # The deviation is as likely to have one value as another.
        posterior = np.exp(cost.min() - cost).sum(axis=0) * np.sqrt(noises)
        share = float(posterior @ np.sqrt(noises) / posterior.sum()) ** 2 / weakest
        # The cells' contrasts take up the noise's chance peaks, the more so the more noise.
        return float(weakest * min(share * (1 + share), 1))

    def _local_energy(self, amounts: Array, band: Array) -> Array:
        sensor = self.laws.sensor
        kept: Array = np.zeros_like(amounts, sensor.precision)
        kept[:, band] = amounts[:, band] / self.norms[band]
        pixels = idct(sensor.spread(self.laws.modes.join(kept)), sensor.block)
        return _cell_sums(np.square(pixels, dtype=np.float64), sensor.block, len(self.norms))


def exponent_cost(blocks: float) -> Array:
    """Minus the log prior of each exponent, as a column: a deviation of 1 for each block."""
    return np.asarray(blocks * np.square(EXPONENTS[:, None] - EXPONENTS[USUAL]) * 0.5)


def _cell_sums(rows: Array, block: Block, modes: int) -> Array:
    side = max(math.sqrt(math.prod(block) * _MODES_PER_CELL / modes), _SMALLEST_CELL)
    sums = rows.reshape(-1, *block)
    for axis, length in enumerate(block, 1):
        count = max(int(length / side + 1e-9), 1)
        sums = np.add.reduceat(sums, np.arange(count) * length // count, axis=axis)
    return sums.reshape(len(rows), sums.shape[1] * sums.shape[2])


def _evenly(count: int, most: int) -> Array:
    """A seeded sample, since a stride could fall in step with the picture."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])
