"""Total variation, by the primal-dual method of A. Chambolle and T. Pock (2011)."""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import mean_readings
from blockcs.operators.blocks import dct, idct
from blockcs.solvers.problem import Problem

_L2_WEIGHTS = (0.4, 1.1)  # with no readings, and with all
_BOOST = 0.5
_STEP = 0.3  # over the typical gradient


class PrimalDual:
    """Minimises ``TV(x) + sum(loss(y - A x) / weight)`` over x above ``lowest``.

    The unknowns are x and z = A x, and each step projects on that constraint. A change of z counts
    ``1 / softness`` times as much as one of x. ``edges`` weighs each pixel's gradient. It,
    ``weight`` and the step's ``size`` may change between steps.
    """

    def __init__(
        self,
        problem: Problem,
        x: Array,
        slope: float,
        weight: Array | float,
        loss: str = "l2",
        softness: Array | float = 1.0,
    ) -> None:
        operator = problem.operator
        self.problem, self.loss, self.weight, self.size = problem, loss, weight, _STEP * slope
        self.lowest, self.edges = -np.inf, np.asarray(1, x.dtype)
        self.x = self._ahead = x = x.astype(operator.precision)
        self.z = self._z_ahead = operator.forward(problem.blocks(x))
        self._values: Array = problem.values.astype(x.dtype)
        # A block's mean shows only at its seams, so it can take far longer steps than a pixel.
        is_mean = mean_readings(operator.flat) & (np.count_nonzero(operator.flat) == 1)
        has_seams = len(problem.values) > 1 and is_mean.any() and not operator.white_modes.are_mixed
        self._boost = min(operator.block) * _BOOST if has_seams else 0
        self._gains = np.asarray(1 + self._boost * is_mean if has_seams else 1, np.float32)
        self._gram = operator.white_covariance(
            self._gains, softness * self._gains, np.ones_like(problem.taken)
        )
        self._softness = np.asarray(softness * self._gains, x.dtype)
        # The duals of the gradient, the bound and the data term.
        self._flow, self._push = np.zeros((2, *x.shape), x.dtype), np.zeros_like(x)
        self._pull = np.zeros_like(self.z)

    def step(self) -> float:
        """Run one iteration, and return the root mean square of its move."""
        size, taken, flow = self.size, self.problem.taken, self._flow
        flow += gradient(self._ahead / ((9 + 8 * _BOOST * bool(self._boost)) * size))
        flow /= np.maximum(lengths(flow) / self.edges, 1)
        move, reach = divergence(flow), size * self._softness
        if self.lowest > -np.inf:
            self._push = np.minimum(self._push + (self._ahead - self.lowest) / (9 * size), 0)
            move -= self._push
        self._pull += (self._z_ahead - self._values) / reach
        if self.loss == "l1":
            self._pull = taken * self._pull.clip(-1 / self.weight, 1 / self.weight)
        else:
            self._pull *= taken / np.float32(1 + self.weight / reach)
        x, z = self._projected(size * move, -reach * self._pull)
        self.x, self.z = self.x + x, self.z + z
        self._ahead, self._z_ahead = self.x + x, self.z + z
        return math.sqrt(np.vdot(x, x) / x.size)

    def _projected(self, x: Array, z: Array) -> tuple[Array, Array]:
        """The nearest move with z = A x; or without exact solves, one step towards it."""
        problem, operator, softness = self.problem, self.problem.operator, self._softness
        if operator.is_factorised or operator.points is not None:
            blocks = problem.blocks(x)
            blocks = blocks + self._boost * blocks.mean(axis=-1, keepdims=True)
            weights = self._gram.solve(z - operator.forward(blocks)).astype(x.dtype)
            blocks += operator.adjoint(self._gains * weights)
            return problem.planes(blocks), z - softness * weights
        slope = dct(problem.blocks(x) + operator.adjoint(z / softness), operator.block)
        gains = operator.white_modes.sensitivity  # type: ignore[attr-defined]
        z = operator.forward_dct(move := slope / (1 + gains / softness).astype(x.dtype))
        length = np.vdot(slope, move) / (np.vdot(move, move) + np.vdot(z, z) / softness + 1e-30)
        return problem.planes(idct(length * move, operator.block)), length * z


def l2_weight(noise: float, slope: float, ratio: float) -> float:
    """A Laplace prior on the gradient gives v / slope, which a noisy picture caps."""
    return (
        noise / math.hypot(slope, math.sqrt(noise)) * float(np.interp(ratio, (0, 1), _L2_WEIGHTS))
    )


def lengths(gradients: Array) -> Array:
    """Return the gradient's length at each pixel, over all the channels."""
    return np.asarray(np.sqrt(np.einsum("acyx,acyx->yx", gradients, gradients)))


def gradient(planes: Array) -> Array:
    """Forward differences, down and across."""
    steps = np.zeros((2, *planes.shape), planes.dtype)
    np.subtract(planes[:, 1:], planes[:, :-1], out=steps[0, :, :-1])
    np.subtract(planes[..., 1:], planes[..., :-1], out=steps[1, ..., :-1])
    return steps


def divergence(flow: Array) -> Array:
    """Minus the adjoint of `gradient`."""
    total = flow[0] + flow[1]
    total[:, 1:] -= flow[0, :, :-1]
    total[..., 1:] -= flow[1, ..., :-1]
    return np.asarray(total)
