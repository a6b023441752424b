"""The loop: an LMMSE step and a denoiser, in turns. docs/image-vamp.md has its equations.

Where the errors are white, it is vector approximate message passing (Rangan, Schniter and
Fletcher): each side hands on only its extrinsic part, so the errors' variance, the noise and the
outliers can all be measured as it runs. Elsewhere it is plug-and-play with momentum, and the
denoiser's level falls on a schedule.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, times
from blockcs.noise.extrinsic import Evidence, fit_error, spare_evidence
from blockcs.noise.level import quietest_variance
from blockcs.noise.outliers import Mixture, block_scales
from blockcs.noise.scales import LARGEST_VALUE, SMALLEST_VARIANCE, are_witnesses
from blockcs.operators.blocks import dct, idct, resized
from blockcs.operators.covariance import Covariance
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History, in_parts
from blockcs.priors.canvas import Canvas
from blockcs.solvers.image_vamp.closing import has_cells, smooth_step
from blockcs.solvers.problem import Problem

_DAMPING, _LEAST_DAMPING = 0.92, 0.1
_GROWTH = 1.15  # of the level in a round, above which the damping takes the first of these factors
_CAUTION = (0.55, 1.1)
_CLAIMS = (1.2, 0.6)  # the usual and the least error of the guess, over what the denoiser claims
_MOST_DIVERGENCE = 2.0  # over the block's ratio
_SIDE_WITH_QUIET_REGIONS = 48
MOMENTUM = 0.8
_FIRST_LEVEL = 4.0  # over the LMMSE estimate's error
_NOISE_IN_THE_LEVEL = 0.7  # the step brings in only a part of it
_CLOSING_LEVEL = 0.12  # over the last
STEP_TOLERANCE = 0.02
_COMMON_RATE_WEIGHT = 10  # in blocks
_NEARLY = 10  # times the tolerance


class State(NamedTuple):
    """All that one round hands to the next. Arrays are (blocks, channels, length)."""

    guess: Belief  # z, and the variance p of its error
    estimate: Array  # x
    noise: float  # v
    probability: Array  # of each reading's being an outlier
    mixture: Mixture | None = None
    moved: float = np.inf  # the mean square of x's last move, over that of its error
    error: float = np.inf  # the mean square of x's error, as the denoiser claims it
    gained: float = np.inf  # by how much it fell in the last round, over what is left
    turn: int = 0
    level: Array | float = np.inf  # t^2
    damping: Array | float = 1.0  # the share of its update that each block takes
    slopes: Array | None = None  # the denoiser's last


@dataclass(frozen=True)
class Loop:
    """For one problem."""

    problem: Problem
    canvas: Canvas

    def run(
        self,
        state: State,
        prior: Prior,
        tolerance: float,
        most_rounds: int,
        start: State | None = None,
    ) -> State:
        """With one prior: until it has settled, or else for its own number of rounds.

        Its history goes back to ``start``, if that is not the state itself.
        """
        tolerance, start = self.scaled(tolerance), start or state
        moves: list[float] = []
        for level in self.levels(state, prior, most_rounds):
            view, state = self.observe(state, level)
            history = self.history(start, state, view) if prior.has_memory else None
            state = self.update(state, view, self.denoise(prior, view, state.turn, history))
            self.canvas.workers.report(1 - 0.8**state.turn)
            moves.append(progress(state, prior, is_first=not moves))
            if level is None and state.turn > 2 and has_settled(moves, tolerance):
                break
        return state

    def scaled(self, tolerance: float) -> float:
        """Lower with few readings, where each round gains little."""
        return tolerance * float(np.clip(2 * self.problem.ratio, 0.2, 1) ** 1.5)

    def levels(
        self, start: State, prior: Prior | type[Prior], most_rounds: int
    ) -> list[Array] | list[None]:
        """The variance t^2 that the denoiser is told in each round, unless it can be measured."""
        if self.canvas.is_white:
            return [None] * min(prior.most_rounds, most_rounds)
        shares = np.geomspace(_FIRST_LEVEL, prior.last_level, min(prior.rounds, most_rounds))
        noise = _NOISE_IN_THE_LEVEL * start.noise + SMALLEST_VARIANCE
        return [share * start.guess.variance + np.float32(noise) for share in shares.tolist()]

    def observe(self, state: State, level: Array | None) -> tuple[Belief, State]:
        """The linear step: r and t^2, and the state with what it has learnt of the noise."""
        residual = self.residual(state.guess.mean)
        if level is not None:
            step = self._covariance(level, state).lmmse(residual, STEP_TOLERANCE)
            return Belief((state.guess.mean + step).astype(np.float32), level), state
        state = self._with_outliers(residual, state)
        view, evidence = in_parts(
            self.canvas.workers, lambda part: self._unbiased(residual, state, part), state.estimate
        )
        score, information = (float(np.vdot(sums, self._witnesses)) for sums in evidence)
        noise = max(state.noise + score / max(information, 1e-300), state.noise / 10)
        return view, state._replace(noise=max(self.problem.bounded(noise), SMALLEST_VARIANCE))

    def history(self, start: State, state: State, view: Belief) -> History:
        """For a prior that was trained through the loop."""
        earlier = np.stack([state.guess.mean, state.estimate, start.estimate])
        return History(earlier - view.mean, state.noise, state.turn - start.turn)

    def denoise(
        self, prior: Prior, view: Belief, turn: int, history: History | None = None
    ) -> Denoised:
        """The prior's step. It sees only the scene, since the rest of a block is known: black."""
        block, visible = self.canvas.block, self.problem.operator.visible

        def cropped(rows: Array) -> Array:
            is_whole = visible == block
            return rows if is_whole else dct(resized(idct(rows, block), block, visible), visible)

        scene, canvas = view._replace(mean=cropped(view.mean)), replace(self.canvas, block=visible)
        if history is None:
            answer = prior.denoise(scene, canvas, turn)
        else:
            history = history._replace(differences=cropped(history.differences))
            answer = prior.refine(scene, history, canvas, turn)
        if visible == block:
            return answer
        whole = dct(resized(idct(answer.mean, visible), visible, block), block)
        return Denoised(whole, answer.divergence * (answer.mean.size / whole.size), answer.slopes)

    def update(self, state: State, view: Belief, denoised: Denoised) -> State:
        """From the denoiser's answer to the next guess."""
        estimate, move = denoised.mean, denoised.mean - state.estimate
        damping = state.damping
        if self.canvas.is_white:
            # A block whose error grows is swinging to and fro, and takes smaller steps.
            damping = damping * np.where(view.variance > _GROWTH * state.level, *_CAUTION)
            damping = damping.clip(_LEAST_DAMPING, _DAMPING if state.turn else 1).astype(np.float32)
            # At the fixed point the divergence is the block's ratio. Far more would blow it up.
            ratios = self.problem.taken.sum(axis=-1, keepdims=True) / view.mean.shape[-1]
            held = np.minimum(denoised.divergence, _MOST_DIVERGENCE * ratios.astype(np.float32))
            guess = state.guess.towards(Denoised(estimate, held).extrinsic(view), damping)
        else:
            guess = Belief(estimate + MOMENTUM * (state.turn > 0) * move, view.variance)
        error = float(np.mean(denoised.divergence * view.variance)) + 1e-9
        moved = float(np.vdot(move, move)) / move.size / error
        state = state._replace(guess=guess, estimate=estimate, moved=moved, turn=state.turn + 1)
        state = state._replace(error=error, gained=state.error / error - 1)
        return state._replace(level=view.variance, damping=damping, slopes=denoised.slopes)

    def closed(self, state: State, *, trusts_misses: bool = False) -> Array:
        """The estimate, drawn to the readings as far as it misses them by more than noise.

        With coloured errors that is on a schedule, unless the misses are larger and are trusted.
        """
        residual, kept = self.residual(state.estimate), self._kept(state)
        squares = np.square(self.canvas.mixed(residual * kept)).sum(axis=-1, keepdims=True)
        excess = squares / kept.sum(axis=-1, keepdims=True).clip(1) - state.noise
        if not self.canvas.is_white:
            scheduled = _CLOSING_LEVEL * (state.guess.variance - _NOISE_IN_THE_LEVEL * state.noise)
            excess = np.maximum(excess, scheduled) if trusts_misses else scheduled
        covariance = self._covariance(np.maximum(excess, SMALLEST_VARIANCE), state)
        if self.canvas.is_white and has_cells(self.problem.operator):
            step = smooth_step(covariance, residual, self.canvas, state.slopes)
        else:
            step = covariance.lmmse(residual, STEP_TOLERANCE)
        return np.asarray(state.estimate + step)

    def residual(self, coefficients: Array) -> Array:
        """``y - A x``."""
        operator = self.problem.operator
        coefficients = coefficients.astype(operator.precision, copy=False)
        predicted = in_parts(
            self.canvas.workers, lambda part: operator.forward_dct(coefficients[part]), coefficients
        )
        return np.asarray(self.problem.values - self.canvas.unmixed(predicted), operator.precision)

    def _kept(self, state: State, part: slice = slice(None)) -> Array:
        return np.asarray(self.problem.taken[part] & (state.probability[part] < 0.5))

    def _covariance(self, variance: Array, state: State, part: slice = slice(None)) -> Covariance:
        operator, kept = self.problem.operator, self._kept(state, part)
        return operator.covariance.white(
            operator, variance, state.noise, kept, self.canvas.rotation
        )

    def _with_outliers(self, residual: Array, state: State) -> State:
        """An extrinsic guess owes nothing to any one reading, so it predicts each left out."""
        problem, shapes = self.problem, self.problem.operator.energies.astype(np.float32)
        if not (is_judged := problem.taken & ~problem.operator.is_ordered).any():
            return state
        squares = np.square(residual, dtype=np.float32)
        scales = block_scales(np.where(is_judged, squares / shapes, np.nan))
        variances = np.maximum(shapes * scales, np.float32(state.noise))
        mixture = Mixture.fit(squares[is_judged], variances[is_judged])
        probability = (
            mixture._replace(rate=self._rates(state, mixture)).probability(squares, variances)
            * is_judged
        )
        return state._replace(probability=probability, mixture=mixture)

    def _rates(self, state: State, mixture: Mixture) -> Array:
        """Each pattern's own rate of outliers, drawn to the common one: a pattern may be dead."""
        rows = state.probability.reshape(-1, state.probability.shape[-1])
        return np.asarray(
            (rows.sum(axis=0) + _COMMON_RATE_WEIGHT * mixture.rate)
            / (len(rows) + _COMMON_RATE_WEIGHT)
        )

    def _unbiased(self, residual: Array, state: State, part: slice) -> tuple[Belief, Evidence]:
        """The LMMSE step, over the share of each frequency that it recovers."""
        operator, guess = self.problem.operator, state.guess.part(part)
        modes = operator.white_modes
        covariance = self._covariance(guess.variance + SMALLEST_VARIANCE, state, part)
        filled, presence = self.canvas.mixed(covariance.fill(residual[part])), covariance.presence
        amounts, gains = modes.split(filled), modes.gains.astype(np.float32)
        # Ordered readings among orthogonal ones are put back as they are.
        is_white = np.ones(len(gains), bool) if modes.are_mixed else ~operator.is_ordered
        presence = presence * is_white
        shows_level = not modes.are_mixed and min(operator.visible) >= _SIDE_WITH_QUIET_REGIONS
        claim = guess.variance * (_CLAIMS[0] if shows_level else 1)
        variance, evidence = fit_error(amounts * is_white, gains, claim, state.noise, presence)
        if modes.spare:
            count = (covariance.taken.sum(axis=-1) - presence.sum(axis=-1))[..., None]
            evidence = spare_evidence(evidence, filled - modes.join(amounts), count, state.noise)

        weights = variance / (variance * gains + np.float32(state.noise))
        recovered = (weights * gains * presence).astype(np.float32)
        unknowns = operator.pixels - int(np.count_nonzero(~is_white))
        share = np.maximum(recovered.sum(axis=-1, keepdims=True) / unknowns, 1e-9)
        if modes.are_mixed:
            ring, overlaps = operator.ring_overlaps
            step = operator.adjoint_dct(modes.join(weights * amounts)).astype(np.float32)
            step *= np.take(1 / np.maximum(times(recovered, overlaps), share), ring, axis=-1)
            energy = np.vecdot(step, step)
        else:
            amounts = amounts * np.where(is_white, weights / share, 1 / gains)
            step = operator.adjoint_dct(amounts).astype(np.float32)
            energy = np.square(amounts, dtype=np.float32) @ (gains * is_white)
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
    def _witnesses(self) -> Array:
        return are_witnesses(self.problem.without_means()[1])


def progress(state: State, prior: Prior, *, is_first: bool) -> float:
    """That of the last round. A refiner's changing views keep the image astir, but an ideal
    denoiser's error falls by just as much as its answer moves, so that stands in for the move."""
    return state.gained if prior.has_memory and not is_first else state.moved


def has_settled(moves: list[float], tolerance: float) -> bool:
    """Whether the rounds' moves are small, or nearly so and growing again.

    They grow when the image is done but for a block or two that swing to and fro.
    """
    grows = len(moves) > 2 and moves[-1] > moves[-2] > moves[-3]
    return moves[-1] < tolerance * (_NEARLY if grows else 1)
