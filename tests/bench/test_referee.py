"""Repairs stand only if they help, and those that stand are on record."""

import builtins
import io
import json
from dataclasses import replace

import numpy as np
import pytest

import blockcs
from blockcs.bench import importing
from blockcs.bench.referee import stands
from blockcs.bench.repairs.judged import version_of
from blockcs.pipeline import image
from blockcs.simulation.bench import SimulatedBench
from tests.helpers import camera
from tests.traces import camera_of

SCENE = camera(128, 128)[::4, ::4] / 255
Y, X = np.indices(SCENE.shape)
CHARTS = {
    "slit": 0.9 * (abs(X - 12.5) < 1),
    "wire": 1 - 0.9 * (abs(Y - 20.5) < 1),
    "pinhole": 1.0 * (Y == 9) * (X == 21),
    "ramp": (X + 2 * Y) / 93,
}
WALSH = camera_of(SCENE, "walsh", 0.5)


def kinds(measured):
    return [repair["kind"] for repair in measured.record["repairs"]]


@pytest.mark.parametrize("pairs", [True, False])
@pytest.mark.parametrize("kind", ["walsh", "multiscale", "fourier"])
@pytest.mark.parametrize("chart", CHARTS)
def test_a_chart_that_fills_a_converter_is_neither_repaired_nor_noted(chart, kind, pairs):
    bench = camera_of(CHARTS[chart], kind, 0.5, pairs)
    noise = np.random.default_rng(0).normal(0, 0.6, len(bench.light))
    counts = np.rint(4000 * bench.light / bench.light.max() + 40 + noise).astype(int) * 16
    measured, notes = bench.imported(counts)
    assert (kinds(measured), notes) == ([], [])
    np.testing.assert_array_equal(
        measured.values, bench.imported(counts, calibrate=False)[0].values
    )


@pytest.mark.parametrize("chart", ["pinhole", "slit"])
def test_signed_counts_of_a_chart_are_unwrapped(chart):
    bench = camera_of(CHARTS[chart], "walsh", 0.5)
    counts = np.rint((bench.light - bench.light.mean()) / np.ptp(bench.light) * 2**14).astype(int)
    measured = bench.imported(counts % 2**16)[0]
    assert kinds(measured) == ["wrapped"]
    np.testing.assert_array_equal(measured.values[0], counts[::2] - counts[1::2])


@pytest.mark.parametrize("ratio", [0.25, 1])
def test_wrapped_counts_are_not_taken_for_swapped_bytes(ratio):
    bench = camera_of(SCENE, "walsh", ratio)
    counts = np.rint((bench.light - bench.light.mean()) / np.ptp(bench.light) * 2**14).astype(int)
    measured = bench.imported(counts % 2**16)[0]
    assert kinds(measured) == ["wrapped"]
    np.testing.assert_array_equal(measured.values[0], counts[::2] - counts[1::2])


def test_the_referee_takes_the_sound_version_and_keeps_the_plain_one_in_a_tie():
    sound = WALSH.imported(WALSH.light)[0]
    late = replace(sound, values=np.c_[sound.values[:, :40], np.roll(sound.values[:, 40:], 1)])
    sound, late = version_of(sound), version_of(late)
    assert (stands(sound, late), stands(late, sound), stands(sound, sound)) == (True, False, False)


def test_sums_that_follow_the_scene_in_every_band_are_left_alone():
    masks = np.asarray(blockcs.masks("fourier", (8, 8), pairs="interleaved")).clip(0) ** 2.2
    masks[2:4] = 0  # the blank sine of the constant was not shown
    rng = np.random.default_rng(0)
    spectra = np.outer(np.tensordot(masks, SCENE[::4, ::4]), rng.uniform(0, 1, 200))
    spectra += rng.normal(0, 0.01, spectra.shape)
    with pytest.warns(blockcs.BlockcsWarning, match="may not be linear"):
        measured = blockcs.import_measurements(spectra, "fourier", (8, 8, 200), pairs="interleaved")
    np.testing.assert_array_equal(measured.values, (spectra[::2] - spectra[1::2]).T)


def test_the_file_the_notes_and_json_list_the_repairs(cli):
    bench = SimulatedBench(1, 2e-5, hum=((23.1, 0.01),), lost=(301,))
    np.save("y.npy", values := bench.record(WALSH.light).signal[:-1])
    flags = "import --values y.npy --patterns walsh --shape 32x32 --pairs interleaved -o m.npz"
    result = cli(*flags.split(), "--json")
    repairs = json.loads(result.out)["repairs"]
    assert sorted(repair["kind"] for repair in repairs) == ["hum", "lost mask"]
    assert all(f"{repair['detail']}; --no-calibration" in result.err for repair in repairs)
    assert blockcs.load_measurements("m.npz").record["repairs"] == repairs
    assert json.loads(cli("reconstruct", "m.npz", "--json").out)["repairs"] == repairs

    cli(*flags.split(), "--no-calibration")
    plain = blockcs.load_measurements("m.npz")
    assert kinds(plain) == []
    np.testing.assert_array_equal(plain.values[0], values[::2] - values[1::2])


def test_no_stage_after_the_first_opens_a_users_file(tmp_path, monkeypatch):
    def read_and_then_forbid(*arguments, read=importing.read):
        found = read(*arguments)
        for module in (builtins, io):
            monkeypatch.setattr(module, "open", guarded)
        return found

    def guarded(file, *rest, plain=open, **options):
        assert not str(file).startswith(str(tmp_path))
        return plain(file, *rest, **options)

    bench = camera_of(SCENE, "binary", 0.3)
    np.savetxt(tmp_path / "y.txt", np.r_[9, 9, bench.light])
    np.savez(tmp_path / "run.npz", masks=bench.patterns, dark=np.zeros(7))
    monkeypatch.setattr(importing, "read", read_and_then_forbid)
    files = tmp_path / "y.txt", f"{tmp_path / 'run.npz'}:masks"
    with pytest.warns(match='chose pairs="interleaved" skip=2'):
        blockcs.import_measurements(
            *files, (32, 32), dark=f"{tmp_path / 'run.npz'}:dark", guess=True
        )


def test_a_solve_that_leaves_out_much_stands_only_if_its_picture_is_better(monkeypatch):
    measured = blockcs.measure(camera(), outlier_rate=0.25)
    assert blockcs.reconstruct(measured).outlier_rate > 0.15

    def overeager(*arguments, solve=image.solve_in_tiles):
        solution = solve(*arguments)
        solution.noise.outlier_probability[..., ::2] = not arguments[0].keep_readings
        return solution

    monkeypatch.setattr(image, "solve_in_tiles", overeager)
    with pytest.warns(blockcs.BlockcsWarning, match="50% of the readings.*all are kept"):
        assert blockcs.reconstruct(blockcs.measure(camera(), noise="gaussian")).outlier_rate == 0


def test_complete_readings_of_an_edge_show_their_noise():
    bench = camera_of(0.05 + 0.9 * (X > 15), "multiscale", 1, pairs=False)
    values = bench.light + np.random.default_rng(0).normal(0, 0.13, len(bench.light))
    assert blockcs.reconstruct(bench.imported(values)[0]).noise_std == pytest.approx(0.13, rel=0.3)
