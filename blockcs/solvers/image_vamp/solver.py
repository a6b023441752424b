"""The default solver for images."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.operators.base import Operator
from blockcs.options import option, options
from blockcs.priors.custom import Function
from blockcs.priors.network import Network
from blockcs.priors.power_law import PowerLaws
from blockcs.runtime.own_code import named_object
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.complete import Known, inspected
from blockcs.solvers.image_vamp.schedule import MOST_ROUNDS, PriorName, Schedule, schedule_of
from blockcs.solvers.image_vamp.stabilised import stabilised
from blockcs.solvers.image_vamp.tile import solve_tile
from blockcs.solvers.image_vamp.windows import solve_in_windows
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver, Solver, TileSolver
from blockcs.solvers.stacks.together import solve_together


@options
class ImageVAMP(PreparedImageSolver):
    """The default: learns the noise and its outliers, with an image prior.

    Alternates a linear step with a denoiser that works across block borders: by message passing
    on random patterns, and from the best linear estimate on all others.
    """

    prior: PriorName | Path | Network | Callable[[Array, float], Array] = option(
        "learned",
        "learned (a small network), best (slower), block-dct (fastest), sliding-dct, non-local, or "
        "your own FILE.onnx. Or a function denoise(image, sigma) of an image of about 0..1 and "
        "its noise's standard deviation, which a command names as FILE.py:FUNCTION.",
    )
    tolerance: float | None = option(
        None,
        "On random patterns, stop once a round moves the image by less than this share of its "
        "error, in mean square: 0.2 for block-dct, 0.04 for learned, 0.02 for best, 0.035 for "
        "a plain ONNX denoiser, and else 0.006.",
        at_least=0,
    )
    max_iterations: int = option(MOST_ROUNDS, "The most rounds with each prior.", at_least=1)

    noise_std: float | None = option(
        None,
        "The standard deviation of the ordinary noise, in the values' units, if you know it. By "
        "default it is found from the readings.",
        at_least=0,
    )

    keep_readings: bool = option(
        False, "Take no reading for an outlier: for a chart or fringes from a detector you trust."
    )

    fills_blind_blocks: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if isinstance(self.prior, str) and self.prior.lower().endswith(".onnx"):
            object.__setattr__(self, "prior", Path(self.prior).expanduser())
        elif isinstance(self.prior, str) and ":" in self.prior:
            object.__setattr__(self, "prior", named_object(self.prior))
        super().__post_init__()

    def prepare_image(self, operator: Operator) -> TileSolver:
        choice, operator = self._choice(), operator.extended()
        is_white = operator.is_white
        # Only message passing needs a slope, so a network's outputs show what it was trained for.
        if (
            isinstance(choice, Network)
            and choice.model.hints
            and choice.model.gives_slope != is_white
        ):
            note(
                f"{choice.model.name} was trained for the other kind of patterns, so the shipped "
                "network runs in its place; for these, train one with --through "
                + ("white" if is_white else "coloured")
            )
        if not is_white:
            operator.derived(PowerLaws.of)  # now, so that workers elsewhere do not each repeat it
        return partial(_solve, operator, partial(self._solve_tile, self.schedule), self._known)

    def solve_varied(self, camera: Operator, values: Array, workers: Workers) -> ImageSolution:
        """Solve (channels, rows, columns, M) values, of which each channel has its own patterns."""

        def begin(channel: int) -> Problem | ImageSolution:
            operator, own = camera.channel(channel).extended(), values[channel : channel + 1]
            found = inspected(operator, own, self._known)
            return found if isinstance(found, ImageSolution) else found.problem(operator, own)

        schedule, pixels = self.schedule, values[0, ..., 0].size * camera.pixels
        entries = camera.entries // len(values)
        return solve_in_windows(begin, schedule, len(values), pixels, entries, workers)

    def _solve_tile(self, schedule: Schedule, problem: Problem, workers: Workers) -> ImageSolution:
        return solve_tile(problem, schedule, workers)

    @property
    def _known(self) -> Known:
        most = math.inf if self.noise_std is None else self.noise_std
        return Known(self.noise_std or 0.0, most, self.keep_readings)

    def _choice(self) -> PriorName | Network | Function:
        return Network.of_file(self.prior) if isinstance(self.prior, Path) else self.prior

    @property
    def schedule(self) -> Schedule:
        """The priors that run, and for how long."""
        return schedule_of(self._choice()).limited(self.max_iterations, self.tolerance)


def self_contained(solver: Solver) -> Solver:
    """Return the solver with its model file read, if it is here, for workers that lack it."""
    if isinstance(solver, ImageVAMP) and isinstance(solver.prior, Path) and solver.prior.exists():
        return replace(solver, prior=Network.of_file(solver.prior))
    return solver


def _solve(
    operator: Operator,
    solve_one: Callable[[Problem, Workers], ImageSolution],
    known: Known,
    values: Array,
    workers: Workers,
) -> ImageSolution:
    """Solve a tile of any number of channels."""
    if known.most_std == math.inf and (even := stabilised(operator, values)):
        known = known._replace(least_std=even.noise_std, most_std=even.noise_std)
        return even.solution(operator, _solve(operator, solve_one, known, even.values, workers))
    if isinstance(found := inspected(operator, values, known), ImageSolution):
        return found

    def solve(values: Array, workers: Workers, least_noise: float = 0.0) -> ImageSolution:
        return solve_one(found.problem(operator, values, least_noise), workers)

    solution = solve_together(solve, operator, values, workers, may_reduce=not known.are_sound)
    # Complete readings show their noise, unless some are suspect. Message passing may clear those.
    is_complete = operator.count >= operator.pixels and not np.isnan(values).any()
    if is_complete and operator.is_white and found.most_std == math.inf and not known.are_sound:
        assert solution.noise
        if not (solution.noise.outlier_probability > 0.5).any():
            return _solve(operator, solve_one, known._replace(are_sound=True), values, workers)
    return solution
