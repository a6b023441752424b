"""The expected error against the true one, on every path that a picture can take."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr
from skimage import data

import blockcs
from blockcs.pipeline import image as pipeline
from blockcs.pipeline import tiles
from blockcs.solvers.image_vamp import error
from blockcs.solvers.image_vamp.error_features import features_of
from blockcs.studies.pictures import reconstruction_figure
from training import error_model
from training.episodes import Episodes
from training.error_cases import Case, draw_case
from training.patches import Patches

GREY = data.camera()[40:296, 130:386].reshape(64, 4, 64, 4).mean(axis=(1, 3)) / 255
COLOUR = data.astronaut()[:256, 100:356].reshape(64, 4, 64, 4, 3).mean(axis=(1, 3)) / 255
FADING = GREY[..., None] * np.linspace(0.3, 1, 9)
QUIET = {"ratio": 0.25, "noise": "gaussian", "noise_level": 0.01}


def over_cells(errors):
    rows, columns = (side // 8 for side in errors.shape[:2])
    squares = np.square(errors[: 8 * rows, : 8 * columns])
    return squares.reshape(rows, 8, columns, -1).mean(axis=(1, 3)).ravel()


def assert_is_near_the_truth(result, scene, decibels):
    assert result.error_std.shape == scene.shape
    true = result.image - scene
    assert abs(10 * np.log10(result.expected_error**2 / np.square(true).mean())) < decibels
    assert spearmanr(over_cells(result.error_std), over_cells(true)).statistic > 0.7


@pytest.mark.parametrize(
    ("scene", "camera", "decibels"),
    [
        (GREY, {"block_size": 16}, 2),
        (GREY[:53, :59], {"patterns": "multiscale"}, 2),
        (GREY, {"patterns": "walsh", "block_size": 64}, 3),
        (COLOUR, {"block_size": 16}, 2),
        (COLOUR, {"patterns": "multiscale", "vary": True}, 3),
        (FADING, {"block_size": 16}, 3),
    ],
    ids=["random", "odd multiscale", "walsh", "colour", "varied", "stack"],
)
def test_it_tells_how_large_the_error_is_and_where(scene, camera, decibels):
    result = blockcs.reconstruct(blockcs.measure(scene, **QUIET, **camera))
    assert_is_near_the_truth(result, scene, decibels)


def test_tiles_each_give_their_part(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 48)
    monkeypatch.setattr(tiles, "MARGIN", 8)
    result = blockcs.reconstruct(blockcs.measure(GREY, **QUIET, block_size=8))
    assert_is_near_the_truth(result, GREY, 3)


def test_it_is_in_the_units_of_the_image():
    measured = blockcs.measure(GREY, **QUIET, patterns="walsh")
    plain = blockcs.reconstruct(measured)
    wide = blockcs.reconstruct(replace(measured, data_range=(100, 1100)))
    huge = blockcs.reconstruct(replace(measured, values=measured.values * np.float64(1e170)))
    np.testing.assert_allclose(wide.error_std, 1000 * plain.error_std, rtol=1e-5)
    assert huge.expected_error == pytest.approx(1e170 * plain.expected_error, rel=0.02)


def test_exact_complete_readings_leave_next_to_none():
    scene = np.pad(GREY[:32, :32], 16)
    result = blockcs.reconstruct(blockcs.measure(scene, patterns="dct", ratio=1, noise="none"))
    assert result.error_std.shape == scene.shape
    assert 0 < result.expected_error < 1e-5


@pytest.mark.parametrize("patterns", ["gaussian", "walsh"])
def test_a_block_without_readings_is_a_guess(patterns):
    measured = blockcs.measure(GREY, **QUIET, block_size=16, patterns=patterns)
    measured.values[5] = np.nan
    with pytest.warns(blockcs.BlockcsWarning, match="no reading"):
        result, blind = blockcs.reconstruct(measured), np.s_[16:32, 16:32]
    true = np.sqrt(np.square(result.image - GREY)[blind].mean())
    assert 0.5 < result.error_std[blind].mean() / true < 3
    assert result.error_std[blind].min() > 5 * np.median(result.error_std)


def test_the_figure_shows_it_only_without_an_original():
    measured = blockcs.measure(GREY, **QUIET, patterns="walsh")
    result, plain = blockcs.reconstruct(measured), blockcs.reconstruct(measured, "inverse")

    def titles(*arguments):
        return [axes.get_title() for axes in reconstruction_figure(*arguments).axes]

    assert plain.error_std is plain.expected_error is None
    assert "expected error" in titles(result)
    assert "expected error" not in titles(result, GREY) + titles(plain)


def test_the_seconds_include_the_calibration(monkeypatch):
    clock, calibrated = [0.0], pipeline.calibrated

    def slow(*arguments, **named):
        clock[0] += 7
        return calibrated(*arguments, **named)

    monkeypatch.setattr(pipeline.STOPWATCH, "now", lambda: clock[0])
    monkeypatch.setattr(pipeline, "calibrated", slow)
    assert blockcs.reconstruct(blockcs.measure(GREY, patterns="walsh"), "inverse").seconds == 7


def test_a_wild_picture_that_the_loop_is_sure_of_does_not_overflow():
    rng = np.random.default_rng(0)
    episode = Episodes(Patches([GREY], [], 0), rng).draw(rng)
    step, guess = episode.step, episode.step.start.guess
    sure = step.start = step.start._replace(guess=guess._replace(variance=0 * guess.variance))
    wild = 1e15 * step.canvas.pixels(sure.estimate)
    assert np.isfinite(features_of(step, step, sure, wild).rows).all()


def test_training_finds_a_law_that_was_planted_in_its_cases(monkeypatch):
    monkeypatch.setattr(error_model, "_STEPS", 400)
    rng = np.random.default_rng(0)
    features = draw_case(rng, Patches([np.tile(GREY, (2, 2))], [], 0), is_white=False).features
    law = np.exp(0.3 * features.rows[0] - 1)
    cases = [Case(features, law * rng.gamma(8, 1 / 8, law.shape)) for _ in range(8)]
    model = error_model.fit(rng, cases)
    assert isinstance(model, error.Perceptron)
    found = model(features.rows.reshape(len(features.rows), -1))
    assert np.median(np.abs(found - np.log(law).ravel())) < 0.15 < np.log(law).std() / 3
