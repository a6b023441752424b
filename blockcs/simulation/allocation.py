"""Adaptive sampling: which readings to take next, judged by those already taken."""

import math
import numbers
from dataclasses import replace

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.measurements import Measurements
from blockcs.operators.blocks import as_block
from blockcs.operators.kinds import kind_of, operator_of
from blockcs.operators.varied import are_varied
from blockcs.runtime.blas import one_blas_thread
from blockcs.simulation.expected_gain import expected_gains

_EVEN_SHARE = 0.25
_ROUNDS = 6


def next_readings(measured: Measurements, budget: float) -> Array:
    """Choose the readings that should lower the picture's error most.

    Start with a quarter of the whole budget in every block, and raise it in some six rounds. All
    the channels of a block get the same readings.

    Parameters
    ----------
    measured : `Measurements`
        With every pattern that the camera can show, and NaN for the readings not yet taken.
    budget : float
        The mean number of readings for each block, counting those already taken.

    Returns
    -------
    bool array shaped like ``measured.values``
        True for the readings to take. There are none once the budget is spent.

    Examples
    --------
    >>> from blockcs import measure
    >>> measured = measure(np.eye(16, 32), block_size=16, patterns="dct", noise="none")
    >>> measured.values[:, 10:] = np.nan
    >>> next_readings(measured, 15).sum(axis=1).tolist()
    [10, 0]
    """
    if not isinstance(measured, Measurements):
        raise InputError(f"next_readings takes Measurements, not {type(measured).__name__}")
    if not (isinstance(budget, numbers.Real) and 0 <= budget < math.inf):
        raise InputError(f"the budget is a mean number of readings for each block, not {budget!r}")
    if (kind := kind_of(measured.patterns)) == "own":
        raise InputError(
            "adaptive sampling chooses among patterns, and an operator does not list them; give "
            "the patterns as a matrix"
        )
    check_adaptable(kind, vary=are_varied(measured.patterns))
    values = measured.values.reshape(measured.grid[0], -1, measured.n_measurements)
    is_open = np.asarray(np.isnan(values).all(axis=0))
    count = min(math.floor(budget * len(is_open) + 1e-9) - (~is_open).sum(), is_open.sum())
    chosen = np.zeros(is_open.size, bool)
    if count > 0:
        with one_blas_thread():
            operator = operator_of(measured.patterns, as_block(measured.block_size))
            gains = expected_gains(operator, values)
        # By pattern first, so that blocks with equal gains take turns.
        places = np.flatnonzero(is_open.T)
        chosen[places[np.argsort(-gains.T.ravel()[places], kind="stable")[:count]]] = True
    return np.tile(chosen.reshape(is_open.T.shape).T, (len(values), 1))


def check_adaptable(kind: str | None, *, vary: bool) -> None:
    """Refuse the patterns whose gains `expected_gains` cannot tell."""
    if kind == "scan":
        raise InputError(
            "a scan's pixels are not chosen adaptively; for adaptive sampling use dct, walsh or "
            "random patterns"
        )
    if kind == "multiscale":
        raise InputError(
            "multiscale patterns are not chosen adaptively, since each sees the detail of the "
            "whole frame; for adaptive sampling use dct, walsh or random ones"
        )
    if vary:
        raise InputError(
            "adaptive sampling gives all channels the same patterns; leave out vary or adaptive"
        )


def sampled_in_rounds(possible: Measurements, budget: int) -> Measurements:
    """Return the readings that an adaptive camera would take. It never sees the others."""
    first = min(max(math.ceil(_EVEN_SHARE * budget), 4), budget)
    measured = replace(
        possible,
        values=np.where(np.arange(possible.n_measurements) < first, possible.values, np.nan),
    )
    for mean_count in np.linspace(first, budget, _ROUNDS + 1)[1:]:
        chosen = next_readings(measured, mean_count)
        measured.values[chosen] = possible.values[chosen]
    used = slice(int(np.flatnonzero(~np.isnan(measured.values).all(axis=0))[-1]) + 1)
    return replace(measured, patterns=measured.patterns[used], values=measured.values[:, used])
