"""How fine a detail the readings can settle. A prior that admits finer invents a hatching."""

import math

import numpy as np

from blockcs.priors.belief import Belief
from blockcs.priors.canvas import LARGE_BLOCK, Canvas
from blockcs.priors.power_law import EXPONENTS, USUAL, power_laws

# Edges keep detail that a block's power law puts this far under the noise.
_DEPTH = 30.0
_BUSY_PLACES = 4.0  # their contrast, over that of a large block as a whole
_FEWEST_FREQUENCIES = 3.0
_SAMPLE = 64


def bandwidth(noisy: Belief, canvas: Canvas) -> float:
    """The frequency at which the busier blocks sink into white errors, over the highest one."""
    if not (canvas.is_white or canvas.is_noise):
        return math.inf
    block = canvas.block
    spectrum = power_laws(block, USUAL).astype(np.float32)
    mean, variance = (array[:: len(array) // _SAMPLE | 1, 0] for array in noisy)
    energy = np.minimum(np.square(mean) / variance, 1e15)
    # The likeliest c for energies of c S + 1; see noise/likelihood.py.
    contrast = np.maximum((energy - 1) @ spectrum / (spectrum @ spectrum), 1e-3)
    for _ in range(3):
        inverse = 1 / (contrast[:, None] * spectrum + 1)
        contrast *= (energy * inverse * inverse) @ spectrum / (inverse @ spectrum)
    depth = _DEPTH * (_BUSY_PLACES if max(block) > LARGE_BLOCK else 1)
    highest = (depth * float(np.quantile(contrast, 0.75))) ** (1 / EXPONENTS[USUAL]) - 1
    return float(max(highest, _FEWEST_FREQUENCIES) / math.sqrt(math.prod(block)))
