"""The layout that finds itself."""

import numpy as np
import pytest

import blockcs
from blockcs.operators.named import NamedPatterns
from blockcs.operators.orders import ordered_frequencies
from tests.layouts import outcomes, said, scene_of

SCENE = scene_of(np.random.default_rng(3), 32) / 255
RNG = np.random.default_rng(0)


def walsh(order="low-first"):
    return NamedPatterns.of("walsh", (32, 32), ordered_frequencies("walsh", (32, 32), order))


def light(order="low-first"):
    return (SCENE.sum() + walsh(order) @ SCENE.ravel()) / 2 + RNG.normal(0, 0.05, 1024)


def test_drawn_layouts_are_found_and_right_ones_pass():
    guessed, noted, _, passed = np.mean([outcomes(seed, 32) for seed in range(8)], axis=0)
    assert min(guessed, noted) >= 0.95
    assert passed == 1


def test_many_samples_are_not_taken_for_a_late_start():
    values = light().repeat(10) + RNG.normal(0, 0.05, 10240)
    assert "picture with --samples 10;" in said("walsh", values, 32)
    assert "--skip" not in said("walsh", RNG.normal(size=10240), 32)


def test_readings_after_the_end_are_not_taken_for_a_late_start():
    assert "last 5 removed" in said("walsh", np.r_[light(), light()[-5:]], 32)


def test_an_order_that_is_not_known_is_noted():
    values = light()
    assert "no picture" in said("walsh", np.r_[values[0], RNG.permutation(values[1:])], 32)


def test_a_guess_keeps_the_flags_that_are_given():
    text = said("walsh", light("natural"), 32, order="zigzag", skip=0, samples=1, guess=True)
    assert "chose --order" not in text
    assert "picture with --order natural" in text


def test_tables_are_guessed():
    table = np.zeros((32, 32))
    table[tuple(walsh().frequencies.T)] = walsh() @ SCENE.ravel()
    assert said("walsh", table, 32, guess=True) == "--guess chose --order table"
    pairs = np.c_[(values := light("natural")), SCENE.sum() - values + RNG.normal(0, 0.05, 1024)]
    assert said("walsh", pairs, 32, guess=True).endswith("--order natural --pairs interleaved")


def test_a_late_start_of_stored_masks_is_guessed():
    masks = RNG.integers(0, 2, (300, 1024))
    with pytest.warns(blockcs.BlockcsWarning, match="chose skip=2$"):
        measured = blockcs.import_measurements(
            np.r_[250, 250, masks @ SCENE.ravel()][:300], masks, (32, 32), guess=True
        )
    np.testing.assert_allclose(measured.values[0], masks[:298] @ SCENE.ravel())
