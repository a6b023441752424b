"""Bands and frames, solved together."""

import dataclasses

import numpy as np
import pytest

import blockcs
from blockcs.operators.kinds import operator_of
from blockcs.pipeline import tiles
from blockcs.priors.power_law import PowerLaws
from blockcs.solvers.stacks.components import few_components
from tests.helpers import SAMPLES, astronaut, camera

RNG = np.random.default_rng
BANDS = astronaut(48, 48) / 255 @ RNG(0).dirichlet([0.3] * 3, 30).T
NOISY = {"block_size": 16, "ratio": 0.4, "noise_level": 1.0}


def apart(measured):
    rows = np.split(measured.values, measured.shape[2])
    singles = (dataclasses.replace(measured, values=v, shape=measured.shape[:2]) for v in rows)
    return np.dstack([blockcs.reconstruct(single).image for single in singles])


def components_of(measured):
    laws = PowerLaws.of(operator_of(measured.patterns, None))
    return few_components(laws, measured.values.reshape(*measured.grid, -1))


@pytest.mark.parametrize("patterns", ["gaussian", "walsh"])
@pytest.mark.parametrize("noise", ["none", "gaussian", "gmm"])
def test_the_rank_comes_from_the_data(patterns, noise):
    maps = np.dstack([camera(48, 48), camera(48, 96)[:, 48:], camera(96, 48)[48:]]) / 255
    scene = maps @ RNG(0).dirichlet([0.3] * 3, 30).T
    measured = blockcs.measure(scene, block_size=16, patterns=patterns, noise=noise)
    assert components_of(measured).axes.shape == (30, 3)


@pytest.mark.parametrize("fault", ["none", "outliers", "gaps", "uneven noise"])
def test_bands_share_their_readings(fault):
    measured = blockcs.measure(BANDS, noise="gmm" if fault == "outliers" else "gaussian", **NOISY)
    if fault == "gaps":
        measured.values[RNG(0).random(measured.values.shape) < 0.1] = np.nan
    if fault == "uneven noise":
        measured.values[:45] += RNG(0).normal(0, 0.3, measured.values[:45].shape)
    result = blockcs.reconstruct(measured)
    some = dataclasses.replace(measured, values=measured.values[-36:], shape=(48, 48, 4))
    alone = blockcs.psnr(BANDS[..., -4:], apart(some))
    assert blockcs.psnr(BANDS[..., -4:], result.image[..., -4:]) > alone + 3
    assert result.outlier_rate == pytest.approx(0.017 * (fault == "outliers"), abs=0.005)


def test_the_dropped_components_show_the_noise():
    measured = blockcs.measure(BANDS, block_size=48, patterns="dct", ratio=0.2, noise="none")
    # Noise that is tied to some pixels leaves quiet places, so one picture would not show it.
    mask = np.arange(48 * 48) < 12 * 48
    noise = (RNG(1).normal(size=(30, 48 * 48)) * mask) @ np.asarray(measured.patterns).T
    measured.values[:] += 0.02 * noise / noise.std()
    assert components_of(measured).noise == pytest.approx(0.02, rel=0.15)
    assert blockcs.reconstruct(measured).noise_std == pytest.approx(0.02, rel=0.2)


def test_one_band_that_differs_is_kept():
    scene = BANDS.copy()
    scene[10:30, 10:30, 7] += 0.15
    image = blockcs.reconstruct(blockcs.measure(scene, noise="gaussian", **NOISY)).image
    assert (image - BANDS)[12:28, 12:28, 7].mean() == pytest.approx(0.15, abs=0.03)


@pytest.mark.parametrize("patterns", ["gaussian", "walsh"])
@pytest.mark.parametrize("kind", ["photographs", "a moving point"])
def test_unrelated_frames_are_no_worse_than_one_by_one(patterns, kind):
    whole = blockcs.read_image(SAMPLES / "camera.png") / 255
    scene = np.dstack([whole[150:182, left : left + 32] for left in range(130, 330, 33)])
    if kind == "a moving point":
        scene = np.eye(1024)[40::150].T.reshape(32, 32, -1)
    measured = blockcs.measure(scene, patterns=patterns, ratio=0.3, noise="gaussian")
    together, alone = (
        np.square(x - scene).sum() for x in (blockcs.reconstruct(measured).image, apart(measured))
    )
    assert together < 1.01 * alone


@pytest.mark.parametrize(("speed", "gain"), [(1, 0.2), (3, -0.05)])
def test_a_pan_is_solved_together_only_if_it_is_slow(speed, gain):
    whole = blockcs.read_image(SAMPLES / "camera.png") / 255
    scene = np.dstack([whole[100:164, 150 + speed * step :][:, :64] for step in range(5)])
    measured = blockcs.measure(scene, ratio=0.25, noise="none")
    together = blockcs.reconstruct(measured).image
    assert blockcs.psnr(scene, together) > blockcs.psnr(scene, apart(measured)) + gain


def test_a_long_stack_comes_in_groups(monkeypatch):
    monkeypatch.setattr(tiles, "_VALUES_IN_A_TILE", (1, 12 * 48 * 48))
    seen = []

    class Recorder:
        def solve_image(self, patterns, values):
            seen.append(len(values))
            return blockcs.get_solver("inverse").solve_image(patterns, values)

    measured = blockcs.measure(BANDS, block_size=8, ratio=1, noise="none", patterns="hadamard")
    np.testing.assert_allclose(blockcs.reconstruct(measured, Recorder()).image, BANDS, atol=1e-4)
    assert seen == [10, 10, 10]


@pytest.mark.parametrize("solver", ["image-vamp", "linear", "tv", "bcs-spl", "hiht"])
@pytest.mark.parametrize("count", [1, 2, 7])
def test_any_count_and_solver(solver, count):
    scene = BANDS[:20, :30, :count]
    measured = blockcs.measure(scene, block_size=16, noise="none")
    one, two = (blockcs.reconstruct(measured, solver, n_jobs=n).image for n in (1, 2))
    np.testing.assert_array_equal(one, two)
    assert blockcs.psnr(scene, one) > 20


@pytest.mark.parametrize("level", [0.0, 0.5])
def test_a_blank_stack(level):
    measured = blockcs.measure(np.full((16, 32, 8), level), block_size=16, noise="none")
    np.testing.assert_allclose(blockcs.reconstruct(measured).image, level, atol=1e-4)


def test_channels_that_come_first_get_a_note():
    with pytest.warns(blockcs.BlockcsWarning, match="move them last"):
        blockcs.measure(np.zeros((3, 16, 16)))


@pytest.mark.parametrize("patterns", ["gaussian", "walsh"])
def test_more_bands_than_readings(patterns):
    maps = np.dstack([camera(32, 32), camera(32, 64)[:, 32:], camera(64, 32)[32:]]) / 255
    scene = maps @ RNG(0).dirichlet([0.3] * 3, 200).T
    calm, wild = (
        blockcs.measure(scene, ratio=0.1, patterns=patterns, noise=noise)
        for noise in ("gaussian", "gmm")
    )
    assert components_of(wild).axes.shape[1] < 8
    result = blockcs.reconstruct(wild)
    assert result.outlier_rate == pytest.approx(0.02, abs=0.015)
    best = blockcs.psnr(scene, blockcs.reconstruct(calm).image)
    assert blockcs.psnr(scene, result.image) > best - 1


@pytest.mark.parametrize(("side", "count"), [(16, 8), (48, 1)])
def test_the_mean_of_a_bright_plain_band_is_no_outlier(side, count):
    scene = 0.3 * BANDS[:side, :side]
    scene[..., :count] = 0.9 + 0.05 * scene[..., :count]
    measured = blockcs.measure(scene, block_size=16, ratio=0.25, patterns="dct", noise="none")
    found = components_of(measured)
    np.testing.assert_allclose(
        np.tensordot(found.axes, found.values, 1)[..., 0].ravel(), measured.values[:, 0], rtol=0.01
    )
