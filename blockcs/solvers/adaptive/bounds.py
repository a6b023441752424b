"""Step sizes below which l0-MCC is sure to converge in mean square (the paper's section IV)."""

import math

from blockcs.errors import InputError


def step_bound_rademacher(length: int, entry_variance: float) -> float:
    """``2 / (N sigma_a^2)``: for a matrix of entries +-sigma_a, under any noise.

    Parameters
    ----------
    length : int
        N, the length of the signal.
    entry_variance : float
        sigma_a^2, the variance of the matrix's entries: 1/M in the paper's experiments.

    Examples
    --------
    >>> step_bound_rademacher(1000, 1 / 250)
    0.5
    """
    _require_positive(length=length, entry_variance=entry_variance)
    return 2 / (length * entry_variance)


def step_bound_bounded_noise(
    length: int, entry_variance: float, *, noise_bound: float, kernel_width: float
) -> float:
    """``2 / ((N + 4 + v_max^2 / 4 sigma^2) sigma_a^2)``: for a Gaussian matrix and bounded noise.

    Parameters
    ----------
    length, entry_variance
        As for `step_bound_rademacher`.
    noise_bound : float
        v_max, the largest magnitude of the noise.
    kernel_width : float
        sigma; with annealing, its floor.
    """
    _require_positive(length=length, entry_variance=entry_variance, kernel_width=kernel_width)
    if not noise_bound >= 0:
        raise InputError(f"noise_bound must be at least 0, not {noise_bound}")
    return 2 / ((length + 4 + (noise_bound / (2 * kernel_width)) ** 2) * entry_variance)


def step_bound_gaussian_noise(length: int, entry_variance: float) -> float:
    """``2 / ((N + 2) sigma_a^2)``: for a Gaussian matrix, and Gaussian noise or a mixture of it.

    The parameters are those of `step_bound_rademacher`.
    """
    _require_positive(length=length, entry_variance=entry_variance)
    return 2 / ((length + 2) * entry_variance)


def _require_positive(**numbers: float) -> None:
    for name, number in numbers.items():
        if not 0 < number < math.inf:
            raise InputError(f"{name} must be above 0 and finite, not {number}")
