"""A bound on what a prior may add to orthogonal readings.

The finest patterns that were read are a sample of those that were not. If they read next to
nothing, as under a chart that fits the camera's own cells, then so would the others. A prior for
photographs does not know that, and rounds the chart's corners.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.priors.power_law import USUAL, power_laws
from blockcs.solvers.image_vamp.draft import Draft

_FINEST = 1 / 3  # of the readings
_FEWEST = 16
_SLACK = 1.1
_QUIET = 9.0
_CHANCE = 2.0  # by which the sample may fall short


def within_the_readings(draft: Draft) -> Draft:
    """Scale down what the prior added, if it is more than the finest readings leave room for."""
    problem, operator, blocks = draft.step.problem, draft.step.problem.operator, draft.blocks
    if not operator.is_factorised or operator.white_modes.are_mixed:
        return draft
    unread, sample = operator.pixels - operator.count, problem.taken & operator.derived(_finest)
    if unread <= 0 or min(sample.sum(), (problem.taken & ~sample).sum()) < _FEWEST:
        return draft
    squares = np.square(problem.values) / operator.energies
    finest = float(np.mean(squares, where=sample))
    fitted, energies = operator.forward(blocks), operator.energies.astype(np.float32)
    added = blocks - operator.adjoint(fitted / energies)
    room = _CHANCE * finest * unread * blocks[..., 0].size + 1e-30
    if (excess := float(np.vdot(added, added)) / room) <= 1:
        return draft
    # Where the coarser ones are as quiet, the scene may be periodic, with harmonics yet to come.
    doubt = np.mean(squares < _QUIET * finest, where=problem.taken & ~sample) / 2
    error = finest + float(doubt * np.square(added).mean())
    # The prior has also worn down the readings that stand out.
    misses = (problem.values - fitted) * (problem.taken & (squares > _QUIET * finest))
    change = operator.adjoint(misses / energies) - added
    share = excess**-2
    return draft._replace(blocks=blocks + (1 - share) * change, share=share, bare_error=error)


def _finest(operator: Operator) -> Array:
    """Return which patterns are the finest read. There are none if coarser ones were skipped."""
    spectrum = power_laws(operator.block, USUAL)
    spectrum[0] = spectrum.sum()
    variances = operator.variances(spectrum) / operator.energies
    is_fine = ~operator.is_ordered
    if not is_fine.any():  # cells of any size have no detail beyond a square of frequencies
        reach = (operator.peaks / np.array(operator.block)[:, None]).max(axis=0)
        is_fine = reach >= np.quantile(reach, 1 - _FINEST)
    room = (operator.pixels - operator.count) * variances[is_fine].mean()
    return np.asarray(is_fine & (spectrum.sum() - variances.sum() < _SLACK * room))
