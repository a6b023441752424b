"""From the simulated bench's raw traces to readings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import blockcs
from blockcs.operators.orders import ordered_frequencies
from blockcs.simulation.bench import SimulatedBench
from tests.hard_cases import TARGETS, target
from tests.helpers import camera
from tests.traces import camera_of

SCENE = camera(128, 128)[::4, ::4] / 255
CAMERA = camera_of(SCENE, "multiscale", 0.4)
BENCH = SimulatedBench(12, 2e-4, settling=0.05)


def assert_in_step(camera, values, note, most_left_out=0, **flags):
    """The readings are those of the bench without faults, to a fifth of the finest ones' size."""
    measured, notes = camera.imported(values, **flags)
    found, due = measured.values[0], camera.imported(camera.light, calibrate=False)[0].values[0]
    assert found.shape == due.shape
    assert np.isnan(found).sum() <= most_left_out
    assert np.nanstd((found - due)[8:]) < due[len(due) // 2 :].std() / 5
    assert note in " ".join(notes) if note else not notes


@pytest.mark.parametrize(
    ("faults", "samples", "note"),
    [
        ({"samples": 20.37, "before": 30.5, "after": 40}, "auto", "start at sample 622"),
        ({"samples": 20.37}, 20.4, ""),
        ({"samples": 20.37, "settling": 0, "hum": ((23.1, 0.01),)}, "auto", "last 20.3"),
        ({"samples": 4.6, "drift": 0.005, "jitter": 0.01}, "auto", "start at sample 1"),
        ({"after": 500}, 12, "last 500 values are dark"),
        ({"hum": ((23.1, 0.01), (7.7, 0.003))}, 12, "every 23.1 masks, and of"),
        ({"settling": 0.3}, 12, "not settled"),
        ({"coupling": 30}, 12, "AC-coupled"),
        ({"doubled": (301,)}, 12, "read twice at pair 152"),
    ],
)
def test_a_fault_is_undone_and_named(faults, samples, note):
    signal = replace(BENCH, **faults).record(CAMERA.light).signal
    assert_in_step(CAMERA, signal, note, samples=samples)


def test_uneven_triggers_cut_the_trace():
    signal, pulses = replace(BENCH, jitter=0.1, before=7, after=9).record(CAMERA.light)
    assert_in_step(CAMERA, signal, "", trigger=pulses)


@pytest.mark.parametrize("kind", ["multiscale", "walsh", "binary"])
@pytest.mark.parametrize(
    ("pairs", "faults", "note"),
    [
        (True, {"lost": (301,)}, "lost at pair 151"),
        (True, {"lost": (300, 301)}, "lost near pair"),
        (False, {"lost": (200,)}, "lost near reading"),
        (False, {"doubled": (200,)}, "doubled near reading"),
    ],
)
def test_readings_are_put_back_in_step(kind, pairs, faults, note):
    camera = camera_of(SCENE, kind, 0.5, pairs)
    assert_in_step(camera, SimulatedBench(1, 2e-5, **faults).record(camera.light).signal, note, 30)


def test_a_film_that_slips_in_one_frame_keeps_the_later_ones():
    film, flags = np.tile(CAMERA.light, 3), CAMERA.flags
    due = blockcs.import_measurements(film, "multiscale", (32, 32, 3), **flags).values
    with pytest.warns(match="lost near pair"):
        found = blockcs.import_measurements(
            np.delete(film, [400, 401]), "multiscale", (32, 32, 3), **flags
        ).values
    np.testing.assert_array_equal(found[1:], due[1:])
    np.testing.assert_array_equal(found[0, 250:], due[0, 250:])


@pytest.mark.parametrize("kind", ["multiscale", "walsh"])
@pytest.mark.parametrize("chart", TARGETS)
def test_a_chart_is_not_repaired(kind, chart):
    camera = camera_of(target(chart, 32, np.random.default_rng(0)), kind, 0.5, pairs=False)
    values = SimulatedBench(1, 1e-4).record(camera.light).signal
    np.testing.assert_array_equal(camera.imported(values)[0].values[0], values)


@pytest.mark.filterwarnings("ignore:the readings look far more")
def test_a_grating_under_shifts_of_one_mask_is_no_hum():
    mask, scene = (
        np.random.default_rng(0).integers(0, 2, 256),
        2 + np.cos(np.arange(256) * np.pi / 4),
    )
    masks = np.array([np.roll(mask, n) for n in range(200)])
    values = masks @ scene + np.random.default_rng(1).normal(0, 0.1, 200)
    np.testing.assert_array_equal(
        blockcs.import_measurements(values, masks, (16, 16)).values[0], values
    )


def test_the_count_of_measurements_ends_a_run():
    values = np.r_[CAMERA.light, CAMERA.light[:4001]]
    assert_in_step(CAMERA, values, "", measurements=len(CAMERA.light) // 2)


def test_a_guess_finds_the_clock_and_the_figure_is_drawn(cli):
    np.save("y.npy", replace(BENCH, samples=9.4, before=12).record(CAMERA.light).signal)
    flags = "--values y.npy --patterns multiscale --shape 32x32 --guess --figure f.png -o m.npz"
    said = cli("import", *flags.split()).err
    assert "chose --samples auto" in said
    assert "chose --pairs interleaved" in said
    assert Path("f.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--samples auto", "shows no clock"),
        ("--trigger y.npy", "never fires"),
        ("--trigger short.npy", "has 9 samples"),
        ("--trigger y.npy --samples 4", "leave out --samples"),
        ("--samples 1.5", "a fraction over 2"),
        ("--measurements 0", "1 or more"),
    ],
)
def test_a_trace_that_cannot_be_cut_gets_one_line(refused, flags, message):
    np.save("y.npy", np.random.default_rng(0).normal(1, 0.1, 9000))
    np.save("short.npy", np.ones(9))
    command = f"import --values y.npy --patterns walsh --shape 32x32 -o m.npz {flags}"
    assert message in refused(*command.split())


def test_dark_values_are_readings_where_the_count_is_just_right():
    stored = camera_of(SCENE, "binary", 0.3, pairs=False)
    values = np.r_[stored.light[:-20], np.zeros(20)]
    np.testing.assert_array_equal(stored.imported(values)[0].values[0], values)
    film = np.r_[CAMERA.light, CAMERA.light / 10]
    found = blockcs.import_measurements(film, "multiscale", (32, 32, 2), **CAMERA.flags).values
    np.testing.assert_allclose(found[1], found[0] / 10, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_sums_that_grow_with_the_readings_show_no_lost_mask(seed):
    rng = np.random.default_rng(seed)
    signed = 6 * rng.standard_t(1.5, 1024).clip(-40, 40)
    counts = rng.poisson(300 + 3 * np.abs(signed)[:, None] + np.c_[signed, -signed])
    measured = camera_of(SCENE, "walsh", 1).imported(counts.ravel())[0]
    assert "lost mask" not in [repair["kind"] for repair in measured.record["repairs"]]


def test_a_guess_takes_the_periods_of_an_order_for_no_clock():
    light = camera_of(SCENE, "dct", 1, pairs=False).light
    by_rows = np.lexsort(ordered_frequencies("dct", (32, 32), "low-first").T[::-1])
    with pytest.warns(match='chose order="natural"$'):
        blockcs.import_measurements(light[by_rows], "dct", (32, 32), guess=True)
