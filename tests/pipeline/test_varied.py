"""Channels with patterns of their own, through calibration and each kind of solver."""

import dataclasses
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest

import blockcs
from blockcs.operators.kinds import some_of
from blockcs.solvers.protocols import ImageSolution
from tests.helpers import astronaut, calibration_of, camera

SCENE = astronaut(20, 27)
FAST = blockcs.get_solver("image-vamp", prior="block-dct")


def varied(kind, scene=SCENE, **settings):
    return blockcs.measure(
        scene, patterns=kind, vary=True, **{"ratio": 0.5, "noise": "none"} | settings
    )


class Backprojection:
    def solve_image(self, patterns, values):
        blocks = (values @ patterns).reshape(*values.shape[:3], 8, 8)
        return blocks.swapaxes(2, 3).reshape(len(values), 8 * values.shape[1], -1)


@pytest.mark.filterwarnings("ignore:hiht takes each block for sparse")
@pytest.mark.parametrize("solver", ["inverse", "hiht", Backprojection()])
@pytest.mark.parametrize("kind", ["multiscale", "gaussian"])
def test_other_solvers_go_channel_by_channel(kind, solver):
    measured, reports = varied(kind, block_size=8), []
    image = blockcs.reconstruct(measured, solver, progress=lambda *both: reports.append(both)).image
    assert reports == sorted(reports) and reports[-1][0] == reports[-1][1]
    for channel, values in enumerate(np.split(measured.values, 3)):
        alone = blockcs.Measurements(measured.patterns[channel], values, SCENE.shape[:2])
        np.testing.assert_allclose(image[..., channel], blockcs.reconstruct(alone, solver).image)


def test_a_solver_that_joins_them_gets_each_channel_with_its_patterns(monkeypatch):
    runs = []

    class Joint(Backprojection):
        def solve_varied(self, camera, values, workers):
            runs.append(len(values))
            pairs = zip(camera.patterns, values, strict=True)
            return ImageSolution(
                np.concatenate([self.solve_image(np.asarray(p), v[None]) for p, v in pairs])
            )

    monkeypatch.setattr("blockcs.pipeline.tiles._VALUES_IN_A_VARIED_TILE", 4 * 12 * 64)
    measured = varied("multiscale", np.dstack([SCENE, SCENE[::-1], SCENE[..., 0]]), block_size=8)
    together, alone = (blockcs.reconstruct(measured, s).image for s in (Joint(), Backprojection()))
    assert runs == [3, 4]
    np.testing.assert_allclose(together, alone, atol=1e-5)


@pytest.mark.parametrize(("kind", "block"), [("multiscale", None), ("gaussian", 16)])
def test_each_channel_loses_its_own_offset(kind, block):
    measured = varied(kind, astronaut(48, 64), block_size=block)
    offsets = np.repeat([2.0, 3.0, 7.0], len(measured.values) // 3)[:, None]
    found = calibration_of(replace(measured, values=measured.values + offsets))
    assert found.faults.offset == pytest.approx(4, abs=0.02)
    np.testing.assert_allclose(found.values, measured.values, atol=0.03)
    assert calibration_of(measured).faults == (0, 0, 0)


@pytest.mark.filterwarnings("ignore:.*have no reading")
@pytest.mark.parametrize("solver", [FAST, "inverse"])
@pytest.mark.parametrize("kind", ["multiscale", "hadamard"])
def test_readings_and_a_whole_frame_may_be_missing(kind, solver):
    scene = np.dstack([camera(16, 16)] * 4)
    measured = varied(kind, scene, block_size=16, ratio=0.9)
    measured.values[:, 100], measured.values[0, 50:60], measured.values[2] = np.nan, np.nan, np.nan
    image = blockcs.reconstruct(measured, solver).image
    assert blockcs.psnr(scene[..., [0, 1, 3]], image[..., [0, 1, 3]]) > 25
    assert image[..., 2].mean() == pytest.approx(scene.mean() / 255, abs=0.02)


def test_repeated_patterns_are_averaged_and_kept_in_the_file(tmp_path):
    measured = varied("multiscale")
    again = np.r_[: measured.n_measurements, 3, 200]
    values = measured.values[:, again]
    values[:, [200, -1]] += [0.5, -0.5]
    repeated = replace(measured, patterns=some_of(measured.patterns, again), values=values)
    blockcs.save_measurements(tmp_path / "m.npz", repeated)
    ready = calibration_of(blockcs.load_measurements(tmp_path / "m.npz"), finds_baseline=False)
    np.testing.assert_array_equal(ready.camera.patterns, measured.patterns)
    np.testing.assert_allclose(ready.values, measured.values, atol=1e-6)


def test_a_film_holds_no_tables_for_its_frames():
    film = np.dstack([camera(32, 32)] * 60)
    blockcs.reconstruct(varied("multiscale", film[..., :2]), "inverse")  # for its imports
    measured = varied("multiscale", film, ratio=0.04)
    tracemalloc.start()
    result = blockcs.reconstruct(measured, "inverse")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * result.image.nbytes  # all frames' tables would be 3.5 times the image


def test_your_own_patterns_may_vary():
    measured = varied("gaussian", block_size=8)
    for own in measured.patterns, measured.patterns.reshape(3, -1, 8, 8):
        np.testing.assert_array_equal(varied(own).values, measured.values)
    with pytest.raises(blockcs.InputError, match="3 x M x N"):
        replace(measured, patterns=measured.patterns[:2])


def test_a_fill_value_for_one_frames_mean_spoils_no_other():
    film = np.dstack([camera(32, 32) / 255] * 3)
    measured = blockcs.measure(film, patterns="multiscale", vary=True, noise="none")
    values = measured.values.astype(float)
    values[1, 0] = 9.97e36
    with warnings.catch_warnings(action="ignore", category=blockcs.BlockcsWarning):
        image = blockcs.reconstruct(dataclasses.replace(measured, values=values)).image
    assert np.abs(image - film)[..., ::2].mean() < 0.03
