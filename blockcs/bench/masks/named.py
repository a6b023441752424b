"""Patterns that are imported by their name."""

import numbers
import os
import typing
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.layout.matching import Bench
from blockcs.bench.layout.order import resolved_order
from blockcs.bench.values.table import table_readings
from blockcs.errors import InputError, unknown
from blockcs.operators.bases import NAMED_KINDS, NamedKind, check_named
from blockcs.operators.blocks import Block
from blockcs.operators.limits import largest_block
from blockcs.operators.orders import DEFAULT_ORDER, ORDER_NAMES, ordered_frequencies
from blockcs.operators.patterns import RandomKind

if TYPE_CHECKING:
    from blockcs.operators.multiscale import MultiscalePatterns
    from blockcs.operators.named import NamedPatterns

_NAMES = ("multiscale", *NAMED_KINDS, "scan")
_FEWEST_READINGS = 8  # to tell masks from signed patterns
_NEARLY_ALL = 0.9


def name_of(patterns: object) -> str | None:
    """None for stored patterns. A file of such a name wins, and so does a folder of masks."""
    if not isinstance(patterns, str) or not patterns.isalpha():
        return None
    if patterns in _NAMES:
        return None if Path(patterns).exists() else patterns
    if os.path.lexists(patterns):
        return None
    if patterns.lower() == "hadamard":
        raise InputError(
            "for the rows of a Hadamard matrix, give --patterns walsh --order natural; for the "
            "random ones that `blockcs patterns hadamard` wrote, give their file or folder"
        )
    if patterns in typing.get_args(RandomKind):
        raise InputError(
            f"{patterns} patterns are random, so their name does not tell them; give --patterns "
            "the file or folder of the masks that were shown"
        )
    raise unknown("patterns", patterns, (*_NAMES, "a file or folder that exists"))


def ordered(name: str, order: Any, bench: Bench, values: Any) -> tuple["NamedPatterns", Any]:
    """All the patterns of the order, and the values, which a table hands over as a list."""
    from blockcs.operators.named import NamedPatterns  # slow to import

    kind, block = cast(NamedKind, name), bench.block or (bench.shape[0], bench.shape[1])
    check_named(kind, block)
    order, names = DEFAULT_ORDER if order is None else order, (*ORDER_NAMES, "table")
    listed = resolved_order(order, names, block, by_columns=bench.pixel_order == "column")
    if isinstance(listed, str) and listed == "table":
        listed, values = table_readings(kind, block, bench, values)
    elif isinstance(listed, str):
        return _in_order(kind, block, listed, bench.pixel_order == "column"), values
    elif kind == "fourier":  # an order that counts from 1 to the side ends on frequency 0
        listed = np.where(listed == block, 0, listed)
    return NamedPatterns.of(kind, block, listed), values


@lru_cache(maxsize=2)  # a live run asks again for each frame
def _in_order(kind: NamedKind, block: Block, order: str, by_columns: bool) -> "NamedPatterns":
    from blockcs.operators.named import NamedPatterns  # slow to import

    step = -1 if by_columns else 1
    turned = (block[1], block[0]) if by_columns else block
    return NamedPatterns.of(kind, block, ordered_frequencies(kind, turned, order)[:, ::step])


def multiscale(order: Any, seed: Any, bench: Bench) -> "MultiscalePatterns":
    """The whole sequence, of the first channel."""
    from blockcs.operators.multiscale import MultiscalePatterns  # slow to import

    if order is not None or bench.pixel_order == "column":
        raise InputError(
            "multiscale patterns are one sequence; leave out --order and --pixel-order"
        )
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"--seed is a whole number, 0 or more, not {seed!r}")
    return MultiscalePatterns(bench.block or largest_block(bench.shape), seed=int(seed))


def uniform_among(named: Any) -> Array:
    """Which of the patterns weigh all the pixels alike."""
    if named.kind == "multiscale":
        return np.asarray(named.positions == 0)
    return np.asarray(~named.frequencies.any(axis=1) & ~named.is_sine)


def are_of_masks(readings: Array, is_uniform: Array) -> bool:
    """Whether they plainly come from masks of 0 to 1, and not from patterns of -1 to 1.

    Masks pass about half the light, so they read alike, and half as much as a fully lit one or
    more. Signed readings scatter about 0, or about an offset that is small beside all the light.
    """
    is_read = ~np.isnan(readings).all(axis=0)
    if np.count_nonzero(is_read & ~is_uniform) < _FEWEST_READINGS:
        return False
    means, is_uniform = np.nanmean(readings[:, is_read], axis=0), is_uniform[is_read]
    level = np.median(others := means[~is_uniform])
    are_alike = np.mean(np.abs(others - level) < abs(level) / 2) > _NEARLY_ALL
    excess = np.abs(means[is_uniform] - level)
    return bool(are_alike and ((excess > 0) & (excess < 1.5 * abs(level))).all())
