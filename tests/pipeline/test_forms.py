"""One camera gives one picture, however it is handed over and however its functions are written."""

from dataclasses import replace

import numpy as np
import pylops
import pytest
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import blockcs
from blockcs import InputError, Measurements
from blockcs.operators import kinds
from blockcs.operators.unpaired import UnpairedPatterns
from tests.helpers import camera

SCENE = camera(32, 32) / 255
MATRIX = np.random.default_rng(0).standard_normal((40, 96))


def psnr(measured, scene=SCENE):
    return blockcs.psnr(scene, blockcs.reconstruct(measured, n_jobs=1).image)


def spoilt(kind):
    name = "walsh" if kind == "unpaired" else kind
    patterns = blockcs.measure(SCENE, patterns=name, block_size=32, ratio=0.4).patterns
    patterns = UnpairedPatterns(patterns) if kind == "unpaired" else patterns
    values = patterns @ SCENE.ravel() + np.random.default_rng(1).normal(0, 0.01, len(patterns))
    values[50::70] += 5
    values[33::90] = np.nan
    return Measurements(patterns, values[None], SCENE.shape)


def wrapped(measured):
    return replace(measured, patterns=aslinearoperator(np.asarray(measured.patterns, float)))


@pytest.mark.parametrize(
    "kind",
    ["gaussian", "binary", "hadamard", "walsh", "dct", "fourier", "multiscale", "scan", "unpaired"],
)
def test_named_stored_operator_and_reloaded_forms_agree(kind, tmp_path, monkeypatch):
    named = spoilt(kind)
    blockcs.save_measurements(tmp_path / "run.npz", wrapped(named))
    stored = replace(named, patterns=np.asarray(named.patterns))
    forms = named, stored, wrapped(named), blockcs.load_measurements(tmp_path / "run.npz")
    scores = list(map(psnr, forms))
    assert np.ptp(scores) < 0.1
    monkeypatch.setattr(kinds, "_CALLS_FOR_A_MATRIX", 0)  # as a large one is solved
    assert psnr(wrapped(named)) == pytest.approx(scores[0], abs=0.6)


def test_a_large_scrambled_transform_matches_random_blocks_without_a_matrix():
    scene, rng, calls = camera(96, 96) / 255, np.random.default_rng(0), []
    signs, rows = rng.choice([-1, 1], scene.size), rng.permutation(scene.size)[: scene.size // 4]

    def adjoint(readings):
        calls.append(1)
        return signs * idct(np.bincount(rows, readings, scene.size), norm="ortho")

    shape = len(rows), scene.size
    scrambled = LinearOperator(shape, lambda x: dct(signs * x, norm="ortho")[rows], adjoint)
    ours, blocks = (
        psnr(blockcs.measure(scene, noise="none", **settings), scene)
        for settings in ({"patterns": scrambled}, {"ratio": 0.25})
    )
    assert ours > blocks - 0.3
    assert len(calls) < len(rows) / 4


def along_the_last_axis():
    def product(x):
        return np.cumsum(x, axis=-1)[:40]

    return LinearOperator(MATRIX.shape, product, dtype=float), np.tri(40, 96)


def with_one_buffer():
    buffer = np.empty(96)
    products = (lambda v, m=m: np.matmul(m, v, out=buffer[: len(m)]) for m in (MATRIX, MATRIX.T))
    return LinearOperator(MATRIX.shape, *products, dtype=float), MATRIX


def with_complex_results():
    fourier = pylops.signalprocessing.FFT(96, dtype=complex)
    stack = pylops.VStack([pylops.MatrixMult(MATRIX + 0j, dtype=complex) @ fourier.H @ fourier] * 2)
    return stack, np.r_[MATRIX, MATRIX]


@pytest.mark.filterwarnings("ignore:.*has no adjoint", "ignore:no image explains")
@pytest.mark.parametrize("written", [along_the_last_axis, with_one_buffer, with_complex_results])
@pytest.mark.parametrize("shape", [(8, 12), (16, 12)])  # on the frame, and on its blocks
def test_operators_as_people_write_them(written, shape):
    operator, matrix = written()
    scene = SCENE[: shape[0], : shape[1]]
    values = np.array([np.array(operator.matvec(block)) for block in scene.reshape(-1, 96)])
    for measured in (
        Measurements(operator, values, shape, block_shape=(8, 12)),
        blockcs.import_measurements(values, operator, shape, block_size=(8, 12)),
    ):
        np.testing.assert_allclose(np.asarray(measured.patterns), matrix, atol=1e-9)
        due = values.real @ np.linalg.pinv(matrix, 1e-9).T
        image = blockcs.reconstruct(measured, "inverse").image
        np.testing.assert_allclose(image.reshape(due.shape), due, atol=1e-6)


def test_pylops_dims_catch_a_transposed_shape():
    blur = pylops.Smoothing2D((3, 3), (8, 12))
    assert Measurements(blur, np.ones((1, 96)), (8, 12)).block_size == (8, 12)
    with pytest.raises(InputError, match="dims are 8x12, but the image is 12x8"):
        blockcs.import_measurements(np.ones(96), blur, (12, 8))


@pytest.mark.parametrize("frames", [4, 5])  # four frames have as many pixels as a larger block
def test_a_snapshot_camera_is_refused_by_name(frames):
    shape, coded = (8, 8, frames), aslinearoperator(np.tile(np.eye(64), frames))
    for attempt in (
        lambda: Measurements(coded, np.ones((1, 64)), shape),
        lambda: blockcs.import_measurements(np.ones((8, 8)), coded, shape),
        lambda: blockcs.measure(np.ones(shape), patterns=coded),
    ):
        with pytest.raises(InputError, match=r"blockcs\.Snapshot"):
            attempt()
