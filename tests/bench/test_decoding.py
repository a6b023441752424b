"""From samples, in any pieces, to one value for each mask."""

from dataclasses import replace

import numpy as np
import pytest

from blockcs import InputError
from blockcs.bench.decoding import decoder
from blockcs.bench.decoding.cleaning import cleaned
from blockcs.bench.decoding.clock import find_clock, has_own_clock
from blockcs.simulation.bench import SimulatedBench
from tests.helpers import camera
from tests.traces import camera_of

LIGHT = 1 + 0.1 * np.random.default_rng(0).normal(size=1200)
PAIRS = camera_of(camera(128, 128)[::4, ::4] / 255, "dct", 0.25).light
BENCH = SimulatedBench(12, 1e-3, settling=0.04)
FLAGS = dict.fromkeys(("samples", "skip", "missing", "saturation"))
FLAGS |= dict.fromkeys(("has_trigger", "is_plain", "is_scan"), False)


@pytest.fixture(autouse=True)
def short_windows(monkeypatch):
    monkeypatch.setattr(decoder, "_WINDOW", 4096)


def fed(signal, pulses=None, **flags):
    taker = decoder.Decoder(**FLAGS | {"has_trigger": pulses is not None} | flags)
    taker.add(np.atleast_2d(signal), pulses)
    return taker


def decoded(signal, pulses=None, **flags):
    return fed(signal, pulses, **flags).decoded()


CUTS = [
    ({"samples": 1}, {"skip": 3}),
    ({}, {"samples": 12}),
    ({"coupling": 30}, {"samples": 12}),
    ({"settling": 0.3, "before": 1000}, {"samples": 12, "skip": 24}),
    ({"samples": 9.37}, {"samples": 9.4}),
    ({"samples": 9.37, "drift": 0.004, "before": 1000.3}, {"samples": "auto"}),
    ({"jitter": 0.1, "before": 1000}, {"has_trigger": True, "skip": 700}),
]


@pytest.mark.parametrize(("faults", "flags"), CUTS)
def test_pieces_and_requests_do_not_change_the_result(faults, flags):
    signal, pulses = replace(BENCH, **faults).record(LIGHT)
    signal[[500, 1111]] = np.nan, 9.9e37
    taker, is_triggered = decoder.Decoder(**FLAGS | flags), "has_trigger" in flags
    places = [0, 1, 2, 30, *np.sort(np.random.default_rng(1).integers(30, len(signal), 12))]
    for piece, marks in zip(np.split(signal, places), np.split(pulses, places), strict=True):
        taker.add(piece[None], marks if is_triggered else None)
        try:
            taker.decoded()
        except InputError:
            assert is_triggered or flags["samples"] == "auto"
    whole = decoded(signal, pulses if is_triggered else None, **flags)
    np.testing.assert_equal(tuple(taker.decoded()), tuple(whole))
    assert "1 are missing" in whole.notes[0]
    recent = taker.decoded(since := len(signal) - 100)
    count = 100 if whole.starts is None else np.sum(whole.starts[:-1] >= since)
    np.testing.assert_array_equal(recent.masks, whole.masks[:, -count:])


@pytest.mark.parametrize("before", [0, 3.4, 395, 437, 500, 3000.7])
@pytest.mark.parametrize("samples", ["auto", 9.4, None])
def test_a_run_is_found_after_any_idle_stretch(before, samples):
    signal, pulses = replace(BENCH, samples=9.37, drift=0.004, before=before).record(LIGHT)
    found = decoded(signal, None if samples else pulses, samples=samples)
    np.testing.assert_allclose(found.masks[0], LIGHT, atol=0.004)
    assert found.starts[0] == pytest.approx(9.37 * before, abs=1.1)
    assert np.abs(found.times - np.arange(len(LIGHT))).max() < 2
    assert found.noise_std == pytest.approx(np.std(found.masks - LIGHT), rel=0.25)


def test_only_a_window_of_samples_is_held():
    taker = fed(BENCH.record(np.tile(LIGHT, 5)).signal, samples="auto")
    assert taker._held.size <= 1.5 * 4096


def test_values_of_one_mask_each_pass_bit_for_bit():
    values = np.random.default_rng(0).normal(size=(3, 5000)).astype(np.float32)
    found = decoded(values)
    assert (found.masks.dtype, found.starts, found.notes) == (np.float32, None, [])
    np.testing.assert_array_equal(found.masks, values)


def test_values_that_tell_nothing_are_counted_once():
    values = np.r_[np.tile(LIGHT, 5), np.full(9000, 9.97e36), -1, -1, 7].astype(np.float32)
    found = decoded(values, missing=-1, saturation=5)
    assert "2 are missing (masked, empty or NaN) and 1 are saturated and 9000" in found.notes[0]
    np.testing.assert_array_equal(found.masks[0], cleaned(values, -1, 5))
    count = np.sum(np.tile(LIGHT, 9) >= 1.1)
    assert f"{count} readings are piled" in decoded(np.tile(LIGHT, 9).clip(max=1.1)).notes[0]


def test_lanes_are_averaged_and_a_part_of_a_mask_waits():
    values = np.random.default_rng(0).integers(0, 999, (200, 150), np.uint16)
    found = decoded(values.repeat(3, axis=1)[:, :-1], samples=3)
    np.testing.assert_array_equal(found.masks, values[:, :-1])


@pytest.mark.parametrize(
    ("faults", "name"), [({"settling": 0.3}, "slow detector"), ({"coupling": 20}, "AC coupling")]
)
def test_a_response_is_undone_unless_plain_means_are_asked_for(faults, name):
    signal = replace(BENCH, noise=1e-4, **faults).record(PAIRS).signal
    found, plain = (decoded(signal, samples=12, is_plain=is_plain) for is_plain in (False, True))
    assert (list(found.repairs), plain.repairs) == ([name], {})
    np.testing.assert_allclose(plain.masks[0], signal.reshape(-1, 12).mean(axis=1))
    misses = [np.diff(one.masks[0] - PAIRS)[4::2].std() for one in (found, plain)]
    assert misses[0] < misses[1] / 3


@pytest.mark.parametrize("period", [3, 4.6, 6, 15, 20, 105, 338.55])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_instant_steps_give_the_period_and_no_harmonic(period, noise):
    clock = find_clock(SimulatedBench(period, noise).record(PAIRS).signal)
    assert (len(clock.cuts) - 1, clock.period) == (len(PAIRS), pytest.approx(period, rel=1e-3))


def test_a_chart_that_few_masks_see_has_a_clock():
    light = np.ones(300)
    light[[0, 37, 140]] = 2, 1.3, 0.6
    found = decoded(SimulatedBench(11, 1e-4).record(light).signal, samples="auto")
    np.testing.assert_allclose(found.masks[0], light, atol=1e-3)


@pytest.mark.parametrize("lit", [3, 5, 8])
def test_darkness_between_masks_is_left_out(lit):
    shown = np.outer(PAIRS / PAIRS.mean(), np.arange(10) < lit).ravel()
    found = decoded(shown + np.random.default_rng(0).normal(0.2, 1e-4, len(shown)), samples="auto")
    np.testing.assert_allclose(found.masks[0], 0.2 + PAIRS / PAIRS.mean(), atol=1e-3)


def test_long_bit_planes_all_count():
    rng = np.random.default_rng(0)
    planes = rng.normal(0, 0.01, (200, 7)).repeat(2 ** np.arange(7), axis=1)
    table = LIGHT[:200, None] + planes + rng.normal(0, 0.002, planes.shape)
    np.testing.assert_allclose(decoded(table.ravel(), samples=127).masks[0], table.mean(axis=1))


def test_a_trigger_that_rises_inside_the_masks_is_taken_at_its_falls():
    found = decoded(BENCH.record(LIGHT).signal, np.tile(np.arange(12) >= 6, len(LIGHT)))
    np.testing.assert_allclose(found.masks[0], LIGHT, atol=0.004)
    assert "falling" in found.notes[0]


def test_the_flicker_of_an_idle_trigger_starts_no_mask():
    signal, pulses = replace(BENCH, before=1000).record(LIGHT)
    counts = (100 * pulses).astype(np.int16) + np.random.default_rng(0).integers(
        2, size=len(pulses)
    )
    np.testing.assert_allclose(decoded(signal, counts).masks[0], LIGHT, atol=0.004)


@pytest.mark.parametrize("hum", [0, 30])
def test_noise_and_hum_alone_are_refused(hum):
    noise = np.random.default_rng(0).normal(size=9000) + hum * np.sin(np.arange(9000) / 9)
    with pytest.raises(InputError, match="shows no clock"):
        decoded(noise, samples="auto")
    assert "cut evenly" in decoded(noise, samples=7.5).notes[0]
    with pytest.raises(InputError, match="never fires"):
        decoded(noise, noise - hum * np.sin(np.arange(9000) / 9))


def test_only_a_trace_that_is_adrift_has_its_own_clock():
    whole, adrift = (replace(BENCH, samples=n).record(LIGHT).signal for n in (12, 12.5))
    assert [has_own_clock(one) for one in (whole, adrift, LIGHT)] == [False, True, False]
    assert not has_own_clock(adrift, samples=25)
