import threading
import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import blockcs
from blockcs.live import recording
from blockcs.live.store import Store
from blockcs.simulation.bench import SimulatedBench
from blockcs.studies.metrics import sharpness
from tests.helpers import astronaut, camera

SCENE, OTHER = camera(32, 32) / 255, astronaut(32, 32)[..., 1] / 255
SHAPE, PAIRS = SCENE.shape, {"pairs": "interleaved"}


def light(scene, kind="walsh", count=256, **flags):
    masks = blockcs.masks(kind, scene.shape, measurements=count, **(flags or PAIRS))
    exact = np.tensordot(np.asarray(masks), scene)
    return exact + np.random.default_rng(0).normal(0, 0.02, len(exact))


def assert_same(one, other):
    assert (one.shape, one.record) == (other.shape, other.record)
    np.testing.assert_array_equal(one.values, other.values)
    np.testing.assert_array_equal(np.asarray(one.patterns), np.asarray(other.patterns))


@pytest.mark.parametrize(
    ("kind", "flags"),
    [("multiscale", PAIRS), ("fourier", {"phases": 3}), ("dct", {"pairs": "halves"})],
)
def test_any_chunks_give_what_import_gives(kind, flags):
    values, live = light(SCENE, kind, **flags), blockcs.Live(kind, SHAPE, **flags)
    for chunk in np.split(values, [0, 1, 4, 4, 101]):
        live.add(chunk)
    assert_same(live.measurements(), blockcs.import_measurements(values, kind, SHAPE, **flags))


def test_half_a_pattern_waits_for_its_rest():
    values = light(SCENE).repeat(3)
    live = blockcs.Live("walsh", SHAPE, samples=3, **PAIRS)
    live.add(values[0])
    assert live.preview() is None
    with pytest.raises(blockcs.InputError, match="no pattern has been read"):
        live.measurements()
    live.add(values[1:604].tolist())
    whole = blockcs.import_measurements(values[:600], "walsh", SHAPE, samples=3, **PAIRS)
    assert_same(live.measurements(), whole)


def test_previews_gain_with_the_readings_and_match_the_default():
    values, live = light(SCENE, "multiscale", 512), blockcs.Live("multiscale", SHAPE, **PAIRS)
    scores = []
    for chunk in np.split(values, [30, 601]):
        live.add(chunk)
        scores.append(blockcs.psnr(SCENE, (preview := live.preview()).image))
    assert live.preview() is preview
    assert min(np.diff(scores)) > 2
    assert scores[-1] > blockcs.psnr(SCENE, blockcs.reconstruct(live.measurements()).image) - 0.5
    assert -20 * np.log10(preview.expected_error) == pytest.approx(scores[-1], abs=3)


@pytest.mark.parametrize("has_both_masks", [True, False])
def test_stored_masks_may_stop_anywhere(has_both_masks):
    masks = np.asarray(blockcs.masks("rademacher", SHAPE, measurements=400, **PAIRS))
    live = blockcs.Live(masks if has_both_masks else masks[::2], SHAPE, **PAIRS)
    live.add(np.tensordot(masks, SCENE)[:601])
    measured = live.measurements()
    np.testing.assert_allclose(measured.values[0], measured.patterns @ SCENE.ravel(), atol=1e-3)
    assert measured.n_measurements == 300


def test_blocks_come_mask_by_mask_or_as_a_table():
    measured = blockcs.measure(camera(32, 48), block_size=16, noise="none")
    live = blockcs.Live(measured.patterns, measured.shape)
    live.add(measured.values[:, :50])
    live.add(measured.values[:, 50:].T.ravel())
    np.testing.assert_array_equal(live.measurements().values, measured.values)


def test_channels_come_in_turn():
    scene = astronaut(16, 16) / 255
    values = np.concatenate([light(plane, count=128) for plane in np.moveaxis(scene, 2, 0)])
    live = blockcs.Live("walsh", scene.shape, measurements=128, **PAIRS)
    live.add(values[:600])
    with warnings.catch_warnings(action="ignore"):  # of the readings that are still to come
        assert blockcs.psnr(scene[..., 1], live.preview().image[..., 1]) > 25
    live.add(values[600:])
    assert blockcs.psnr(scene, live.preview().image) > 25


def test_values_from_another_thread_are_all_kept_while_previews_run():
    values, live = light(SCENE, count=1024), blockcs.Live("walsh", SHAPE, calibrate=False, **PAIRS)
    feeder = threading.Thread(target=lambda: [live.add(value) for value in values])
    feeder.start()
    while feeder.is_alive():
        live.preview()
    np.testing.assert_array_equal(live.measurements().values[0], values[::2] - values[1::2])


@pytest.mark.parametrize("kind", ["walsh", "multiscale"])
def test_frames_follow_a_cut_and_are_saved_as_a_stack(kind):
    scenes, live = [SCENE] * 2 + [OTHER] * 3, blockcs.Live(kind, SHAPE, repeat=256, **PAIRS)
    runs = [light(scene, kind) for scene in scenes]
    for chunk in np.split(np.concatenate([*runs, runs[0][:99]]), [600, 1100, 1600, 2100]):
        live.add(chunk)
        preview = live.preview()
    best = blockcs.reconstruct(blockcs.import_measurements(runs[-1], kind, SHAPE, **PAIRS))
    assert blockcs.psnr(OTHER, preview.image) > blockcs.psnr(OTHER, best.image) - 1
    film = blockcs.import_measurements(np.concatenate(runs), kind, (*SHAPE, 5), **PAIRS)
    assert_same(live.measurements(), film)


def test_a_frame_goes_on_from_the_last():
    scores = []
    for before in (SCENE, OTHER):
        live = blockcs.Live("multiscale", SHAPE, repeat=256, **PAIRS)
        for scene in (before, SCENE):
            live.add(light(scene, "multiscale"))
            preview = live.preview()
        scores.append(blockcs.psnr(SCENE, preview.image))
    assert scores[0] > scores[1] + 0.3


def test_a_lost_mask_does_not_spoil_the_later_frames():
    live = blockcs.Live("walsh", SHAPE, repeat=256, **PAIRS)
    live.add(np.delete(np.tile(light(SCENE), 4), 700))
    assert blockcs.psnr(SCENE, live.preview().image) > 24
    with pytest.warns(blockcs.BlockcsWarning, match="a mask was lost"):
        assert live.measurements().shape == (*SHAPE, 4)


def test_dark_frames_do_not_put_the_later_ones_out_of_step():
    lit, live = light(SCENE)[::2], blockcs.Live("walsh", SHAPE, repeat=256)
    dark = np.random.default_rng(0).normal(0, 0.02, 512)
    live.add(np.concatenate([lit, lit, dark, lit, lit, lit]))
    assert blockcs.psnr(SCENE, live.preview().image) > 24


@pytest.mark.parametrize("repeat", [None, 240, 512])
def test_a_wrong_or_forgotten_repeat_gets_the_right_one_named(repeat):
    live = blockcs.Live("walsh", SHAPE, repeat=repeat, calibrate=False, **PAIRS)
    live.add(np.tile(light(SCENE), 2))
    with pytest.warns(blockcs.BlockcsWarning) as notes:
        live.measurements()
    assert "give repeat=256" in str(notes[0].message)


def test_a_save_has_the_whole_passes_whatever_a_preview_has_seen():
    live, values = blockcs.Live("walsh", SHAPE, repeat=256, **PAIRS), np.tile(light(SCENE), 3)
    live.add(values[:1100])
    live.preview()
    assert live.measurements().shape == (*SHAPE, 2)
    live.add(values[1100:])
    assert live.measurements().shape == (*SHAPE, 3)


def test_varied_frames_each_have_their_own_patterns():
    masks = blockcs.masks("multiscale", (*SHAPE, 2), measurements=256, vary=True, **PAIRS)
    live = blockcs.Live("multiscale", SHAPE, repeat=256, vary=True, **PAIRS)
    live.add(np.tensordot(np.asarray(masks), SCENE))
    assert blockcs.psnr(SCENE, live.preview().image) > 24
    assert live.measurements().patterns.shape == (2, 256, 1024)


@pytest.mark.parametrize("repeat", [None, 256])
@pytest.mark.parametrize("flags", [{"trigger": True}, {"samples": "auto"}])
def test_a_raw_trace(repeat, flags):
    shown = np.concatenate([light(OTHER)] * 3 * bool(repeat) + [light(SCENE)])
    trace = SimulatedBench(samples=8.37, noise=1e-4, before=3, after=2).record(shown)
    live = blockcs.Live("walsh", SHAPE, repeat=repeat, **PAIRS, **flags)
    with warnings.catch_warnings(action="ignore"):  # the clock is reported
        for signal, pulses in zip(*(np.array_split(c, 3) for c in trace), strict=True):
            live.add(signal, pulses if "trigger" in flags else None)
            preview = live.preview()
        saved = live.measurements()
    assert blockcs.psnr(SCENE, preview.image) > 24
    assert saved.values.shape == (4 if repeat else 1, 256)


def test_a_full_run_keeps_what_fits_and_says_so(monkeypatch):
    monkeypatch.setattr(recording, "MOST_VALUES", 100)
    live = blockcs.Live("walsh", SHAPE, calibrate=False, **PAIRS)
    with pytest.raises(blockcs.InputError, match="holds 100 values"):
        live.add(light(SCENE))
    assert live.measurements().n_measurements == 50


def test_the_store_widens_its_type_and_keeps_what_it_gave_out():
    store = Store(8)
    store.add(np.array([1, 2], np.uint16))
    early = store.values
    store.add(np.array([-0.5]))
    assert (early.tolist(), early.dtype, store.values.tolist()) == ([1, 2], np.uint16, [1, 2, -0.5])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"repeat": 5000}, "from 1 to the 1024"),
        ({"repeat": 64, "measurements": 32}, "leave out `measurements`"),
        ({"pairs": "mixed"}, "unknown kind of pairs"),
        ({"order": "table"}, "order of showing"),
    ],
)
def test_mistakes_show_before_any_value(flags, message):
    with pytest.raises(blockcs.InputError, match=message):
        blockcs.Live("walsh", SHAPE, **flags)


@pytest.mark.parametrize("scene", [SCENE, np.indices(SHAPE)[1] // 4 % 2 * 1.0])
def test_sharpness_falls_with_defocus_whatever_the_light(scene):
    figures = [sharpness(gaussian_filter(scene, blur)) for blur in (0, 0.6, 1, 2, 3)]
    assert max(np.diff(figures)) < 0
    assert sharpness(1e-9 * scene) == pytest.approx(figures[0])
