"""Vector approximate message passing (Rangan, Schniter and Fletcher), for white errors.

Each side hands on only its extrinsic part, so the errors' variance, the noise and the outliers can
all be measured as it runs.
"""

import math
from functools import cached_property, partial

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.context import crowding
from blockcs.noise.extrinsic import Evidence, fit_error, spare_evidence
from blockcs.noise.groups import group_levels, pattern_groups
from blockcs.noise.level import quietest_variance
from blockcs.noise.outliers import Mixture, block_scales
from blockcs.noise.scales import LARGEST_VALUE, SMALLEST_VARIANCE, are_informative, robust_deviation
from blockcs.operators.blocks import idct
from blockcs.priors.belief import Belief, Denoised, in_parts
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.closing import has_cells, smooth_step
from blockcs.solvers.image_vamp.driver import Driver, State
from blockcs.solvers.image_vamp.linear_step import STEP_TOLERANCE, LinearStep, colour_axes
from blockcs.solvers.image_vamp.schedule import Schedule, Stage
from blockcs.solvers.outliers.screening import Screened, screened_by_picture, without_overloads
from blockcs.solvers.problem import Problem

_FIRST_NOISE = 1e-3  # over the variance of a block's detail
_DAMPING, _LEAST_DAMPING = 0.92, 0.1
_GROWTH = 1.15  # of the level in a round, above which the damping takes the first of these factors
_CAUTION = (0.55, 1.1)
_CLAIMS = (1.2, 0.6)  # the usual and the least error of the guess, over what the denoiser claims
_MOST_DIVERGENCE = 2.0  # over the block's ratio
_SIDE_WITH_QUIET_REGIONS = 48
_CLOSING_TOLERANCES = (0.1, 0.3)  # the second in a hurry
_COMMON_RATE_WEIGHT = 10  # in blocks


class MessagePassing(LinearStep):
    """The step for white errors. It starts from flat blocks, and runs a first stage at once."""

    is_white = True

    def __init__(self, problem: Problem, workers: Workers, first: Stage) -> None:
        (means, detail), values = problem.robust_means, problem.values
        super().__init__(problem, workers, colour_axes(detail))
        variance = np.square(robust_deviation(detail))[..., None]
        typical = float(np.quantile(variance, 0.75))
        # A few readings say little of their own block's variance.
        variance += typical * (2 / values.shape[-1]) ** 2 + SMALLEST_VARIANCE
        estimate = np.zeros((*values.shape[:2], problem.operator.pixels), np.float32)
        estimate[..., :1] = self.canvas.mixed(means)
        noise = problem.bounded(_FIRST_NOISE * typical + SMALLEST_VARIANCE)
        self.start = Driver(self, self._state(estimate, variance, noise)).run(first)

    @classmethod
    def screened(cls, problem: Problem, workers: Workers, first: Stage) -> "MessagePassing":
        """Start without the wild ordered readings, as the first stage's picture shows them."""
        problem, rejected = without_overloads(problem)

        def judged(is_suspect: Array) -> tuple[MessagePassing, Screened | None]:
            trusted = problem.only(problem.taken & ~is_suspect) if is_suspect.any() else problem
            step = cls(trusted, workers, first)
            picture = partial(step.canvas.pixels, step.start.estimate)
            return step, screened_by_picture(problem, picture, step.start.mixture, is_suspect)

        step, found = judged(np.zeros_like(problem.taken))
        if found is not None and (is_suspect := found.probability > 0.5).any():
            step, found = judged(is_suspect)  # that picture had taken up a part of the outliers
        if found is not None:
            step = cls(found.problem, workers, first)
            rejected = np.maximum(rejected, found.probability)
        step.rejected = rejected
        return step

    def stages(self, schedule: Schedule) -> list[Stage]:
        return schedule.passing[1:]

    def observe(self, state: State, level: float) -> tuple[Belief, State]:
        residual = self.residual(state.guess.mean)
        state = self._with_outliers(residual, state)
        view, evidence = in_parts(
            self.canvas.workers, lambda part: self._unbiased(residual, state, part), state.estimate
        )
        score, information = (float(np.vdot(sums, self._is_informative)) for sums in evidence)
        noise = max(state.noise + score / max(information, 1e-300), state.noise / 10)
        return view, state._replace(noise=max(self.problem.bounded(noise), SMALLEST_VARIANCE))

    def _next_guess(self, state: State, view: Belief, denoised: Denoised) -> State:
        # A block whose error grows is swinging to and fro, and takes smaller steps.
        damping = state.damping * np.where(view.variance > _GROWTH * state.level, *_CAUTION)
        damping = damping.clip(_LEAST_DAMPING, _DAMPING if state.turn else 1).astype(np.float32)
        # At the fixed point the divergence is the block's ratio. Far more would blow it up.
        ratios = self.problem.counts / view.mean.shape[-1]
        held = np.minimum(denoised.divergence, _MOST_DIVERGENCE * ratios.astype(np.float32))
        guess = state.guess.towards(Denoised(denoised.mean, held).extrinsic(view), damping)
        return state._replace(guess=guess, damping=damping)

    def closed(self, state: State) -> Array:
        residual = self.residual(state.estimate)
        covariance = self._covariance(self._excess(residual, state), state)
        if has_cells(self.problem.operator):
            tolerance = _CLOSING_TOLERANCES[self.is_hurried]
            step = smooth_step(covariance, residual, self.canvas, state.slopes, tolerance)
        else:
            step = covariance.lmmse(residual, STEP_TOLERANCE)
        return np.asarray(state.estimate + step)

    def left_out(self, state: State) -> Array:
        return self.residual(state.guess.mean)

    def error_variances(self, state: State) -> tuple[Array, Array]:
        """Return the posterior variance, which is the divergence times t^2, and t^2."""
        operator = self.problem.operator
        level = np.asarray(state.level, np.float64)[..., 0] + SMALLEST_VARIANCE
        posterior = 1 / (1 / level + 1 / (state.guess.variance[..., 0] + SMALLEST_VARIANCE))
        # Without a random reading, nothing measures it. The pixels might then be anywhere in 0..1.
        is_measured = (self.problem.taken & ~operator.is_ordered).any(axis=-1)
        posterior = np.where(is_measured, posterior, np.minimum(posterior, 1 / 12))
        return posterior * operator.pixels / math.prod(operator.visible), level  # margins have none

    def _with_outliers(self, residual: Array, state: State) -> State:
        """Judge each reading by the extrinsic guess, which owes nothing to any one of them."""
        problem, shapes = self.problem, self.problem.operator.energies.astype(np.float32)
        is_judged = problem.taken & ~problem.operator.is_ordered
        if problem.trusts_readings or not is_judged.any():
            return state
        squares = np.square(residual, dtype=np.float32)
        scales = block_scales(np.where(is_judged, squares / shapes, np.nan))
        variances = np.maximum(shapes * scales, np.float32(state.noise))
        mixture = Mixture.fit(squares[is_judged], variances[is_judged])
        if has_cells(problem.operator):  # a line is loud in a few groups, and outliers are in any
            groups = problem.operator.derived(pattern_groups)
            is_suspect = is_judged & (mixture.probability(squares, variances) > 0.5)
            if crowding(groups[None], is_suspect, is_judged) > 0:
                variances = np.maximum(variances, group_levels(squares * is_judged, groups))
                mixture = Mixture.fit(squares[is_judged], variances[is_judged])
        probability = (
            mixture._replace(rate=self._rates(state, mixture)).probability(squares, variances)
            * is_judged
        )
        return state._replace(probability=probability, mixture=mixture)

    def _rates(self, state: State, mixture: Mixture) -> Array:
        """Return each pattern's rate of outliers, drawn to the common rate: one may be dead."""
        rows = state.probability.reshape(-1, state.probability.shape[-1])
        return np.asarray(
            (rows.sum(axis=0) + _COMMON_RATE_WEIGHT * mixture.rate)
            / (len(rows) + _COMMON_RATE_WEIGHT)
        )

    def _unbiased(self, residual: Array, state: State, part: slice) -> tuple[Belief, Evidence]:
        """Take the LMMSE step, divided by the share of each frequency that it recovers."""
        operator, guess = self.problem.operator, state.guess.part(part)
        modes = operator.white_modes
        covariance = self._covariance(guess.variance + SMALLEST_VARIANCE, state, part)
        filled = self.canvas.mixed(covariance.fill(residual[part]))
        amounts, gains, coverage, join = covariance.expanded(filled)
        # Ordered readings among orthogonal ones are put back as they are.
        is_random = np.ones(1, bool) if modes.are_mixed else ~operator.is_ordered
        coverage = coverage * is_random
        shows_level = not modes.are_mixed and min(operator.visible) >= _SIDE_WITH_QUIET_REGIONS
        claim = guess.variance * (_CLAIMS[0] if shows_level else 1)
        variance, evidence = fit_error(amounts * is_random, gains, claim, state.noise, coverage)
        if modes.spare:
            count = (covariance.taken.sum(axis=-1) - coverage.sum(axis=-1))[..., None]
            evidence = spare_evidence(evidence, filled - join(amounts), count, state.noise)

        weights = variance / (variance * gains + np.float32(state.noise))
        recovered = (weights * gains * coverage).astype(np.float32)
        unknowns = operator.pixels - int(np.count_nonzero(~is_random))
        share = np.maximum(recovered.sum(axis=-1, keepdims=True) / unknowns, 1e-9)
        if modes.are_mixed:
            step = operator.adjoint_dct(join(weights * amounts)).astype(np.float32)
            step /= modes.recovery(recovered, share)  # type: ignore[attr-defined]
            energy = np.vecdot(step, step)
        else:
            amounts = amounts * np.where(is_random, weights / share, 1 / gains)
            step = operator.adjoint_dct(amounts).astype(np.float32)
            energy = np.square(amounts, dtype=np.float32) @ (gains * is_random)
        # With few readings, the step's real size can be far above its expected one.
        size = np.maximum(energy[..., None] / unknowns, variance / share)
        size = size.clip(max=LARGEST_VALUE**2)  # a block without readings would overflow
        level = np.maximum(size * (1 - share), SMALLEST_VARIANCE)
        if shows_level:
            # Orthogonal patterns show the noise only as what the claim leaves of the residual, and
            # a denoiser that is told too little claims more in turn. The picture shows the level.
            pixels = idct(guess.mean + step, operator.block)
            shown = quietest_variance(pixels, operator.visible, operator.block)
            level = np.maximum(level, np.minimum(shown, size - _CLAIMS[1] * guess.variance))
        return Belief(guess.mean + step, level), evidence

    @cached_property
    def _is_informative(self) -> Array:
        return are_informative(self.problem.without_means()[1])
