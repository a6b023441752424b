"""Every kind of operator passes the same dot test."""

import numpy as np
import pylops
import pytest
from scipy.sparse.linalg import aslinearoperator

import blockcs
from blockcs.operators.blocks import dct
from blockcs.operators.kinds import operator_of
from blockcs.operators.multiscale import MultiscalePatterns
from blockcs.operators.named import NamedPatterns
from blockcs.operators.scan import ScanPatterns
from blockcs.operators.unpaired import UnpairedPatterns

BLOCK = (8, 16)
SCENE = np.random.default_rng(0).random(BLOCK)
MATRIX = np.random.default_rng(1).standard_normal((40, SCENE.size))
PATTERNS = {
    "dense": MATRIX,
    "walsh": "walsh",
    "dct": "dct",
    "fourier": "fourier",
    "multiscale": MultiscalePatterns(BLOCK, 60, seed=1),
    "scan": ScanPatterns(BLOCK, np.arange(127, 0, -3), scale=2.0),
    "unpaired": UnpairedPatterns(NamedPatterns.of("fourier", BLOCK, [(0, 0), (1, 2), (-3, 1)])),
    "scipy": aslinearoperator(MATRIX),
    "pylops": pylops.signalprocessing.Convolve2D(BLOCK, MATRIX[:3, :3], offset=(1, 1)),
}


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("kind", PATTERNS)
def test_the_adjoint_is_the_transpose_of_the_camera(kind, precision):
    measured = blockcs.measure(SCENE, patterns=PATTERNS[kind], block_size=BLOCK, noise="none")
    operator = operator_of(measured.patterns, BLOCK)
    check_adjoint(operator, precision)
    pixels = SCENE.reshape(1, -1)
    for readings in operator.forward(pixels), operator.forward_dct(dct(pixels, BLOCK)):
        np.testing.assert_allclose(operator.unit * readings, measured.values, atol=1e-9)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_so_it_is_on_a_frame_that_multiscale_patterns_extend(precision):
    operator = operator_of(MultiscalePatterns((7, 37), 150))
    assert operator.extended().block == (8, 48)
    check_adjoint(operator, precision)
    check_adjoint(operator.extended(), precision)


@pytest.mark.parametrize("kind", ["scan", "unpaired"])
def test_the_matrix_is_that_of_the_products(kind):
    patterns = PATTERNS[kind]
    matrix = np.asarray(patterns)
    np.testing.assert_allclose(matrix, patterns.forward(np.eye(SCENE.size)).T, atol=1e-12)
    np.testing.assert_allclose(np.square(matrix).sum(axis=1), patterns.energies)
    np.testing.assert_array_equal(np.asarray(patterns[2:4]), matrix[2:4])


def test_varied_patterns_and_a_choice_of_readings_are_compositions():
    check_adjoint(operator_of(np.array([MATRIX, -MATRIX[::-1], MATRIX**2]), BLOCK), np.float64)
    own = blockcs.measure(SCENE, patterns=PATTERNS["scipy"]).patterns[np.array([7, 2, 2])]
    np.testing.assert_allclose(np.asarray(own), MATRIX[[7, 2, 2]])
    check_adjoint(own.as_operator(), np.float64)


def check_adjoint(operator, precision):
    rng = np.random.default_rng(2)
    x = rng.standard_normal((2, 3, operator.pixels)).astype(precision)
    y = rng.standard_normal((2, 3, operator.count)).astype(precision)
    tolerance = 1000 * np.finfo(precision).eps
    pairs = (operator.forward, operator.adjoint), (operator.forward_dct, operator.adjoint_dct)
    for forward, adjoint in pairs:
        assert forward(x).dtype == adjoint(y).dtype == precision
        np.testing.assert_allclose(
            np.vecdot(forward(x), y), np.vecdot(x, adjoint(y)), atol=tolerance
        )
