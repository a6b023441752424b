"""The default solver for images."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, dct, from_blocks, square_block, to_blocks
from blockcs.operators.views import Patterns, read_by
from blockcs.options import option, options
from blockcs.priors.canvas import Canvas
from blockcs.priors.ladder import PriorChoice, PriorName, is_a_network
from blockcs.priors.network import Network
from blockcs.runtime.workers import Workers
from blockcs.solvers.least_squares import linear_solution
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver, Solver, TileSolver
from blockcs.solvers.spectral.fast_sensor import sensor_of
from blockcs.solvers.spectral.hedge import blend, mended, trust_in
from blockcs.solvers.spectral.noise_level import Cells
from blockcs.solvers.spectral.noiseless import exact_inverse
from blockcs.solvers.spectral.power_law import PowerLaws
from blockcs.solvers.stacks.together import solve_together
from blockcs.solvers.vamp.bright_points import bright_points
from blockcs.solvers.vamp.linear import LinearStep
from blockcs.solvers.vamp.other_patterns import Refining
from blockcs.solvers.vamp.random_patterns import Passing, are_like_random

# With few readings the errors lie at low frequencies, which message passing does not allow for.
_TRUST_BY_REACH = ((0.4, 0.9), (0.7, 1.0))
_FULL_TRUST = 0.9
_REFITTED_SHARE = 0.5  # an outlier that went unnoticed is in the misfit too


@options
class ImageVAMP(PreparedImageSolver):
    """The default: learns the noise and its outliers, and knows what images look like.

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
        "error, in mean square: 0.2 for block-dct, 0.035 for a network, 0.015 for best, and "
        "else 0.006.",
        at_least=0,
    )
    max_iterations: int = option(40, "The most rounds with each prior.", at_least=1)

    def __post_init__(self) -> None:
        if isinstance(self.prior, str) and self.prior.lower().endswith(".onnx"):
            object.__setattr__(self, "prior", Path(self.prior).expanduser())
        super().__post_init__()

    def prepare_image(
        self, patterns: Patterns, workers: Workers, block: Block | None = None
    ) -> TileSolver:
        return _Prepared.of(self, patterns, block or square_block(patterns), workers)


def self_contained(solver: Solver) -> Solver:
    """With its model read, for workers that lack the file. One that is not here may be theirs."""
    if isinstance(solver, ImageVAMP) and isinstance(solver.prior, Path) and solver.prior.exists():
        return replace(solver, prior=Network.of_file(solver.prior))
    return solver


@dataclass(frozen=True)
class _Prepared:
    """Solves tiles. The Gaussian model is factorised only if a tile needs it."""

    options: ImageVAMP
    prior: PriorChoice
    patterns: Patterns
    block: Block
    linear: LinearStep | None  # if message passing suits the patterns

    @classmethod
    def of(
        cls, options: ImageVAMP, patterns: Patterns, block: Block, workers: Workers
    ) -> "_Prepared":
        prior = Network.of_file(options.prior) if isinstance(options.prior, Path) else options.prior
        if isinstance(patterns, np.ndarray) and are_like_random(
            patterns, matrix := dct(patterns, block), block
        ):
            linear = LinearStep.of(matrix, workers)
            if linear.is_well_conditioned:
                return cls(options, prior, patterns, block, linear)
        prepared = cls(options, prior, patterns, block, None)
        _ = prepared.cells  # now, so that workers elsewhere do not each repeat it
        return prepared

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(PowerLaws.of(sensor_of(self.patterns, self.block)))

    def __call__(self, values: Array, workers: Workers) -> ImageSolution:
        is_complete = self.patterns.shape[0] >= (pixels := self.patterns.shape[1])
        if is_complete and (exact := exact_inverse(self.cells, values)):
            return exact
        flat = read_by(self.patterns, np.ones((1, pixels)))[0]
        flat = flat / (np.abs(flat).max() or 1)
        flat *= np.abs(flat) > 1e-5
        return solve_together(self._solve, flat, lambda: self.cells.laws, pixels, values, workers)

    def _solve(self, values: Array, workers: Workers, least_noise: float = 0.0) -> ImageSolution:
        canvas = Canvas(values.shape[1], values.shape[2], self.block, workers)
        if not self.linear:
            return self._hedged(self._refine(values, canvas, least_noise), values)
        if (points := bright_points(np.asarray(self.patterns), values)) is None:
            return self._hedged(self._pass(self.linear, values, canvas), values)
        values = values - read_by(self.patterns, points).reshape(values.shape)
        rest = self._hedged(self._pass(self.linear, values, canvas), values)
        return replace(rest, planes=rest.planes + from_blocks(points, values.shape[:3], self.block))

    def _hedged(self, solution: ImageSolution, values: Array) -> ImageSolution:
        if self.prior == "block-dct":  # it leaves an even grain on any picture
            return solution
        keeps_grain = bool(self.linear) and is_a_network(self.prior)
        if (trust := trust_in(solution.planes, keeps_grain=keeps_grain)) > _FULL_TRUST:
            return solution
        believed = mended(solution, self.cells.laws.sensor, values)
        return blend(solution, trust, linear_solution(self.cells, believed).planes)

    def _pass(self, linear: LinearStep, values: Array, canvas: Canvas) -> ImageSolution:
        chosen = self.options
        passing = Passing(linear, self.prior, chosen.tolerance, chosen.max_iterations)
        solution, reach = passing(values, canvas)
        trust = float(np.interp(reach, *_TRUST_BY_REACH))
        if self.prior == "block-dct" or trust >= _FULL_TRUST:
            return solution
        believed = mended(solution, self.cells.laws.sensor, values)
        # From so rough a start as the linear one, a network would turn the seams into edges.
        if is_a_network(self.prior):
            return self._refitted(solution, believed, reach)
        return blend(solution, trust, self._refine(believed, canvas).planes)

    def _refitted(self, solution: ImageSolution, values: Array, reach: float) -> ImageSolution:
        """With some of what a network smoothed away against the readings, blurred at the seams."""
        from scipy.ndimage import gaussian_filter

        read = read_by(self.patterns, to_blocks(solution.planes, self.block))
        missed = linear_solution(self.cells, values - read.reshape(values.shape)).planes
        missed = gaussian_filter(missed, 1 / reach, axes=(1, 2))
        return replace(solution, planes=solution.planes + _REFITTED_SHARE * missed)

    def _refine(self, values: Array, canvas: Canvas, least_noise: float = 0.0) -> ImageSolution:
        refining = Refining(self.cells, self.prior, self.options.max_iterations)
        return refining(values, canvas, least_noise)
