import logging
import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest

import blockcs
from blockcs.pipeline import cost
from tests.helpers import SAMPLES, calibration_of, camera
from tests.odd_cameras import KINDS, measured_by, patterns_of

SCENE = camera(96, 128)
MEASURED = blockcs.measure(SCENE, block_size=16, patterns="binary")
TIME = np.linspace(0, 1, MEASURED.n_measurements)


def solved(values, measured=MEASURED, solver="image-vamp"):
    result = blockcs.reconstruct(replace(measured, values=values), solver)
    return result, blockcs.psnr(SCENE, result.image)


def test_an_offset_and_a_drift_are_found_and_cost_little():
    plain, best = solved(MEASURED.values)
    assert (plain.offset, plain.drift) == (0, 0)
    offset = 0.3 * MEASURED.values.mean()
    result, quality = solved(MEASURED.values * (1 + 0.03 * TIME) + offset)
    assert result.offset == pytest.approx(offset, rel=0.02)
    assert result.drift == pytest.approx(0.03, rel=0.15)
    assert quality > best - 0.3


def test_an_offset_leaves_no_hot_pixel_on_walsh_patterns():
    measured = blockcs.measure(SCENE, block_size=128, patterns="walsh", ratio=0.2, noise="none")
    assert solved(measured.values + 5, measured)[1] > solved(measured.values, measured)[1] - 0.1


@pytest.mark.parametrize("frame", [(64, 64), (70, 90)])
def test_a_large_offset_hides_no_drift(frame):
    """Masks without pairs add half of all the light to each reading."""
    scene = camera(*frame) / 255
    patterns = blockcs.measure(scene, patterns="multiscale", ratio=0.5).patterns.with_scale(0.5)
    due = patterns @ scene.ravel()
    values = (due + scene.sum() / 2) * np.linspace(0.99, 1.01, len(due))
    found = calibration_of(blockcs.Measurements(patterns, values[None], frame))
    assert np.abs(found.values - due)[0, 1000:].max() < 0.001 * scene.sum() / 2


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_found_where_there_is_nothing(kind):
    patterns = patterns_of(kind, 16, 128, np.random.default_rng(0))
    result = blockcs.reconstruct(measured_by(SCENE / 255, patterns, 0.01), "linear")
    assert (result.offset, result.drift) == (0, 0)


@pytest.mark.parametrize("solver", ["image-vamp", "linear", "bcs-spl", "tv"])
def test_missing_readings_cost_what_never_taking_them_does(solver):
    measured = blockcs.measure(SCENE, block_size=16, patterns="binary", noise="gaussian")
    is_missing = np.random.default_rng(0).random(measured.values.shape) < 0.3
    result, quality = solved(np.where(is_missing, np.nan, measured.values), measured, solver)
    count = round(0.7 * measured.n_measurements)
    fewer = replace(measured, patterns=measured.patterns[:count], values=measured.values[:, :count])
    assert quality > solved(fewer.values, fewer, solver)[1] - 0.5
    if result.outlier_probability is not None:
        np.testing.assert_array_equal(np.isnan(result.outlier_probability), is_missing)


def test_a_block_without_readings_is_left_flat():
    values = MEASURED.values.copy()
    values[0] = np.nan
    with pytest.warns(blockcs.BlockcsWarning, match="1 of the 48 blocks"):
        assert solved(values)[1] > solved(MEASURED.values)[1] - 4


def test_a_users_image_solver_gets_arrays_and_finite_values_or_a_refusal():
    class Own:
        def solve_image(self, patterns, values):
            assert isinstance(patterns, np.ndarray)
            assert np.isfinite(values).all()
            return np.zeros((1, 96, 128))

    measured = blockcs.measure(SCENE, patterns="walsh")
    values = measured.values.copy()
    values[:, 5] = np.nan
    solved(values, measured, Own())
    values[0, 6] = np.nan
    with pytest.raises(blockcs.InputError, match="same readings"):
        solved(values, measured, Own())


def test_what_is_out_of_reach_is_refused_and_what_is_long_is_announced(monkeypatch, caplog):
    monkeypatch.setattr(cost, "_OPERATIONS_PER_SECOND", 1e5)
    with caplog.at_level(logging.INFO, "blockcs"):
        blockcs.reconstruct(MEASURED)
    assert "takes about 4 minutes" in caplog.text
    monkeypatch.setattr(cost, "memory_limit", lambda: 1e6)
    with pytest.raises(blockcs.InputError, match=r"out of reach.*patterns=.walsh"):
        blockcs.reconstruct(MEASURED)


def test_slow_progress_is_announced_once(monkeypatch, caplog):
    times, report = iter([0, 10, 20]), cost.forecasting(None)
    monkeypatch.setattr(cost.STOPWATCH, "now", lambda: next(times))
    with caplog.at_level(logging.INFO, "blockcs"):
        for done in (1, 2, 3):
            report(done, 10)
    assert caplog.messages == ["this will take about 80 seconds more"]


def test_ctrl_c_does_not_wait_for_work_on_a_large_matrix():
    may_finish, finished = threading.Event(), []

    def work():
        os.kill(os.getpid(), signal.SIGINT)
        finished.append(may_finish.wait(20))

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        cost.stoppable(2**28, work)
    signal.signal(signal.SIGINT, previous)
    assert not finished
    may_finish.set()


def test_blocks_that_stop_early_invent_no_drift():
    scene = blockcs.read_image(SAMPLES / "camera.png")[100:228, 180:308]
    measured = blockcs.measure(scene, patterns="binary", adaptive=True)
    assert blockcs.reconstruct(measured, "omp").drift == 0


def test_calibration_can_be_turned_off():
    measured = replace(MEASURED, values=MEASURED.values + 0.3 * MEASURED.values.mean())
    assert blockcs.reconstruct(measured, "omp").offset > 0
    assert blockcs.reconstruct(measured, "omp", calibrate=False).offset == 0
