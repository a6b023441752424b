"""Total variation, by the primal-dual method of A. Chambolle and T. Pock (2011)."""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import dct, idct
from blockcs.solvers.problem import Problem

_L2_WEIGHTS = (0.4, 1.1)  # with no readings, and with all
_STEP = 0.3  # over the typical gradient


class PrimalDual:
    """Minimises ``TV(x) + sum(loss(y - A x) / weight)`` over x above ``lowest``.

    The unknowns are x and z = A x, and each step projects on that constraint. ``edges`` weighs
    each pixel's gradient. It and ``weight`` may change between steps.
    """

    def __init__(
        self, problem: Problem, x: Array, slope: float, weight: Array | float, loss: str = "l2"
    ) -> None:
        operator = problem.operator
        self.problem, self.loss, self.weight, self._step = problem, loss, weight, _STEP * slope
        self.lowest, self.edges = -np.inf, np.ones(1, np.float32)
        self.x = self._ahead = x = x.astype(operator.precision)
        self.z = self._z_ahead = operator.forward(problem.blocks(x))
        self._values: Array = problem.values.astype(operator.precision)
        self._gram = operator.covariance.white(operator, 1.0, 1.0, np.ones_like(problem.taken))
        # The duals of the gradient, the bound and the data term.
        self._flow, self._push = np.zeros((2, *x.shape), x.dtype), np.zeros_like(x)
        self._pull = np.zeros_like(self.z)

    def step(self) -> float:
        """One iteration, and the root mean square of its move."""
        step, taken, flow = self._step, self.problem.taken, self._flow
        flow += gradient(self._ahead) / (9 * step)
        flow /= np.maximum(lengths(flow) / self.edges, 1)
        self._push = np.minimum(self._push + (self._ahead - self.lowest) / (9 * step), 0)
        self._pull += (self._z_ahead - self._values) / step
        if self.loss == "l1":
            self._pull = taken * self._pull.clip(-1 / self.weight, 1 / self.weight)
        else:
            self._pull *= taken / np.float32(1 + self.weight / step)
        x, z = self._projected(step * (_divergence(flow) - self._push), -step * self._pull)
        self.x, self.z = self.x + x, self.z + z
        self._ahead, self._z_ahead = self.x + x, self.z + z
        return math.sqrt(np.mean(np.square(x)))

    def _projected(self, x: Array, z: Array) -> tuple[Array, Array]:
        """The nearest move with z = A x; or without exact solves, one step towards it."""
        problem, operator = self.problem, self.problem.operator
        if operator.is_factorised or operator.points is not None:
            weights = self._gram.solve(z - operator.forward(problem.blocks(x)))
            return x + problem.planes(operator.adjoint(weights)), z - weights
        slope = dct(problem.blocks(x) + operator.adjoint(z), operator.block)
        move = slope / (1 + operator.white_modes.sensitivity).astype(x.dtype)  # type: ignore[attr-defined]
        z = operator.forward_dct(move)
        length = np.vdot(slope, move) / (np.vdot(move, move) + np.vdot(z, z) + 1e-30)
        return problem.planes(idct(length * move, operator.block)), length * z


def l2_weight(noise: float, slope: float, ratio: float) -> float:
    """A Laplace prior on the gradient gives v / slope, which a noisy picture caps."""
    return (
        noise / math.hypot(slope, math.sqrt(noise)) * float(np.interp(ratio, (0, 1), _L2_WEIGHTS))
    )


def lengths(gradients: Array) -> Array:
    """At each pixel, over all the channels."""
    return np.asarray(np.sqrt(np.square(gradients).sum(axis=(0, 1))))


def gradient(planes: Array) -> Array:
    """Forward differences, down and across."""
    steps = np.zeros((2, *planes.shape), planes.dtype)
    np.subtract(planes[:, 1:], planes[:, :-1], out=steps[0, :, :-1])
    np.subtract(planes[..., 1:], planes[..., :-1], out=steps[1, ..., :-1])
    return steps


def _divergence(flow: Array) -> Array:
    """Minus the adjoint of `gradient`."""
    total = flow[0] + flow[1]
    total[:, 1:] -= flow[0, :, :-1]
    total[..., 1:] -= flow[1, ..., :-1]
    return np.asarray(total)
