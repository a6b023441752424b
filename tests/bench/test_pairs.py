import numpy as np
import pytest

import blockcs
from tests.helpers import camera
from tests.odd_cameras import walsh

SCENE = camera(16, 16).ravel() / camera(16, 16).max()
SIGNS = np.random.default_rng(0).choice([-1.0, 1.0], (1000, 256))


def shown(patterns):
    light = np.stack([(1 + patterns) @ SCENE, (1 - patterns) @ SCENE], axis=1).ravel() / 2
    return light + np.random.default_rng(1).normal(0, 0.002, len(light))


WALSH = np.sign(walsh(16, 128))
LIGHT, TRUTH = shown(WALSH), WALSH @ SCENE


def imported(values, note, patterns="walsh", pairs="interleaved"):
    with pytest.warns(blockcs.BlockcsWarning, match=note):
        return blockcs.import_measurements(values, patterns, (16, 16), pairs=pairs).values[0]


@pytest.mark.parametrize("place", [0, 3, 100, 101, 255])
@pytest.mark.parametrize(
    ("value", "note"), [(0, "jump"), (900, "jump"), (9.9e37, "overload"), (np.nan, "missing")]
)
def test_the_other_half_gives_a_bad_reading(place, value, note):
    values = LIGHT.copy()
    values[place] = value
    np.testing.assert_allclose(imported(values, note), TRUTH, atol=0.03)


def test_a_pair_without_a_good_half_is_left_out():
    values = LIGHT.copy()
    values[100:102] = 0
    expected = np.where(np.arange(128) == 50, np.nan, TRUTH)
    np.testing.assert_allclose(imported(values, "jump"), expected, atol=0.03)


@pytest.mark.parametrize("start", [80, 81])
def test_a_room_light_is_not_divided_out(start):
    values = LIGHT + 30 * (np.arange(256) >= start)
    expected = np.where(np.arange(128) == start / 2 - 0.5, np.nan, TRUTH)
    np.testing.assert_allclose(imported(values, "stray light|jump"), expected, atol=0.03)


def test_pairs_in_halves_cannot_cancel_a_room_light():
    imported(LIGHT.reshape(-1, 2).T.ravel() + 30 * (np.arange(256) > 80), "halves", pairs="halves")


@pytest.mark.parametrize("course", [np.linspace(0, 1, 2000), np.arange(2000) >= 1000])
def test_the_differences_tell_the_lamp_from_stray_light(course):
    for values, note in (
        (shown(SIGNS) * (1 + course), "drift"),
        (shown(SIGNS) + 60 * course, "stray"),
    ):
        np.testing.assert_allclose(imported(values, note, SIGNS), SIGNS @ SCENE, atol=0.05)


@pytest.mark.filterwarnings("ignore:the readings look like no picture")  # with 5 photons a mask
@pytest.mark.parametrize(
    "counts", [np.random.default_rng(0).poisson(LIGHT.clip(0) / 10), np.round(LIGHT / 6)]
)
def test_noise_and_coarse_steps_are_left_alone(counts):
    measured = blockcs.import_measurements(counts, "walsh", (16, 16), pairs="interleaved")
    np.testing.assert_array_equal(measured.values[0], counts[::2] - counts[1::2])


def test_a_time_column_is_no_half_of_a_pair(tmp_path):
    np.savetxt(tmp_path / "log.csv", np.c_[np.arange(256) / 100, LIGHT], delimiter=",")
    np.testing.assert_allclose(imported(tmp_path / "log.csv", "column 2"), TRUTH, atol=0.03)


def test_two_columns_that_are_no_pairs_are_noted():
    imported(np.c_[LIGHT[::2], np.full(128, 21.5)][20:60], "unlike pairs")


def test_masks_that_are_larger_than_the_picture():
    masks = SIGNS[:30].reshape(-1, 16, 16)
    with pytest.warns(blockcs.BlockcsWarning, match="enlarged"):
        measured = blockcs.import_measurements(
            TRUTH[:30], np.kron(masks, np.ones((4, 4))), (16, 16)
        )
    np.testing.assert_array_equal(measured.patterns, SIGNS[:30])
    with pytest.warns(blockcs.BlockcsWarning, match="top left corner.*shape=.16, 16"):
        blockcs.import_measurements(TRUTH[:30], masks, (4, 4))


@pytest.mark.parametrize(
    ("name", "cure"),
    [("hadamard", '"walsh" order="natural"'), ("binary", "file or folder"), ("walsch", "'walsh'")],
)
def test_a_name_that_import_does_not_know(name, cure):
    with pytest.raises(blockcs.InputError, match=cure):
        blockcs.import_measurements(TRUTH, name, (16, 16))
