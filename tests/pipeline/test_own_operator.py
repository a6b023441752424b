"""A user's own operator or matrix, from the ways in to the solver."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pylops
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import blockcs
from blockcs import BlockcsWarning, InputError, Measurements
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver
from tests.helpers import camera

SCENE = np.add.outer(np.arange(8), np.arange(12)) / 18
MATRIX = np.random.default_rng(0).standard_normal((120, SCENE.size))
VALUES = (MATRIX @ SCENE.ravel())[None]


def binning(side, **changes):
    """A sensor of half the resolution."""
    half = side // 2
    parts = {
        "matvec": lambda x: x.reshape(half, 2, half, 2).mean(axis=(1, 3)).ravel(),
        "rmatvec": lambda y: np.kron(y.reshape(half, half), np.full((2, 2), 0.25)).ravel(),
    }
    return LinearOperator((half**2, side**2), dtype=float, **parts | changes)


class BackProjection(PreparedImageSolver):
    def prepare_image(self, operator):
        return lambda values, _: ImageSolution(
            operator.adjoint(values * operator.unit).reshape(-1, *operator.block)
        )


class LeastSquares:
    def solve(self, matrix, values):
        return values @ np.linalg.pinv(matrix).T


def test_the_largest_frame_reaches_an_image_solver_without_a_matrix():
    scene = np.kron(np.random.default_rng(0).random((512, 512)), np.ones((2, 2)))
    measured = blockcs.measure(scene, patterns=binning(1024), noise="none")
    assert (measured.block_size, measured.n_measurements) == (1024, 512**2)
    assert np.allclose(4 * blockcs.reconstruct(measured, BackProjection()).image, scene)


def test_the_default_solver_beats_interpolation_behind_a_blur_and_a_coarse_sensor():
    def blurred(pixels):
        return gaussian_filter(pixels.reshape(96, 96), 1.2).ravel()

    blur = LinearOperator((96**2, 96**2), blurred, blurred, dtype=float)
    scene, operator = camera(96, 96) / 255, binning(96) @ blur
    values = operator @ scene.ravel() + np.random.default_rng(0).normal(0, 0.005, 48**2)
    image = blockcs.reconstruct(Measurements(operator, values[None], scene.shape)).image
    places = (np.indices(scene.shape) - 0.5) / 2
    cubic = map_coordinates(values.reshape(48, 48), places, mode="reflect")
    assert blockcs.psnr(scene, image) > blockcs.psnr(scene, cubic) + 1.5


def test_the_default_solver_beats_least_squares_on_radon_projections():
    scene, axis = camera(8, 8) / 255, np.arange(8.0)
    radon = pylops.signalprocessing.Radon2D(axis, axis, np.linspace(-1, 1, 4), engine="numpy").H
    values = radon @ scene.ravel() + np.random.default_rng(0).normal(0, 0.01, radon.shape[0])
    measured = Measurements(radon, values[None], scene.shape)
    ours, plain = (blockcs.reconstruct(measured, how).image for how in ("image-vamp", "inverse"))
    assert blockcs.psnr(scene, ours) > blockcs.psnr(scene, plain) + 3


@pytest.mark.parametrize("channels", [(), (3,), (5,)])
def test_each_way_in_gives_the_same_measurements(channels, tmp_path):
    scene, operator = np.random.default_rng(0).random((16, 16, *channels)), binning(16)
    picture = scene.reshape(8, 2, 8, 2, *channels).mean(axis=(1, 3))
    rows = picture.reshape(64, -1).T
    np.save(tmp_path / "picture.npy", picture)
    for measured in (
        blockcs.measure(scene, patterns=operator, noise="none"),
        Measurements(operator, rows, scene.shape),
        blockcs.import_measurements(rows, operator, scene.shape),
        blockcs.import_measurements(2 * picture, operator, scene.shape, dark=picture),
        blockcs.import_measurements(tmp_path / "picture.npy", operator, scene.shape),
    ):
        assert measured.patterns.operator is operator
        np.testing.assert_allclose(measured.values, rows)


def test_an_operator_is_checked_once():
    calls = []
    operator = binning(16, matvec=lambda x: calls.append(1) or binning(16) @ x)
    measured = Measurements(operator, np.ones((1, 64)), (16, 16))
    calls.clear()
    blockcs.import_measurements(np.ones(64), replace(measured).patterns, (16, 16))
    assert not calls


def test_solvers_that_need_a_matrix_get_a_small_one_and_refuse_a_large_one():
    small = pickle.loads(pickle.dumps(Measurements(aslinearoperator(MATRIX), VALUES, SCENE.shape)))
    np.testing.assert_allclose(blockcs.reconstruct(small, LeastSquares()).image, SCENE, atol=1e-9)
    large = Measurements(binning(256), np.ones((1, 128**2)), (256, 256))
    with pytest.raises(InputError, match="needs a matrix"):
        blockcs.reconstruct(large, LeastSquares())


@pytest.mark.parametrize("shape", [(8, 16), (4, 16)])  # the second has a block's number of pixels
def test_an_operator_on_blocks_is_still_made_dense(shape):
    matrix, values = MATRIX[:20, :64], np.ones((2, 20))
    operator = LinearOperator(matrix.shape, matrix.dot)
    for measured in (
        Measurements(operator, values, shape),
        blockcs.import_measurements(values, operator, shape),
    ):
        assert measured.block_size == 8
        assert isinstance(measured.patterns, np.ndarray)
        np.testing.assert_array_equal(measured.patterns, matrix)


@pytest.mark.parametrize(
    ("adjoint", "message"),
    [
        (None, "has no adjoint"),
        (lambda y: y.repeat(4) / 4, "fails the dot test"),
        (lambda y: y, "adjoint .* failed on a flat vector"),
    ],
)
def test_a_faulty_adjoint_is_refused_unless_a_matrix_will_do(adjoint, message):
    with pytest.raises(InputError, match=message):
        blockcs.measure(np.zeros((256, 256)), patterns=binning(256, rmatvec=adjoint))
    with pytest.warns(BlockcsWarning, match=message):
        measured = Measurements(binning(8, rmatvec=adjoint), np.ones((1, 16)), (8, 8))
    np.testing.assert_array_equal(measured.patterns, binning(8) @ np.eye(64))


@pytest.mark.parametrize(
    ("forward", "message"),
    [
        (lambda x: x[:16] * 1j, "real numbers"),
        (lambda x: x[:16] * np.nan, "not finite"),
        (lambda x: x[:16] * 0, "only zeros"),
        (lambda x: x[:15], "forward .* failed on a flat vector of 64"),
    ],
)
def test_a_faulty_forward_is_refused(forward, message):
    with pytest.raises(InputError, match=message):
        Measurements(binning(8, matvec=forward), np.ones((1, 16)), (8, 8))


def test_sizes_that_do_not_fit_are_named():
    values, operator = np.ones((1, 128**2)), binning(256)
    with pytest.raises(InputError, match="128x128 frame it needs 16384 columns"):
        Measurements(operator, values, (128, 128))
    with pytest.raises(InputError, match="128x128 frame it needs 16384 columns"):
        blockcs.import_measurements(values, operator, (128, 128))
    with pytest.raises(InputError, match="calls for 1x16384 values"):
        blockcs.import_measurements(values[:, 1:], operator, (256, 256))
    with pytest.raises(InputError, match="build them into the operator"):
        blockcs.import_measurements(values, operator, (256, 256), pixel_order="column")
    with pytest.raises(InputError, match="frame must have sides from 4 to 1024"):
        Measurements(binning(1026), np.ones((1, 513**2)), (1026, 1026))


def test_a_run_that_ends_early_has_gaps():
    with pytest.warns(BlockcsWarning, match="last 4 readings"):
        measured = blockcs.import_measurements(np.arange(14), binning(8), (8, 8), skip=2)
    np.testing.assert_array_equal(measured.values[0], [*range(2, 14), *[np.nan] * 4])


def test_a_small_operator_is_saved_as_a_matrix_and_a_large_one_is_refused(tmp_path):
    path = tmp_path / "measured.npz"
    blockcs.save_measurements(path, blockcs.measure(SCENE, patterns=aslinearoperator(MATRIX)))
    with pytest.raises(InputError, match="too large; save the values"):
        blockcs.save_measurements(path, blockcs.measure(np.eye(256), patterns=binning(256)))
    np.testing.assert_array_equal(blockcs.load_measurements(path).patterns, MATRIX)


def test_adaptive_sampling_refuses_an_operator():
    with pytest.raises(InputError, match="all its readings at once"):
        blockcs.measure(np.eye(8), patterns=binning(8), adaptive=True)
    with pytest.raises(InputError, match="as a matrix"):
        blockcs.next_readings(blockcs.measure(np.eye(8), patterns=binning(8)), 4)


def test_a_matrix_of_ones_own_is_measured_as_the_simulators_is():
    usual = blockcs.measure(SCENE, block_size=4, n_measurements=8, seed=3)
    spare = np.r_[usual.patterns, usual.patterns]
    for settings in (
        {"patterns": usual.patterns},
        {"patterns": usual.patterns.reshape(8, 4, 4)},
        {"patterns": spare, "ratio": 0.5},
    ):
        own = blockcs.measure(SCENE, seed=3, **settings)
        np.testing.assert_array_equal(own.values, usual.values)
        record = json.loads(json.dumps(own.record))
        assert (record["patterns"], record["block_size"]) == ("own", 4)
    adaptive = blockcs.measure(
        np.eye(8, 12), patterns=MATRIX[:16, :16], n_measurements=8, adaptive=True, noise="none"
    )
    assert np.isfinite(adaptive.values).sum() == usual.values.size < adaptive.values.size


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"patterns": MATRIX[0]}, "an M x N matrix"),
        ({"patterns": MATRIX[:, :50]}, "neither a square block nor the 8x12 frame"),
        ({"patterns": MATRIX, "block_size": 8}, "do not fit blocks of 8x8"),
        ({"patterns": MATRIX, "n_measurements": 121}, "above the 120 patterns given"),
        ({"patterns": MATRIX, "order": "zigzag"}, "their own order"),
    ],
)
def test_settings_that_do_not_suit_the_matrix_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        blockcs.measure(SCENE, **settings)


def test_a_comparison_takes_patterns_of_ones_own():
    own = MATRIX, aslinearoperator(MATRIX)
    scenarios = [blockcs.Acquisition(patterns=patterns, noise="none") for patterns in own]
    assert len(set(scenarios)) == 2
    for cell in blockcs.compare({"ramp": SCENE}, {"own": LeastSquares()}, scenarios):
        record = json.loads(json.dumps(cell.record()))
        assert record["psnr"] > 100
        assert (record["block_size"], record["ratio"]) == ("frame", 1.25)


@pytest.mark.parametrize("fills", [False, True])
def test_only_a_solver_that_fills_blind_blocks_gets_their_gaps(fills):
    class Gaps(PreparedImageSolver):
        fills_blind_blocks = fills

        def prepare_image(self, operator):
            return lambda values, _: ImageSolution(
                np.kron(np.isnan(values).mean(axis=-1), np.ones(operator.block))
            )

    measured = blockcs.measure(SCENE, block_size=4)
    measured.values[0] = np.nan
    with pytest.warns(BlockcsWarning, match="1 of the 6 blocks have no reading"):
        assert blockcs.reconstruct(measured, Gaps()).image.sum() == 16 * fills


def test_masks_of_0_and_1_do_as_well_as_those_of_both_signs():
    scene = camera(32, 32) / 255
    masks = np.random.default_rng(0).integers(2, size=(512, 1024)).astype(float)
    signed, binary = (
        blockcs.reconstruct(
            blockcs.Measurements(aslinearoperator(a), (a @ scene.ravel())[None], scene.shape),
            "linear",
        ).image
        for a in (2 * masks - 1, masks)
    )
    assert blockcs.psnr(scene, binary) > blockcs.psnr(scene, signed) - 0.5
