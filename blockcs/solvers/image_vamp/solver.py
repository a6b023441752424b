"""The default solver for images."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.operators.blocks import Block
from blockcs.operators.camera import Camera, camera_of
from blockcs.operators.kinds import Patterns
from blockcs.options import option, options
from blockcs.priors.base import Prior
from blockcs.priors.catalogue import Function, PriorName, prior_of
from blockcs.priors.network import Network
from blockcs.priors.power_law import PowerLaws
from blockcs.runtime.workers import IN_PLACE, Workers
from blockcs.solvers.image_vamp.complete import noise_bound
from blockcs.solvers.image_vamp.error import rounding_std
from blockcs.solvers.image_vamp.stages import Stages
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver, Solver, TileSolver
from blockcs.solvers.stacks.together import solve_together
from blockcs.solvers.varied.joint import Channel
from blockcs.solvers.varied.windows import solve_in_windows


@options
class ImageVAMP(PreparedImageSolver):
    """The default: learns the noise and its outliers, with an image prior.

    Alternates a linear step with a denoiser that works across block borders: by message passing
    on random patterns, and from the best linear estimate on all others.
    """

    prior: PriorName | Path | Network | Callable[[Array, float], Array] = option(
        "learned",
        "learned (a small network), best (slower), block-dct (fastest), sliding-dct, non-local, or "
        "your own FILE.onnx. In Python, also a function denoise(image, sigma) of an image of "
        "about 0..1 and its noise's standard deviation.",
    )
    tolerance: float | None = option(
        None,
        "On random patterns, stop once a round moves the image by less than this share of its "
        "error, in mean square: 0.2 for block-dct, 0.04 for learned, 0.02 for best, 0.035 for "
        "a plain ONNX denoiser, and else 0.006.",
        at_least=0,
    )
    max_iterations: int = option(40, "The most rounds with each prior.", at_least=1)

    noise_std: float | None = option(
        None,
        "The standard deviation of the ordinary noise, in the values' units, if you know it. By "
        "default it is found from the readings.",
        at_least=0,
    )

    fills_blind_blocks: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if isinstance(self.prior, str) and self.prior.lower().endswith(".onnx"):
            object.__setattr__(self, "prior", Path(self.prior).expanduser())
        super().__post_init__()

    def prepare_image(
        self, patterns: Patterns, workers: Workers, block: Block | None = None
    ) -> TileSolver:
        choice, camera = self._choice(), camera_of(patterns, block)
        if isinstance(choice, Network) and not choice.serves(is_white=camera.operator.is_white):
            loop = "white" if camera.operator.is_white else "coloured"
            note(
                f"{choice.model.name} was trained for the other kind of patterns, so the shipped "
                f"network runs in its place; for these, train one with --through {loop}"
            )
        prepared = _Prepared(self, prior_of(choice), camera)
        if not prepared.camera.operator.is_white:
            prepared.laws()  # now, so that workers elsewhere do not each repeat it
        return prepared

    def solve_varied(
        self,
        patterns: Sequence[Patterns],
        values: Array,
        workers: Workers,
        block: Block | None = None,
    ) -> ImageSolution:
        """Solve (channels, rows, columns, M) values, of which each channel has its own patterns."""
        prior = prior_of(self._choice())

        def begin(channel: int) -> Channel | ImageSolution:
            camera = Camera(patterns[channel], block)
            return _Prepared(self, prior, camera).begin(values[channel : channel + 1])

        pixels = patterns[0].shape[1]
        matrix = patterns[0].size if isinstance(patterns[0], np.ndarray) else 0
        return solve_in_windows(
            begin, len(values), values[0, ..., 0].size * pixels, matrix, workers
        )

    def _choice(self) -> PriorName | Network | Function:
        return Network.of_file(self.prior) if isinstance(self.prior, Path) else self.prior


def self_contained(solver: Solver) -> Solver:
    """With its model read, for workers that lack the file. One that is not here may be theirs."""
    if isinstance(solver, ImageVAMP) and isinstance(solver.prior, Path) and solver.prior.exists():
        return replace(solver, prior=Network.of_file(solver.prior))
    return solver


@dataclass(frozen=True)
class _Prepared:
    """Solves tiles. The Gaussian model is factorised only if a tile needs it."""

    options: ImageVAMP
    prior: Prior
    camera: Camera

    def laws(self) -> PowerLaws:
        return self.camera.derived(PowerLaws.of)

    def __call__(self, values: Array, workers: Workers) -> ImageSolution:
        if isinstance(most := self._most_noise(values), ImageSolution):
            return most
        operator = self.camera.operator
        solve = partial(self._solve, self.options.noise_std or 0.0, most)
        return solve_together(solve, operator.flat, self.laws, operator.pixels, values, workers)

    def begin(self, values: Array) -> Channel | ImageSolution:
        """One channel, ready to be solved with others, unless it needs none."""
        if isinstance(most := self._most_noise(values), ImageSolution):
            return most
        problem = Problem.of(self.camera.operator, values, self.options.noise_std or 0.0, most)
        return Channel.begun(self._stages(IN_PLACE), problem)

    def _most_noise(self, values: Array) -> float | ImageSolution:
        """As a deviation; or the picture itself, if the readings are complete and exact."""
        operator, known = self.camera.operator, self.options.noise_std
        most = math.inf if known is None else known
        if operator.count >= operator.pixels and operator.is_factorised and not known:
            problem = Problem.of(operator, values, 0.0, most)
            if not (bound := noise_bound(self.laws(), problem)):
                blocks = operator.invert(problem.values, problem.taken)
                return problem.solution(
                    blocks, 0.0, np.zeros(problem.values.shape), rounding_std(problem)
                )
            most = min(most, math.sqrt(bound) * problem.scale * operator.unit)
        return most

    def _solve(
        self, least: float, most: float, values: Array, workers: Workers, least_noise: float = 0.0
    ) -> ImageSolution:
        problem = Problem.of(self.camera.operator, values, max(least, least_noise), most)
        return self._stages(workers).solve(problem)

    def _stages(self, workers: Workers) -> Stages:
        chosen = self.options
        return Stages(self.laws, self.prior, chosen.tolerance, chosen.max_iterations, workers)
