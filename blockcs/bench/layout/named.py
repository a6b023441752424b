"""Patterns that are imported by their name."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.flags import Flags
from blockcs.operators.bases import NamedKind, check_named
from blockcs.operators.blocks import Block
from blockcs.operators.limits import largest_block
from blockcs.operators.orders import DEFAULT_ORDER, ordered_frequencies

if TYPE_CHECKING:
    from blockcs.operators.named import NamedPatterns


def sequence_of(flags: Flags) -> Any:
    """Return the first channel's whole sequence, or None for a scan or for stored patterns."""
    if flags.name == "scan" or flags.kind in ("stored", "own"):
        return None
    if flags.name is None:
        return flags.patterns
    # These two are slow to import.
    from blockcs.operators.multiscale import MultiscalePatterns
    from blockcs.operators.named import NamedPatterns

    if flags.name == "multiscale":
        block = flags.block or largest_block(flags.shape)
        return MultiscalePatterns(block, seed=int(flags.seed or 0))
    kind, block = cast(NamedKind, flags.name), flags.block or flags.frame
    check_named(kind, block)
    if isinstance(order := DEFAULT_ORDER if flags.order is None else flags.order, str):
        return _in_order(kind, block, order, flags.pixel_order == "column")
    # A Fourier order that counts from 1 to the side ends on frequency 0.
    listed = np.where(order == block, 0, order) if kind == "fourier" else order
    return NamedPatterns.of(kind, block, listed)


@lru_cache(maxsize=4)  # one import asks several times
def _in_order(kind: NamedKind, block: Block, order: str, by_columns: bool) -> "NamedPatterns":
    from blockcs.operators.named import NamedPatterns  # slow to import

    step = -1 if by_columns else 1
    turned = (block[1], block[0]) if by_columns else block
    return NamedPatterns.of(kind, block, ordered_frequencies(kind, turned, order)[:, ::step])


def uniform_among(named: Any) -> Array:
    """Return which of the patterns weigh all the pixels alike."""
    if named.kind == "multiscale":
        return np.asarray(named.positions == 0)
    return np.asarray(~named.frequencies.any(axis=1) & ~named.is_sine)
