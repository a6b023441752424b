"""The default solver on patterns and readings that are not the simulator's."""

import dataclasses

import numpy as np
import pytest
from PIL import Image
from skimage import data

import blockcs
from tests.helpers import SAMPLES, astronaut, camera
from tests.odd_cameras import KINDS, gain_over_linear, measured_by, patterns_of, quality

SCENE = camera(128, 128) / 255
RNG = np.random.default_rng
WALSH = patterns_of("walsh", 32, 256, None)


def with_outliers(measured, size=10**0.5):
    rng, values = RNG(1), measured.values
    is_wild = rng.random(values.shape) < 0.02
    values = values + is_wild * size * rng.standard_normal(values.shape)
    return dataclasses.replace(measured, values=values)


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_never_under_the_linear_estimate(kind):
    rng = RNG(list(KINDS).index(kind))
    scenes = [SCENE[:96, :96], astronaut(96, 96).mean(axis=2) / 255]
    scenes.append(np.asarray(Image.open(SAMPLES / "brick.png"))[:96, :96] / 255)
    gains = []
    for draw in range(6):
        side, ratio = rng.choice([8, 16]), rng.choice([0.1, 0.25, 0.5, 0.8])
        noise, step = rng.choice([0, 0.003, 0.02, 0.1]), rng.choice([0, 0, 0.03, 0.3])
        patterns = patterns_of(kind, side, round(ratio * side**2), rng)
        gains.append(gain_over_linear(scenes[draw % 3], patterns, noise, step, rng))
    assert min(gains) > -0.2, gains
    assert np.mean(gains) > 0.2, gains


@pytest.mark.parametrize("kind", ["walsh", "dct", "walsh 0/1", "blurred", "raster", "local"])
def test_outliers_are_rejected_only_when_there_are_some(kind):
    honest = measured_by(SCENE, patterns_of(kind, 32, 256, RNG(0)), noise=0.01)
    spoilt = with_outliers(honest)
    results = [blockcs.reconstruct(measured) for measured in (honest, spoilt)]
    assert [result.outlier_rate for result in results] == [0, pytest.approx(0.02, rel=0.5)]
    best, found = (blockcs.psnr(SCENE, result.image, data_range=1) for result in results)
    assert found > quality(SCENE, spoilt, "linear") + 4
    assert quality(SCENE, with_outliers(honest, 1e200)) > best - 2


@pytest.mark.parametrize("kind", ["walsh", "dct"])
def test_a_chart_is_not_taken_for_outliers(kind):
    y, x = np.mgrid[:128, :128]
    chart = (x // 5 + y // 7) % 2 * (x > 40) * (y < 90) * 1.0
    measured = measured_by(chart, patterns_of(kind, 32, 256, None), noise=0.01)
    assert blockcs.reconstruct(measured).outlier_rate == 0


@pytest.mark.parametrize(
    ("kind", "count"), [("gaussian", 64), ("0/1", 64), ("raster", 256), ("walsh", 256)]
)
def test_a_few_bright_pixels_on_black(kind, count):
    stars = np.zeros((16, 16))
    stars[[2, 7, 12], [11, 3, 9]] = 1, 0.6, 0.8
    result = blockcs.reconstruct(measured_by(stars, patterns_of(kind, 16, count, RNG(0)), 0.005))
    np.testing.assert_allclose(result.image, stars, atol=0.08)


@pytest.mark.parametrize("solver", ["image-vamp", "linear", "tv", "bcs-spl"])
def test_readings_that_are_mostly_zero(solver):
    measured = measured_by(SCENE, patterns_of("walsh", 32, 1024, None), step=0.3)
    assert np.mean(measured.values == 0) > 0.8
    assert quality(SCENE, measured, solver) > quality(SCENE, measured, "inverse") - 0.1


def test_photon_counts():
    signs = np.sign(patterns_of("walsh", 32, 1024, None))
    light = [measured_by(SCENE, (1 + side * signs) / 2).values for side in (1, -1)]
    counts = RNG(0).poisson(200 * np.array(light))
    measured = blockcs.Measurements(200 * signs, counts[0] - counts[1], SCENE.shape)
    assert quality(SCENE, measured) > quality(SCENE, measured, "inverse") + 3
    deviation = np.sqrt(counts.sum(axis=0).mean())
    assert blockcs.reconstruct(measured).noise_std == pytest.approx(deviation, rel=0.3)


@pytest.mark.parametrize("prior", ["learned", "best", "block-dct", "sliding-dct", "non-local"])
def test_colour_and_each_prior_on_ordered_patterns(prior):
    scene, solver = astronaut() / 255, blockcs.get_solver("image-vamp", prior=prior)
    measured = measured_by(scene, WALSH, noise=0.02)
    assert quality(scene, measured, solver) > quality(scene, measured, "inverse") + 1.5


@pytest.mark.parametrize("solver", ["image-vamp", "inverse", "linear", "tv"])
def test_change_of_units_and_blank_scenes(solver):
    measured = measured_by(SCENE[:64, :64], WALSH, noise=0.01)
    other = dataclasses.replace(
        measured, values=measured.values * 2.0**-200, patterns=WALSH * 2.0**40
    )
    usual, scaled = (blockcs.reconstruct(m, solver).image for m in (measured, other))
    np.testing.assert_allclose(scaled * 2.0**240, usual, atol=1e-4)
    for level in (0.0, 0.5):
        blank = measured_by(np.full((32, 64), level), WALSH)
        np.testing.assert_allclose(blockcs.reconstruct(blank, solver).image, level, atol=1e-4)


@pytest.mark.parametrize("patterns", ["gaussian", "binary"])
@pytest.mark.parametrize(
    "fault", [lambda v: np.roll(v, 1, axis=1), lambda v: RNG(0).permuted(v, axis=1)]
)
def test_readings_that_no_image_explains_get_a_note(patterns, fault):
    measured = blockcs.measure(camera(), patterns=patterns, ratio=0.2)
    with pytest.warns(blockcs.BlockcsWarning, match="no image explains"):
        blockcs.reconstruct(dataclasses.replace(measured, values=fault(measured.values)), "inverse")


@pytest.mark.filterwarnings("error:no image explains")
def test_a_fine_weave_is_an_image_though_the_masks_hide_its_mean():
    y, x = np.indices((32, 32))
    weave = 0.5 + 0.2 * np.sin(1.1 * x) + 0.2 * np.sin(1.3 * y)
    half_lit = RNG(0).permuted(np.tile([0.0, 1.0], (400, 512)), axis=1)
    measured = blockcs.measure(weave, patterns=half_lit, noise="none")
    blockcs.reconstruct(measured, "inverse")
    late = dataclasses.replace(measured, values=np.roll(measured.values, 1))
    with pytest.warns(blockcs.BlockcsWarning, match="no image explains"):
        blockcs.reconstruct(late, "inverse")


@pytest.mark.parametrize("kind", ["walsh", "dct", "fourier"])
def test_a_symmetric_scene_is_not_taken_for_outliers(kind):
    scene = np.pad(SCENE[:64, :64], (0, 64), "symmetric")
    measured = blockcs.measure(scene, patterns=kind, block_size=128, ratio=0.25, noise="none")
    assert quality(scene, measured) > quality(scene, measured, "linear")


@pytest.mark.parametrize("kind", ["walsh", "dct"])
def test_a_grain_that_was_measured_is_kept(kind):
    soft = data.retina()[600:696, 200:296, 1] / 255
    assert gain_over_linear(soft, patterns_of(kind, 16, 205, None), 0, 0, RNG(0)) > -0.3
