"""Masks that are orthogonal patterns plus a constant, as unpaired ones of 0 and 1 are.

Each reading is then that of a signed pattern, plus a term that all share: half of the scene's
light, and any offset. Without that term they are solved as the signed patterns are.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.calibration.spread import Spread
from blockcs.noise.outliers import MEDIAN_SQUARE
from blockcs.noise.scales import row_quantile
from blockcs.operators.base import Operator
from blockcs.operators.kinds import Patterns, are_named

_FEWEST = 8  # readings, to fit the term
_STEPS = 3
_PLAINLY = 5.0  # deviations
_WILD = 10.0
_LARGEST = 1e100  # whose square is finite
_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class Signed:
    """The masks less their constant. A flat pattern is added at the end if they lack one."""

    patterns: Patterns
    shares: Array  # what each reads of a uniform scene, over what the flat one does
    energies: Array  # likewise their squared norms

    @classmethod
    def of(cls, masks: Patterns) -> "Signed | None":
        """None if the masks are not of this kind."""
        if are_named(masks) and masks.kind == "unpaired":
            half, patterns = masks.scale / 2, masks.named.with_scale(masks.scale / 2)
            sums, energies = patterns.forward(np.ones(masks.shape[1])), patterns.energies
        elif isinstance(masks, np.ndarray) and masks.ndim == 2 and _are_shifted(masks):
            patterns = np.subtract(masks, half := float(masks.max()) / 2)
            sums = patterns.sum(axis=1, dtype=np.float64)
            energies = np.einsum("ij,ij->i", patterns, patterns, dtype=np.float64)
        else:
            return None
        shares, energies = sums / (half * masks.shape[1]), energies / (half**2 * masks.shape[1])
        if not (shares > 1 - 1e-6).any():
            patterns = _with_flat(patterns, half)
            shares, energies = np.r_[shares, 1], np.r_[energies, 1]
        return cls(patterns, shares, np.where(energies > 1e-9, energies, 0))

    @property
    def is_flat(self) -> Array:
        """Which patterns light every pixel."""
        return self.shares > 1 - 1e-6

    def padded(self, values: Array) -> Array:
        """(channels, blocks, M) values, with a gap for a flat pattern that was added."""
        padding = (0, 0), (0, 0), (0, len(self.shares) - values.shape[-1])
        return np.pad(values.astype(np.float64), padding, constant_values=np.nan)

    def plain(self, values: Array) -> Array:
        """The signed readings of the masks' least-squares picture of least norm."""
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

    def fitted(self, operator: Operator, values: Array, *, has_offset: bool) -> tuple[Array, Array]:
        """The signed readings, and each channel's offset. ``operator`` is that of `patterns`.

        The flat mask tells the term too: exactly if there is no noise or offset, and else far worse
        than all the others do together. How well the two agree decides between them.
        """
        if np.count_nonzero(~self.is_flat) < _FEWEST:
            return self.plain(values), np.zeros(len(values))
        has_flat = ~np.isnan(values[..., self.is_flat]).all(axis=-1)
        whole = np.where(has_flat, row_quantile(values[..., self.is_flat], 0.5), np.nan)
        term, doubt, least = self._from_the_others(operator, values, whole)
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
        return self._less(values, term, term - offsets), offsets[:, 0]

    def _from_the_others(self, operator: Operator, values: Array, whole: Array) -> Array:
        """Their robust mean, its variance, and that of the quietest reading, for each block."""
        others = np.flatnonzero(~self.is_flat)
        rows, shares = values.reshape(-1, len(self.shares)), self.shares[others]
        found, spread = np.zeros((3, len(rows))), Spread(operator, others)
        for span in spans(len(rows), max(_VALUES_AT_ONCE // len(others), 1)):
            part, light = rows[span][:, others], whole.ravel()[span]
            light = np.where(np.isnan(light), 2 * row_quantile(part, 0.5), light)
            part = (part - shares * light[:, None]) / (1 - shares)
            term = row_quantile(part, 0.5)
            for _ in range(_STEPS):
                weights = spread.weights(errors := part - term[:, None])
                total = weights.sum(axis=1) + 1e-100
                term = term + np.vecdot(weights, np.nan_to_num(errors)) / total
            found[:, span] = term, 1 / total, 1 / (weights.max(axis=1) + 1e-100)
        return found.reshape(3, *whole.shape)

    def _less(self, values: Array, term: Array, light: Array) -> Array:
        """``light`` stands for a flat reading that is missing, unless all are."""
        is_due = self.is_flat & np.isnan(values) & ~np.isnan(values).all(axis=-1, keepdims=True)
        return np.where(is_due, light[..., None], values - term[..., None])


def _median(rows: Array) -> Array:
    return row_quantile(rows, 0.5)[:, None]


def _are_shifted(masks: Array) -> bool:
    """Judged by a random mix of the signed patterns, which spares their Gram matrix."""
    if not 2 <= len(masks) <= masks.shape[1] + 4 or masks.min() < 0:
        return False
    some = masks[:: -(-len(masks) // 32)] / np.float64(masks.max()) - 0.5
    energies, mix = np.vecdot(some, some), np.random.default_rng(0).standard_normal(len(masks))
    blend = np.einsum("i,ij->j", mix, masks, dtype=np.float64) / masks.max() - mix.sum() / 2
    overlaps = some @ blend - energies * mix[:: -(-len(masks) // 32)]
    return bool(np.abs(overlaps).max() < 1e-5 * energies.max())


def _with_flat(patterns: Any, level: float) -> Patterns:
    if isinstance(patterns, np.ndarray):
        return np.pad(patterns, ((0, 1), (0, 0)), constant_values=level)
    if patterns.kind == "multiscale":
        sequence = {"seed": patterns.seed, "channel": patterns.channel, "scale": level}
        return type(patterns)(patterns.block, np.r_[patterns.positions, 0], **sequence)
    listed = np.r_[patterns.frequencies, [[0, 0]]], np.r_[patterns.is_sine, False]
    return type(patterns)(patterns.kind, patterns.block, *listed, level)
