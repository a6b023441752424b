"""A small version of benchmarks/worst_cases.py, and what the solver says when it is in doubt."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import blockcs
from tests.hard_cases import cost_of_faults, cost_on_a_target, target
from tests.helpers import camera

FACE = camera(64, 64) / 255


def test_no_fault_of_the_detector_is_a_cliff():
    losses = dict(cost_of_faults(FACE, index) for index in range(7))
    *rest, worst = sorted(losses.values())  # dropouts of local patterns are hard to see
    assert rest[-1] < 1, losses
    assert worst < 10, losses


def test_no_test_target_is_erased():
    losses = dict(cost_on_a_target(index, side=32) for index in range(5))
    assert np.median(list(losses.values())) < 1, losses
    assert max(losses.values()) < 15, losses


def test_a_chessboard_is_kept_with_a_note_and_the_map_has_the_doubt():
    board = target("chessboard", 32, np.random.default_rng(0))
    measured = blockcs.measure(board, patterns="walsh", ratio=0.25, noise="gaussian")
    with pytest.warns(blockcs.BlockcsWarning, match="of the contrast"):
        result = blockcs.reconstruct(measured)
    assert blockcs.psnr(board, result.image) > 25
    assert result.expected_error > board.std() / 3


@pytest.mark.filterwarnings("ignore:no image explains")
@pytest.mark.parametrize("patterns", ["gaussian", "walsh", "multiscale", "scan"])
def test_keep_readings_rejects_none(patterns):
    measured = blockcs.measure(FACE[:32, :32], patterns=patterns)
    keeping = blockcs.get_solver("image-vamp", keep_readings=True)
    assert blockcs.reconstruct(measured, keeping).outlier_rate == 0
    assert blockcs.reconstruct(measured).outlier_rate > 0.005


@pytest.mark.filterwarnings("ignore:no image explains")
def test_signed_stripes_are_kept_too():
    stripes = np.indices((64, 64))[1] // 3 % 2 - 0.5
    measured = blockcs.measure(stripes, patterns="dct", ratio=0.25, noise="gaussian", data_range=1)
    assert blockcs.reconstruct(measured).outlier_rate == 0


def test_noisy_complete_readings_of_a_chart_are_not_inverted():
    board = target("chessboard", 32, np.random.default_rng(0))
    measured = blockcs.measure(board, block_size=16, ratio=1, noise="gaussian", noise_level=0.01)
    ours, plain = (blockcs.reconstruct(measured, s).image for s in ("image-vamp", "inverse"))
    assert blockcs.psnr(board, ours) > blockcs.psnr(board, plain) + 10


def test_a_frame_that_was_barely_begun_has_a_possible_error():
    measured = blockcs.measure(np.dstack([FACE[:32, :32]] * 4), patterns="multiscale", vary=True)
    values = measured.values.copy()
    values[2:, 5:] = np.nan
    solver = blockcs.get_solver("image-vamp", prior="block-dct")
    assert blockcs.reconstruct(replace(measured, values=values), solver).error_std.max() < 1


@pytest.mark.parametrize(("patterns", "masks"), [("walsh", 1), ("binary", 0.5), ("scan", 1 / 256)])
def test_photon_noise_is_that_of_masks_that_are_never_negative(patterns, masks):
    grey, settings = np.full((128, 128), 0.4), {"patterns": patterns, "block_size": 16}
    exact = blockcs.measure(grey, noise="none", **settings)
    counted = blockcs.measure(grey, noise="poisson", photons=1e4, **settings)
    one = np.abs(np.asarray(exact.patterns)).max() * 256 / 1e4
    misses = (counted.values - exact.values) / one
    assert misses.var() == pytest.approx(1e4 * 0.4 * masks, rel=0.06)
    assert abs(misses.mean()) < 0.05 * misses.std()


@pytest.mark.parametrize("settings", [{"noise": "poisson"}, {"photons": 100}])
def test_photons_and_poisson_noise_go_together(settings):
    with pytest.raises(blockcs.InputError, match="go together"):
        blockcs.measure(FACE, **settings)


@pytest.mark.parametrize("photons", [15, 60])
def test_a_scan_of_counts_beats_the_best_blur_and_one_noise_level(photons, monkeypatch):
    settings = {"patterns": "scan", "ratio": 1, "noise": "poisson", "photons": photons * FACE.size}
    measured = blockcs.measure(FACE, **settings)
    raw = blockcs.reconstruct(measured, "inverse").image
    blurred = max(blockcs.psnr(FACE, gaussian_filter(raw, s)) for s in np.geomspace(0.3, 3, 9))
    ours = blockcs.psnr(FACE, blockcs.reconstruct(measured).image)
    monkeypatch.setattr("blockcs.solvers.image_vamp.solver.stabilised", lambda *_: None)
    assert ours > max(blurred, blockcs.psnr(FACE, blockcs.reconstruct(measured).image) + 0.5)


CODE = 0.1 + 0.8 * np.kron(np.random.default_rng(0).integers(0, 2, (8, 8)), np.ones((4, 4)))


def noisy(scene, **settings):
    level = (0.005 * len(scene)) ** 2
    return blockcs.measure(scene, noise="gaussian", noise_level=level, **settings)


@pytest.mark.filterwarnings("ignore:no image explains")
@pytest.mark.parametrize(
    ("patterns", "ratio"), [("walsh", 0.15), ("multiscale", 0.25), ("gaussian", 0.5)]
)
def test_a_code_keeps_its_corners(patterns, ratio):
    result = blockcs.reconstruct(noisy(CODE, patterns=patterns, ratio=ratio))
    assert blockcs.psnr(CODE, result.image) > 40


@pytest.mark.filterwarnings("ignore:no image explains")
@pytest.mark.parametrize("patterns", ["dct", "fourier"])
def test_the_noise_of_a_complete_chart_is_found(patterns):
    result = blockcs.reconstruct(noisy(CODE, patterns=patterns, ratio=1))
    assert 0.5 < result.expected_error / (result.image - CODE).std() < 20


def test_an_exact_chessboard_shows_no_wander():
    board = np.indices((64, 64)).sum(axis=0) % 2 * 0.9 + 0.05
    measured = blockcs.measure(board, patterns="multiscale", ratio=1, noise="none")
    np.testing.assert_allclose(blockcs.reconstruct(measured).image, board, atol=1e-4)


@pytest.mark.parametrize(("lost", "most"), [(0, 1), (1, 0.06)])
def test_a_lost_coarse_reading_is_predicted_or_counted_in_the_map(lost, most):
    measured = blockcs.measure(FACE, patterns="multiscale", ratio=0.25, noise="none")
    values = measured.values.copy()
    values[:, lost] = np.nan
    result = blockcs.reconstruct(replace(measured, values=values))
    error = np.sqrt(np.square(result.image - FACE).mean())
    assert error < min(most, 2 * result.expected_error)


@pytest.mark.filterwarnings("ignore:no image explains")
def test_the_map_counts_points_that_were_not_resolved():
    points = 0.05 + 0.9 * (np.random.default_rng(0).random((64, 64)) < 0.005)
    result = blockcs.reconstruct(noisy(points, patterns="fourier", ratio=0.1))
    assert result.expected_error > (result.image - points).std() / 2


def test_a_brief_event_is_kept():
    film = np.dstack([0.4 * FACE[:32, :32]] * 8)
    film[10:12, 20:22, 4] = 1
    measured = blockcs.measure(film, patterns="multiscale", ratio=0.25, vary=True, noise="none")
    assert blockcs.reconstruct(measured).image[10:12, 20:22, 4].mean() > 0.9


def test_background_photons_that_lie_together_are_all_found():
    rng, depths = np.random.default_rng(0), 3000 + 1000 * (FACE > 0.4)
    times = np.where(rng.random(FACE.shape) < 0.2, rng.uniform(0, 12000, FACE.shape), depths)
    times += rng.normal(0, 30, FACE.shape)
    found = blockcs.reconstruct(blockcs.import_measurements(times, "scan", FACE.shape)).image
    assert np.abs(found - depths).max() < 1500


def test_waiting_times_are_smoothed_with_a_true_error():
    expected = 50 + 1000 * gaussian_filter(FACE, 2) ** 2
    pulses = np.random.default_rng(0).geometric(1 / expected)
    result = blockcs.reconstruct(blockcs.import_measurements(pulses, "scan", FACE.shape))
    error = np.sqrt(np.square(result.image - expected).mean())
    assert error < (pulses - expected).std() / 4
    assert 0.5 < result.expected_error / error < 2


@pytest.mark.filterwarnings("ignore::blockcs.BlockcsWarning")
@pytest.mark.parametrize("seed", range(2))
def test_a_chessboard_in_one_coarse_multiscale_reading_is_not_erased(seed):
    board = 0.05 + 0.9 * ((np.indices((64, 64)) // 8).sum(axis=0) % 2)
    result = blockcs.reconstruct(noisy(board, patterns="multiscale", ratio=0.5, seed=seed))
    assert blockcs.psnr(board, result.image) > 35
