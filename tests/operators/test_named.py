import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.ndimage

import blockcs
from blockcs.operators.blocks import dct
from blockcs.operators.named import NamedPatterns, TransformOperator
from blockcs.operators.orders import ORDER_NAMES, ordered_frequencies
from tests.helpers import astronaut, camera, score

KINDS = ["walsh", "dct", "fourier"]


def named(kind, block, order="low-first"):
    return NamedPatterns.of(kind, block, ordered_frequencies(kind, block, order))


def scipy_basis(kind, side):
    if kind == "walsh":
        rows = scipy.linalg.hadamard(side)
        return rows[np.argsort(np.count_nonzero(np.diff(rows), axis=1))]
    if kind == "dct":
        return scipy.fft.dct(np.eye(side), axis=0) / 2
    return scipy.linalg.dft(side).conj()


def dense(patterns):
    down, across = (scipy_basis(patterns.kind, side) for side in patterns.block)
    rows = np.array([np.outer(down[u], across[v]).ravel() for u, v in patterns.frequencies])
    return np.where(patterns.is_sine[:, None], rows.imag, rows.real)


@pytest.mark.parametrize("order", ORDER_NAMES)
@pytest.mark.parametrize(
    ("kind", "block"),
    [*((kind, (8, 16)) for kind in KINDS), ("dct", (5, 66)), ("fourier", (5, 6))],
)
def test_each_transform_is_its_matrix(kind, block, order):
    patterns, rng = named(kind, block, order), np.random.default_rng(0)
    matrix = dense(patterns)
    x, y = rng.standard_normal(matrix.shape[1]), rng.standard_normal(len(matrix))
    assert np.linalg.matrix_rank(matrix) == matrix.shape[1]
    np.testing.assert_allclose(np.asarray(patterns), matrix, atol=1e-9)
    np.testing.assert_allclose(patterns @ x, matrix @ x, atol=1e-9)
    np.testing.assert_allclose(patterns.T @ y, matrix.T @ y, atol=1e-9)
    assert y @ patterns.matvec(x) == pytest.approx(x @ patterns.rmatvec(y))
    np.testing.assert_allclose(patterns.energies, np.square(matrix).sum(axis=1), atol=1e-9)
    operator, spectrum = TransformOperator(patterns), rng.random(len(x))
    sensing = dct(matrix, block) / operator.unit
    np.testing.assert_allclose(operator.forward_dct(x), sensing @ x, atol=1e-11)
    expected = np.square(sensing) @ spectrum
    np.testing.assert_allclose(operator.variances(spectrum), expected, atol=1e-11)


def test_a_large_walsh_frame_is_sylvesters_transform():
    scene, rows = np.random.default_rng(0).random((256, 256)), scipy.linalg.hadamard(256)
    readings = named("walsh", (256, 256), "natural") @ scene.ravel()
    np.testing.assert_allclose(readings, (rows @ scene @ rows).ravel(), atol=1e-8)


def test_the_orders():
    natural = np.asarray(named("walsh", (4, 16), "natural"))
    np.testing.assert_array_equal(natural, scipy.linalg.hadamard(64))
    lowest = ordered_frequencies("walsh", (8, 8), "low-first")[:7].tolist()
    assert lowest == [[0, 0], [0, 1], [1, 0], [1, 1], [0, 2], [2, 0], [1, 2]]
    cake = np.asarray(named("walsh", (8, 8), "cake-cutting")).reshape(-1, 8, 8)
    pieces = [sum(scipy.ndimage.label(sign * mask > 0)[1] for sign in (1, -1)) for mask in cake]
    assert pieces == sorted(pieces)
    steps = np.diff(ordered_frequencies("dct", (8, 8), "zigzag"), axis=0)
    assert np.abs(steps).max() == 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("block_size", [16, (64, 128)])
def test_the_simulated_camera(kind, block_size):
    scene, settings = camera(64, 128), {"patterns": kind, "block_size": block_size, "noise": "none"}
    assert score(scene, "image-vamp", ratio=1, **settings) > 80
    assert score(scene, "image-vamp", ratio=0.25, **settings) > 0.3 + score(
        scene, "inverse", ratio=0.25, **settings
    )


@pytest.mark.parametrize("solver", ["inverse", "linear", "tv", "bcs-spl", "image-vamp", "l1-lad"])
def test_the_operator_gives_what_its_matrix_gives(solver):
    fast = blockcs.measure(astronaut(32, 48), patterns="walsh", block_size=16, noise="gaussian")
    stored = blockcs.Measurements(np.asarray(fast.patterns), fast.values, fast.shape)
    images = [blockcs.reconstruct(measured, solver).image for measured in (fast, stored)]
    assert blockcs.psnr(*images, data_range=1) > 45


def test_repeated_and_mirrored_frequencies_are_averaged():
    listed = ordered_frequencies("fourier", (16, 16), "low-first")
    settings = {"patterns": "fourier", "block_size": 16, "noise": "none"}
    assert score(camera(16, 16), "inverse", order=np.r_[listed, -listed[:40]], **settings) > 80


def test_a_solver_that_needs_too_large_a_matrix_names_those_that_do_not():
    measured = blockcs.measure(np.zeros((512, 512)), patterns="dct", block_size=512, ratio=0.01)
    with pytest.raises(blockcs.InputError, match=r"hiht needs a matrix.*image-vamp, tv"):
        blockcs.reconstruct(measured, "hiht")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"patterns": "walsh", "block_size": 33}, "powers of two"),
        ({"patterns": "dct", "block_size": 2048}, "4 to 1024"),
        ({"patterns": "dct", "order": "spiral"}, "low-first, natural"),
        ({"patterns": "dct", "order": [[0, 0], [0, 32]]}, r"\(0, 32\)"),
        ({"order": "zigzag"}, "no order"),
        ({"block_size": 256}, "patterns=.walsh"),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises(blockcs.InputError, match=message):
        blockcs.measure(camera(), **settings)
