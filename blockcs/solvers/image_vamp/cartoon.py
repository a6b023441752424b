"""A second picture for scenes of flat patches and hard edges, such as a knife edge or a chart.

A prior for photographs leaves such edges soft, where reweighted total variation is all but exact.
Both pictures fit the readings, so they are weighed by the length of their description.
"""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import row_quantile
from blockcs.solvers.image_vamp.draft import Draft
from blockcs.solvers.primal_dual import PrimalDual, gradient, l2_weight, lengths

_FLAT = 0.1  # most photographs are busier
_SAMPLE = 2**14
_PASSES, _STEPS = 5, 30
_EDGE = 0.4  # a gradient that costs half as much, over the typical edge
_WEIGHT = 3.0  # over that of plain total variation, which must spare soft detail
_EVEN = 0.5  # the ratio of the lengths at which both pictures have an equal say
_HOPELESS = 0.75


def with_hard_edges(draft: Draft) -> Draft:
    """Blend in a picture of least total variation, if its gradients are simpler to describe."""
    if not draft.is_alone or draft.step.is_hurried:  # it would know nothing of other channels
        return draft
    problem, blocks, noise = draft.step.problem, draft.blocks, draft.state.noise
    planes = problem.planes(blocks)
    steps = gradient(planes)
    if not _is_mostly_flat(steps, noise):
        return draft
    slope = float(lengths(steps).mean()) + math.sqrt(draft.step.start.guess.variance.mean())
    method = PrimalDual(problem, planes, slope, _WEIGHT * l2_weight(noise, slope, problem.ratio))
    method.lowest = 0.0 if planes.min() >= -1e-4 else -np.inf
    for _ in range(_PASSES):
        sizes = lengths(gradient(method.x)) + 1e-9
        method.edges = 1 / (1 + sizes * sizes.sum() / (_EDGE * np.vdot(sizes, sizes)))
        for _ in range(_STEPS):
            method.step()
        apart = float(np.std(method.x - planes)) + 1e-9
        if (ratio := _entropy(method.x, apart) / _entropy(planes, apart)) > _HOPELESS:
            return draft
    share = 1 / (1 + (ratio / _EVEN) ** 12)
    return draft._replace(blocks=blocks + share * (problem.blocks(method.x) - blocks))


def _is_mostly_flat(steps: Array, noise: float) -> bool:
    """Return whether the median step is small, or a few pixels hold most of the steps."""
    sizes = np.abs(steps.ravel()[:: steps.size // _SAMPLE | 1]) + 1e-12
    mean, square = float(sizes.mean()), float(np.square(sizes, dtype=np.float64).mean())
    busy = min(float(row_quantile(sizes, 0.5)) / math.sqrt(square), mean**2 / square)
    # Noise as large as the edges flattens any picture.
    return bool(busy < _FLAT * (1 - noise * (mean / square) ** 2))


def _entropy(planes: Array, step: float) -> float:
    """Return the length of the gradients' description, when they are rounded to this step."""
    counts = np.unique(np.round(gradient(planes) / step), return_counts=True)[1]
    return float(counts @ np.log(counts.sum() / counts)) + 1
