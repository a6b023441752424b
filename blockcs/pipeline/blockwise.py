"""An image through a block solver, which finds each block's DCT coefficients on its own."""

from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, note
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, dct, from_blocks, idct
from blockcs.operators.kinds import matrix_of
from blockcs.operators.structure import has_flat_spectra
from blockcs.options import option_names, replace_options
from blockcs.pipeline.chunks import solve_in_chunks
from blockcs.pipeline.cost import stoppable
from blockcs.pipeline.machine import memory_limit
from blockcs.pipeline.parallel import Progress
from blockcs.solvers.conditioning import Conditioned, MeanFirst
from blockcs.solvers.protocols import (
    BlockSolver,
    ImageSolution,
    NoiseEstimate,
    PreparedSolver,
    joined_records,
)
from blockcs.solvers.registry import name_of, told_sparsity

_BYTES_PER_RECORDED_PIXEL = 20  # A few copies in single precision exist at once.


def solve_blockwise(
    solver: BlockSolver,
    sparsity: object,
    n_jobs: int,
    camera: Operator,
    values: Array,
    progress: Progress,
) -> ImageSolution:
    """Solve every block of an image, which may have been cut to that ``sparsity``."""
    block, name, rows = camera.block, name_of(solver), values.reshape(-1, camera.count)
    blocks = np.empty((len(rows), camera.pixels))
    deviations, probabilities, records = [], [], []
    matrix = stoppable(camera.count * camera.pixels, lambda: dct(matrix_of(camera.patterns), block))
    settled = sparsity if isinstance(sparsity, int) and 0 < sparsity < camera.count else None
    solver = _suited(solver, matrix, block, settled)
    chunks = solve_in_chunks(solver, matrix, rows, n_jobs, progress, name=name)
    for chunk, solution in chunks:
        blocks[chunk] = idct(solution.coefficients, block)
        if solution.iterates is not None:
            _check_records(solution.iterates[0].size * len(rows))
            records.append(idct(solution.iterates.astype(np.float32), block))
        if solution.noise_std is not None and solution.outlier_probability is not None:
            deviations.append(solution.noise_std)
            probabilities.append(solution.outlier_probability)
    noise = None
    if deviations:
        typical = float(np.median(np.concatenate(deviations)))
        noise = NoiseEstimate(typical, np.concatenate(probabilities).reshape(values.shape))
    planes, iterates = partial(from_blocks, grid=values.shape[:3], block=block), None
    if records:
        iterates = np.stack([planes(at) for at in joined_records(records).swapaxes(0, 1)], axis=1)
    return ImageSolution(planes(blocks), noise, iterates=iterates)


def _check_records(pixels: int) -> None:
    if (size := _BYTES_PER_RECORDED_PIXEL * pixels) > memory_limit():
        raise InputError(
            f"the recorded pictures need about {size / 1e9:.1f} GB, which is out of reach here; "
            "raise record_every"
        )


def _suited(solver: BlockSolver, matrix: Array, block: Block, sparsity: int | None) -> BlockSolver:
    """Fit a built-in solver to an image's patterns, and note what it cannot do on them."""
    solver, name = told_sparsity(solver, sparsity), name_of(solver)
    if not isinstance(solver, PreparedSolver):
        return solver
    is_random, (count, length) = has_flat_spectra(matrix), matrix.shape
    if "normalize" in option_names(solver):
        solver = replace_options(solver, {"normalize": True}, name)
    if sparsity is None and count > (length - 1 if is_random else length / 2):
        note(
            f"{name} takes each block for sparse, and so drops detail that {count} readings of "
            f"{length} pixels hold; if they are clean, inverse or image-vamp gives a better picture"
        )
    if not is_random:
        return Conditioned(told_sparsity(solver, -(-count // 2)), block)
    return MeanFirst(solver) if "sparsity" in option_names(solver) else solver
