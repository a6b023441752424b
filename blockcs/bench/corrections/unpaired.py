"""Handles masks that are orthogonal patterns plus a constant, as unpaired ones of 0 and 1 are.

Each reading is then that of a signed pattern, plus a term that all share: half of the scene's
light, and any offset. Without that term they are solved as the signed patterns are.
"""

from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.bench.corrections.spread import Spread
from blockcs.noise.outliers import MEDIAN_SQUARE
from blockcs.noise.scales import row_quantile
from blockcs.operators.base import Operator
from blockcs.operators.kinds import signed_of

_FEWEST = 8  # readings, to fit the term
_STEPS = 3
_PLAINLY = 5.0  # deviations
_WILD = 10.0
_LARGEST = 1e100  # whose square is finite
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Signed:
    """The masks less their constant. A flat pattern is added at the end if they lack one."""

    camera: Operator
    shares: Array  # what each reads of a uniform scene, over what the flat one does
    energies: Array  # likewise their squared norms

    @classmethod
    def of(cls, masks: Operator) -> "Signed | None":
        """Return the signed form of the masks, or None if they are not of this kind."""
        if (camera := signed_of(masks)) is None:
            return None
        sums = camera.forward(np.ones((1, camera.pixels)))[0]
        energies = camera.energies / camera.energies.max()
        return cls(camera, sums / sums.max(), np.where(energies > 1e-9, energies, 0))

    @property
    def is_flat(self) -> Array:
        """Whether each pattern lights every pixel."""
        return self.shares > 1 - 1e-6

    def padded(self, values: Array) -> Array:
        """Return the (channels, blocks, M) values with a gap for an added flat pattern."""
        padding = (0, 0), (0, 0), (0, len(self.shares) - values.shape[-1])
        return np.pad(values.astype(np.float64), padding, constant_values=np.nan)

    def plain(self, values: Array) -> Array:
        """Return the signed readings of the masks' least-squares picture of least norm."""
        taken, known = ~np.isnan(values), np.nan_to_num(values)
        # A flat mask reads the term twice, and an even grey one once.
        multiples = (2 * self.is_flat + (self.energies == 0)) * taken
        weights = taken / np.where(self.energies > 0, self.energies, np.inf)
        term = np.where(
            multiples.any(axis=-1),
            np.vecdot(multiples, known) / np.vecdot(multiples, multiples).clip(1),
            np.vecdot(weights, known) / (weights.sum(axis=-1) + 1),
        )
        return np.where(self.is_flat & taken, term[..., None], self._less(values, term, term))

    def fitted(self, values: Array, *, has_offset: bool) -> tuple[Array, float]:
        """Return the signed readings, and the channels' mean offset.

        The flat mask tells the term too: exactly if there is no noise or offset, and else far worse
        than all the others do together. How well the two agree decides between them.
        """
        if np.count_nonzero(~self.is_flat) < _FEWEST:
            return self.plain(values), 0.0
        has_flat = ~np.isnan(values[..., self.is_flat]).all(axis=-1)
        whole = np.where(has_flat, row_quantile(values[..., self.is_flat], 0.5), np.nan)
        term, doubt, least = self._from_the_others(values, whole)
        gaps = (2 * term - whole).clip(-_LARGEST, _LARGEST)
        count = has_flat.sum(axis=1, keepdims=True).clip(1)
        offsets = _median(gaps)
        spread = _median(np.square(gaps - offsets)) / MEDIAN_SQUARE + _median(4 * doubt + least)
        offsets *= has_offset & (np.square(offsets) * count > _PLAINLY**2 * spread)
        gaps -= offsets
        # The doubt is itself rough, and the more so over few blocks.
        noise = _median(np.square(gaps) / MEDIAN_SQUARE - (2 + 30 / count) * 4 * doubt).clip(0)
        is_sound = np.square(gaps) <= _WILD**2 * (4 * doubt + noise)
        term = term - np.where(is_sound, gaps / 2 * doubt / (doubt + noise / 4 + 1e-300), 0)
        values = np.where(self.is_flat & ~is_sound[..., None], np.nan, values)
        return self._less(values, term, term - offsets), float(offsets.mean())

    def _from_the_others(self, values: Array, whole: Array) -> Array:
        """Return each block's term, its variance, and the variance of the quietest reading."""
        others = np.flatnonzero(~self.is_flat)
        rows, shares = values.reshape(-1, len(self.shares)), self.shares[others]
        found, spread = np.zeros((3, len(rows))), Spread(self.camera.extended(), others)
        for span in spans(len(rows), max(_VALUES_AT_ONCE // len(others), 1)):
            part, light = rows[span][:, others], whole.ravel()[span]
            light = np.where(np.isnan(light), 2 * row_quantile(part, 0.5), light)
            part = (part - shares * light[:, None]) / (1 - shares)
            term = (
                row_quantile(part, 0.25) + row_quantile(part, 0.75)
            ) / 2  # a point has two levels
            for _ in range(_STEPS):
                weights = spread.weights(errors := part - term[:, None])
                total = weights.sum(axis=1) + 1e-100
                term = term + np.vecdot(weights, np.nan_to_num(errors)) / total
            found[:, span] = term, 1 / total, 1 / (weights.max(axis=1) + 1e-100)
        return found.reshape(3, *whole.shape)

    def _less(self, values: Array, term: Array, light: Array) -> Array:
        """Return the values less the term, with ``light`` in place of a missing flat reading."""
        is_due = self.is_flat & np.isnan(values) & ~np.isnan(values).all(axis=-1, keepdims=True)
        return np.where(is_due, light[..., None], values - term[..., None])


def _median(rows: Array) -> Array:
    """Return each row's median, as a column."""
    return row_quantile(rows, 0.5)[:, None]
