"""Adaptive sampling."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import blockcs
from blockcs.simulation.allocation import sampled_in_rounds
from tests.helpers import astronaut, camera, score

# Half of it is sky.
SCENE = np.hstack([camera(96, 96), np.full((96, 64), 200, np.uint8)])


def counts_of(measured):
    return np.sum(~np.isnan(measured.values), axis=1)


@pytest.mark.parametrize("patterns", ["dct", "walsh", "fourier", "gaussian", "binary"])
def test_readings_not_yet_taken_change_nothing(patterns):
    possible = blockcs.measure(SCENE, patterns=patterns, ratio=0.4)
    taken = sampled_in_rounds(possible, 150)
    is_unread = np.ones(possible.values.shape, bool)
    is_unread[:, : taken.n_measurements] = np.isnan(taken.values)
    other = np.where(
        is_unread, np.random.default_rng(0).normal(0, 9, is_unread.shape), possible.values
    )
    again = sampled_in_rounds(dataclasses.replace(possible, values=other), 150)
    assert np.ptp(counts_of(taken)) > 50
    np.testing.assert_array_equal(again.values, taken.values)


@pytest.mark.parametrize("patterns", ["dct", "gaussian", "hadamard"])
@pytest.mark.parametrize("count", [1, 5, 37, 256])
@pytest.mark.parametrize("image", [SCENE[:40], astronaut(20, 40), np.zeros((16, 32))])
def test_the_budget_is_spent_and_not_passed(patterns, count, image):
    settings = {"patterns": patterns, "n_measurements": count, "block_size": 16, "noise": "none"}
    assert counts_of(blockcs.measure(image, adaptive=True, **settings)).mean() == count


@pytest.mark.parametrize(
    ("settings", "gain"),
    [
        ({"patterns": "dct", "noise": "none"}, 2),
        ({"patterns": "walsh", "noise": "gaussian"}, 1),
        ({"noise": "none"}, 2),
        ({}, 1),
    ],
)
def test_it_beats_even_sampling(settings, gain):
    even, adaptive = (
        score(SCENE, "image-vamp", ratio=0.2, adaptive=a, **settings) for a in (False, True)
    )
    assert adaptive > even + gain


def test_uneven_counts_are_not_taken_for_an_offset():
    measured = blockcs.measure(
        camera(192, 192), patterns="dct", ratio=0.1, noise="none", adaptive=True
    )
    result = blockcs.reconstruct(measured, "linear")
    assert (result.offset, result.drift) == (0, 0)


@pytest.mark.parametrize("patterns", ["dct", "gaussian"])
def test_a_block_without_readings_comes_first(patterns):
    measured = blockcs.measure(camera(32, 64), patterns=patterns)
    measured.values[0, 20:] = measured.values[1] = np.nan
    chosen = blockcs.next_readings(measured, 20)
    assert chosen[1, :20].all() and chosen.sum() == 20
    assert not blockcs.next_readings(measured, 10).any()
    assert (blockcs.next_readings(measured, 1e6) == np.isnan(measured.values)).all()


@pytest.mark.parametrize("budget", [-1, np.nan, "half"])
def test_a_budget_is_a_number(budget):
    with pytest.raises(blockcs.InputError, match="budget"):
        blockcs.next_readings(blockcs.measure(camera()), budget)


def test_the_commands(cli):
    flags = ["--patterns", "dct", "--ratio", "0.1", "--noise", "none", "--adaptive"]
    assert (
        "102 measurements of each on average"
        in cli("measure", "scene.png", "-o", "m.npz", *flags).out
    )
    saved = cli("reconstruct", "m.npz", "--reference", "scene.png", "--json", "--figure", "f.png")
    cli("table", "scene.png", "--solver", "image-vamp", "-o", "t.json", *flags)
    (record,) = json.loads(Path("t.json").read_text())
    assert record["adaptive"] and record["n_measurements"] == 102
    assert record["psnr"] == pytest.approx(json.loads(saved.out)["psnr"])

    result = blockcs.reconstruct(blockcs.load_measurements("m.npz"), "inverse")
    assert result.counts.shape == (2, 3)
    titles = [axes.get_title() for axes in blockcs.reconstruction_figure(result).axes]
    assert "readings of each block (mean 102.0)" in titles
