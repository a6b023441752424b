"""Mixes of a block's readings that vary independently, exactly or nearly."""

import weakref
from functools import cached_property
from typing import Any, cast

import numpy as np

from blockcs.arrays import Array, times
from blockcs.operators.blocks import idct, rings
from blockcs.operators.linear_map import LinearMap, probes

_PROBES, _PROBED_ENTRIES = 16, 2**17
_CELLS = 32  # a side
_UNSEEN = 1e-11  # of the strongest frequency; an operator may work in single precision


class Modes:
    """The plainest modes, in which each reading is one. Subclasses mix them by a matrix Q."""

    are_mixed = False

    spare = 0
    """How many mixes of the readings hold noise alone."""

    def __init__(self, operator: LinearMap) -> None:
        # An operator keeps its modes. In a cycle, a film's operators would pile up uncollected.
        self._operator = weakref.ref(operator)

    @property
    def operator(self) -> LinearMap:
        """The operator, which whoever keeps the modes must keep too."""
        return cast(LinearMap, self._operator())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_operator": self.operator}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _operator=weakref.ref(state["_operator"]))

    def split(self, readings: Array) -> Array:
        """Return the modes' amounts ``Q' y``."""
        return readings

    def join(self, amounts: Array) -> Array:
        """Return the readings ``Q u`` of these amounts."""
        return amounts

    def variances(self, spectra: Array) -> Array:
        """Return each mode's variance, for independent DCT coefficients of these variances."""
        return self.operator.variances(spectra)

    @cached_property
    def gains(self) -> Array:
        """The variances under a white spectrum: each mode's squared norm, as a pattern."""
        return self.variances(np.ones(self.operator.pixels))

    def explained(self, spectrum: Array) -> Array:
        """A mode of variance T explains this much over T of the pixels' energy."""
        return np.asarray(np.square(self.variances(spectrum)) / self.gains)

    def pictures(self, amounts: Array) -> Array:
        """The pixels of the modes' unit patterns, in these amounts."""
        return self.operator.adjoint(self.join(amounts / np.sqrt(self.gains, dtype=amounts.dtype)))

    def footprints(self, bands: list[Array]) -> Array:
        """Return how much of each band of modes lies on each pixel. A mode sums to 1."""
        pixels = self.operator.pixels
        return np.outer([len(band) for band in bands], np.full(pixels, 1 / pixels))


class EigenModes(Modes):
    """The eigenvectors of ``A S A'``, for A as a matrix on DCT coefficients."""

    are_mixed = True

    def __init__(self, operator: LinearMap, matrix: Array, weighted: Array) -> None:
        """``weighted`` is ``A S^(1/2)``. Whichever Gram matrix is smaller is factorised."""
        super().__init__(operator)
        is_tall = len(weighted) > weighted.shape[1]
        gains, vectors = np.linalg.eigh(weighted.T @ weighted if is_tall else weighted @ weighted.T)
        is_seen = gains > 40 * np.finfo(gains.dtype).eps * gains[-1]
        gains, vectors = gains[is_seen], vectors[:, is_seen]
        self.vectors = weighted @ vectors / np.sqrt(gains) if is_tall else vectors
        self.spare, self._matrix = len(matrix) - len(gains), matrix
        self._single = self.vectors.astype(np.float32)
        if weighted is matrix:
            self.gains = gains.astype(np.float64)

    def split(self, readings: Array) -> Array:
        return times(readings, self._single if readings.dtype == np.float32 else self.vectors)

    def join(self, amounts: Array) -> Array:
        return times(amounts, (self._single if amounts.dtype == np.float32 else self.vectors).T)

    def variances(self, spectra: Array) -> Array:
        return np.asarray(spectra @ np.square(self._patterns).T)

    def explained(self, spectrum: Array) -> Array:
        return self.variances(np.square(spectrum))

    def recovery(self, recovered: Array, share: Array) -> Array:
        """How much of each frequency a step recovers, from that of each mode and their mean."""
        ring, overlaps = self._ring_overlaps
        return np.take(np.maximum(times(recovered, overlaps), share), ring, axis=-1)

    @cached_property
    def _ring_overlaps(self) -> tuple[Array, Array]:
        """Each frequency's ring, and the (modes, rings) share of a ring that each mode holds."""
        ring = rings(self.operator.block, per_octave=2)
        members = (ring == np.arange(ring.max() + 1)[:, None]) / np.bincount(ring)[:, None]
        return ring, (self.variances(members) / self.gains).T.astype(np.float32)

    def footprints(self, bands: list[Array]) -> Array:
        shapes = np.square(idct(self._patterns, self.operator.block)) / self.gains[:, None]
        return np.array([shapes[band].sum(axis=0) for band in bands])

    @cached_property
    def overlaps(self) -> Array:
        """Q squared, which carries variances between readings and modes."""
        return np.square(self._single)

    @cached_property
    def _patterns(self) -> Array:
        return np.asarray(self.vectors.T @ self._matrix)


class ProbedModes(Modes):
    """The DCT coefficients of ``A' y``, scaled so that white noise has unit variance in each.

    They are exact for a convolution. For any other operator they are correlated, but their
    variances still tell signal from noise. Those are measured by probes, in cells of frequencies.
    """

    are_mixed = True

    def split(self, readings: Array) -> Array:
        return np.asarray(self.operator.adjoint_dct(readings) / np.sqrt(self.sensitivity))

    def pictures(self, amounts: Array) -> Array:
        return idct(amounts, self.operator.block)

    def variances(self, spectra: Array) -> Array:
        count = int(np.clip(_PROBED_ENTRIES // self.operator.pixels, 2, _PROBES))

        def probed(spectrum: Array) -> Array:
            # The mean is fitted apart. Masks of 0 and 1 would leak it into every mode.
            is_mean = np.arange(len(spectrum)) == 0
            draws = np.sqrt(spectrum * ~is_mean) * probes(len(spectrum), count)
            detail = self._by_cells(self.split(self.operator.forward_dct(draws)))
            return np.asarray(detail + is_mean * spectrum * self.sensitivity + 1e-30)

        return np.apply_along_axis(probed, -1, spectra)

    def recovery(self, recovered: Array, share: Array) -> Array:
        """Return how much of each frequency a step on random patterns recovers.

        Masks of 0 and 1 see the mean far better, and its odds follow.
        """
        operator, shares = self.operator, share.repeat(self.operator.pixels, axis=-1)
        gain = max(operator.flat @ operator.flat / np.median(self.sensitivity), 1)
        shares[..., :1] = gain * share / (gain * share + 1 - share)
        return shares

    @cached_property
    def sensitivity(self) -> Array:
        """The diagonal of ``A' A``: how much the camera sees of each frequency."""
        means = self._by_cells(self.operator.adjoint_dct(probes(self.operator.count, 2 * _PROBES)))
        return np.asarray(np.maximum(means, _UNSEEN * means.max()))

    @cached_property
    def is_seen(self) -> Array:
        """Which modes hold more than rounding."""
        return np.asarray(self.sensitivity > _UNSEEN * self.sensitivity.max())

    def _by_cells(self, draws: Array) -> Array:
        down, across = (
            np.arange(side) // max(side / _CELLS, 3) + np.ceil(2 * np.log2(np.arange(side) + 1))
            for side in self.operator.block
        )
        cell = np.ravel(down[:, None] * (across[-1] + 1) + across).astype(int)
        sums = np.bincount(cell, np.square(draws).mean(axis=0))
        return np.asarray(sums[cell] / np.bincount(cell)[cell])
