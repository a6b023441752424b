"""What a user would pick instead of blockcs. Each takes grey measurements and returns the image.

All are helped as far as their libraries allow: every core, single precision where it pays, and
each block's mean fitted robustly beforehand.
"""

from collections.abc import Callable
from functools import partial

import joblib
import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from skglm import GeneralizedLinearEstimator
from skglm.datafits import Huber
from skglm.penalties import WeightedL1
from skglm.solvers import AndersonCD
from sklearn.linear_model import orthogonal_mp

from blockcs import Measurements
from blockcs.arrays import Array
from blockcs.noise.scales import robust_deviation
from blockcs.operators.blocks import dct, from_blocks, from_planes, idct, to_blocks
from blockcs.solvers.robust import l1_fit_rows


def l1_with_total_variation(
    measured: Measurements, *, weight: float, step: float, iterations: int
) -> Array:
    """PyProximal's primal-dual method on ``|y - A x|_1 + weight TV(x)``."""
    patterns, values = measured.patterns.astype(np.float32), measured.values.astype(np.float32)
    means = l1_fit_rows(values, patterns.sum(axis=1)).astype(np.float32)
    start = from_blocks(means[:, None].repeat(patterns.shape[1], axis=1), measured.grid)
    sensing = pylops.FunctionOperator(
        lambda x: (to_blocks(x.reshape(start.shape), measured.block_size) @ patterns.T).ravel(),
        lambda y: from_blocks(y.reshape(values.shape) @ patterns, measured.grid).ravel(),
        values.size,
        start.size,
        dtype=np.float32,
    )
    norm_squared = (1 + np.sqrt(patterns.shape[1] / len(patterns))) ** 2
    misfit = pyproximal.L1(g=values.ravel())
    planes = _primal_dual(sensing, norm_squared, misfit, start, weight, step, iterations)
    return from_planes(planes, measured.shape)


def ordered_total_variation(
    measured: Measurements, *, weight: float, step: float, iterations: int
) -> Array:
    """The same on ``|y - A x|^2 / 2 + weight TV(x)``, from the inverse, by fast transforms."""
    patterns, block = measured.patterns, measured.block_size
    norm = np.sqrt(patterns.energies).astype(np.float32)  # which makes the rows orthonormal
    values = measured.values.astype(np.float32) / norm
    start = from_blocks(patterns.backward(values / norm), measured.grid)
    sensing = pylops.FunctionOperator(
        lambda x: (patterns.forward(to_blocks(x.reshape(start.shape), block)) / norm).ravel(),
        lambda y: from_blocks(
            patterns.backward(y.reshape(values.shape) / norm), measured.grid
        ).ravel(),
        values.size,
        start.size,
        dtype=np.float32,
    )
    misfit = pyproximal.L2(b=values.ravel())
    planes = _primal_dual(sensing, 1, misfit, start, weight, step, iterations)
    return from_planes(planes, measured.shape)


def _primal_dual(
    sensing: pylops.LinearOperator,
    norm_squared: float,
    misfit: pyproximal.ProxOperator,
    start: Array,
    weight: float,
    step: float,
    iterations: int,
) -> Array:
    gradient = pylops.Gradient(start.shape[1:], kind="forward", dtype=np.float32)
    costs = [misfit, pyproximal.L21(ndim=2, sigma=weight)]
    return PrimalDual(
        pyproximal.Box(0, 1),
        pyproximal.VStack(costs, nn=[sensing.shape[0], 2 * start.size]),
        pylops.VStack([sensing, gradient]),
        x0=start.ravel(),
        tau=step,
        mu=float(1 / (step * (norm_squared + 8))),
        niter=iterations,
    ).reshape(start.shape)


def huber_with_l1(measured: Measurements, *, delta: float, alpha: float, tolerance: float) -> Array:
    """skglm's coordinate descent on each block's DCT."""
    return _block_by_block(partial(_huber_block, delta, alpha, tolerance), measured)


def matching_pursuit(measured: Measurements, *, sparsity: int) -> Array:
    """scikit-learn's OMP on each block's DCT."""
    solve = partial(orthogonal_mp, n_nonzero_coefs=sparsity)
    return _block_by_block(solve, measured)


def literal_mb_l0_mcc(
    measured: Measurements, *, regularization: float, kernel_floor: float, iterations: int
) -> Array:
    """The paper's Algorithm 2, line by line in NumPy."""
    return _block_by_block(partial(_mcc_block, regularization, kernel_floor, iterations), measured)


def _huber_block(delta: float, alpha: float, tolerance: float, matrix: Array, y: Array) -> Array:
    weights = np.ones(matrix.shape[1])
    weights[0] = 0  # the block's mean
    solver = AndersonCD(tol=tolerance, fit_intercept=False)
    model = GeneralizedLinearEstimator(Huber(delta), WeightedL1(alpha, weights), solver)
    return model.fit(matrix, y).coef_


def _mcc_block(regularization: float, floor: float, steps: int, matrix: Array, y: Array) -> Array:
    step_size, beta, theta = 0.4, 10, 20
    rng, count = np.random.default_rng(0), len(y)
    matrix = np.ascontiguousarray(matrix)
    scale = robust_deviation(y) * np.sqrt(count)
    y = y / scale
    widest = max(np.ptp(np.quantile(y, [0.125, 0.875])) / 2 - floor, 0)
    w = np.zeros(matrix.shape[1])
    for i in range(steps):
        rows = rng.choice(count, count // 10, replace=False)
        x = matrix[rows]
        e = y[rows] - x @ w
        sigma = widest * np.exp(-theta * i / steps) + floor
        z = np.where(np.abs(w) <= 1 / beta, beta**2 * w - beta * np.sign(w), 0)
        w = w + step_size * (x.T @ (np.exp(-(e**2) / (2 * sigma**2)) * e) + regularization * z)
    return w * scale


def _block_by_block(solve: Callable[[Array, Array], Array], measured: Measurements) -> Array:
    matrix = np.asfortranarray(dct(measured.patterns), np.float64)
    means = l1_fit_rows(measured.values, matrix[:, 0])
    detail = measured.values - np.outer(means, matrix[:, 0])
    shares = np.array_split(detail, min(4 * joblib.cpu_count(), len(detail)))
    solved = joblib.Parallel(-1)(joblib.delayed(_each)(solve, matrix, share) for share in shares)
    coefficients = np.concatenate(solved)
    coefficients[:, 0] += means
    return from_planes(from_blocks(idct(coefficients), measured.grid), measured.shape)


def _each(solve: Callable[[Array, Array], Array], matrix: Array, values: Array) -> list[Array]:
    matrix = np.array(matrix, order="F")  # joblib's memory map is read-only
    return [solve(matrix, row) for row in values]
