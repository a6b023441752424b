"""An image through a block solver, which finds each block's DCT coefficients on its own."""

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, dct, from_blocks, idct
from blockcs.operators.kinds import matrix_of
from blockcs.operators.structure import has_flat_spectra
from blockcs.options import option_names
from blockcs.pipeline.chunks import solve_in_chunks
from blockcs.pipeline.cost import stoppable
from blockcs.pipeline.parallel import Progress
from blockcs.solvers.conditioning import Conditioned, MeanFirst
from blockcs.solvers.protocols import BlockSolver, ImageSolution, NoiseEstimate, PreparedSolver
from blockcs.solvers.registry import name_of, told_sparsity


def solve_blockwise(
    solver: BlockSolver,
    sparsity: object,
    n_jobs: int,
    camera: Operator,
    values: Array,
    progress: Progress,
) -> ImageSolution:
    """The checked solution for the whole image, which may have been cut to that ``sparsity``."""
    block, name, rows = camera.block, name_of(solver), values.reshape(-1, camera.count)
    blocks = np.empty((len(rows), camera.pixels))
    deviations, probabilities = [], []
    matrix = stoppable(camera.count * camera.pixels, lambda: dct(matrix_of(camera.patterns), block))
    settled = sparsity if isinstance(sparsity, int) and 0 < sparsity < camera.count else None
    solver = _suited(solver, matrix, block, settled)
    chunks = solve_in_chunks(solver, matrix, rows, n_jobs, progress, name=name)
    for chunk, solution in chunks:
        blocks[chunk] = idct(solution.coefficients, block)
        if solution.noise_std is not None and solution.outlier_probability is not None:
            deviations.append(solution.noise_std)
            probabilities.append(solution.outlier_probability)
    noise = None
    if deviations:
        typical = float(np.median(np.concatenate(deviations)))
        noise = NoiseEstimate(typical, np.concatenate(probabilities).reshape(values.shape))
    return ImageSolution(from_blocks(blocks, values.shape[:3], block), noise)


def _suited(solver: BlockSolver, matrix: Array, block: Block, sparsity: int | None) -> BlockSolver:
    """A built-in solver is fitted to the patterns, and a note says what it cannot do on them."""
    solver, name = told_sparsity(solver, sparsity), name_of(solver)
    if not isinstance(solver, PreparedSolver):
        return solver
    is_random, (count, length) = has_flat_spectra(matrix), matrix.shape
    if not is_random and not getattr(solver, "scales_problem", True):
        note(
            f"with regularization given, {name} runs as published, which assumes random patterns; "
            "on these its picture can be far worse than that of inverse"
        )
        return solver
    if sparsity is None and count > (length - 1 if is_random else length / 2):
        note(
            f"{name} takes each block for sparse, and so drops detail that {count} readings of "
            f"{length} pixels hold; if they are clean, inverse or image-vamp gives a better picture"
        )
    if not is_random:
        return Conditioned(told_sparsity(solver, -(-count // 2)), block)
    return MeanFirst(solver) if "sparsity" in option_names(solver) else solver
