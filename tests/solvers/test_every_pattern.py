"""No solver gives a picture far under the inverse's in silence."""

import numpy as np
import pytest

import blockcs
from tests.helpers import camera
from tests.odd_cameras import KINDS, measured_by, patterns_of, quality

SCENE = camera(32, 32) / 255
BUILT_IN = ["rademacher", "hadamard", "sparse", "fourier"]  # the others are among KINDS


@pytest.mark.parametrize("kind", [*KINDS, *(f"built-in {kind}" for kind in BUILT_IN)])
def test_every_solver_comes_near_the_inverse(kind):
    if kind in KINDS:
        measured = measured_by(SCENE, patterns_of(kind, 16, 64, np.random.default_rng(0)))
    else:
        name = kind.removeprefix("built-in ")
        measured = blockcs.measure(SCENE, block_size=16, ratio=0.25, patterns=name, noise="none")
    least = quality(SCENE, measured, "inverse") - 2.5
    scores = {name: quality(SCENE, measured, name) for name in blockcs.solver_names()}
    assert {name: score for name, score in scores.items() if score < least} == {}


@pytest.mark.parametrize(("patterns", "ratio"), [("walsh", 0.8), ("gaussian", 1)])
def test_a_sparse_solver_says_that_it_drops_detail(patterns, ratio):
    measured = blockcs.measure(SCENE, block_size=8, ratio=ratio, patterns=patterns, noise="none")
    with pytest.warns(blockcs.BlockcsWarning, match="omp takes each block for sparse"):
        blockcs.reconstruct(measured, "omp")
