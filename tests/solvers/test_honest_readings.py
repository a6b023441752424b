"""Simple scenes whose clean readings look like outliers, and real outliers beside them."""

from dataclasses import replace

import numpy as np
import pytest

import blockcs
from blockcs.noise.groups import pattern_groups
from blockcs.noise.outliers import MEDIAN_SQUARE, block_scales
from blockcs.operators.multiscale import MultiscalePatterns

Y, X = np.indices((32, 32))
SLIT = 0.9 * ((X >= 12) & (X < 14))
RAMP = (5 * X + 13 * Y) / 558
POINTS = 1.0 * ((X == 9) & (Y == 20) | (X == 22) & (Y == 6))
SCENES = {
    "slit": SLIT,
    "wire": 0.95 - SLIT.T,
    "edge": 0.05 + 0.9 * (X >= 14),
    "hole": 0.9 - SLIT * SLIT.T,
    "ramp": RAMP,
    "points": POINTS,
}


def measured(scene, patterns, ratio, seed=0):
    return blockcs.measure(
        scene, patterns=patterns, ratio=ratio, noise="gaussian", noise_level=1e-4, seed=seed
    )


@pytest.mark.parametrize(
    ("name", "patterns", "ratio"),
    [
        ("slit", "multiscale", 0.25),
        ("wire", "multiscale", 0.5),
        ("edge", "multiscale", 0.25),
        ("hole", "multiscale", 0.5),
        ("points", "rademacher", 0.25),
        ("ramp", "dct", 0.1),
        ("ramp", "walsh", 0.1),
    ],
)
def test_no_clean_reading_is_left_out(name, patterns, ratio):
    scene = SCENES[name]
    result = blockcs.reconstruct(measured(scene, patterns, ratio), calibrate=False)
    assert not (result.outlier_probability > 0.5).any()
    assert blockcs.psnr(scene, result.image) > 30


def test_just_the_outliers_among_a_slits_readings_are_left_out():
    clean = measured(SLIT, "multiscale", 0.5)
    is_wild = np.zeros(clean.values.shape, bool)
    is_wild[..., 70::41] = True
    spoilt = replace(clean, values=clean.values + 20 * np.abs(clean.values).max() * is_wild)
    result = blockcs.reconstruct(spoilt, calibrate=False)
    np.testing.assert_array_equal(result.outlier_probability.ravel() > 0.5, is_wild.ravel())
    assert blockcs.psnr(SLIT, result.image) > 40


@pytest.mark.parametrize(("shape", "count"), [((32, 32), 15), ((30, 45), 15), ((128, 128), 63)])
def test_the_groups_are_those_of_the_sequence(shape, count):
    operator = MultiscalePatterns(shape, shape[0] * shape[1] // 4).as_operator().extended()
    groups = pattern_groups(operator)[~operator.is_ordered]
    assert len(set(groups)) == count
    np.testing.assert_array_equal(groups[count:], groups[:-count])


def test_blank_blocks_do_not_lower_a_busy_ones_scale():
    ratios = np.zeros((9, 1, 100))
    ratios[4] = MEDIAN_SQUARE
    assert 0.7 < block_scales(ratios)[4].item() <= 1


def test_a_scale_is_not_that_of_the_half_that_reads_nothing():
    assert block_scales(1.0 * (np.arange(200) >= 110).reshape(1, 1, -1)).item() == pytest.approx(1)


def test_two_fifths_of_outliers_are_not_taken_for_that_half():
    rng = np.random.default_rng(0)
    misses = rng.standard_normal(1000) * np.where(np.arange(1000) < 400, 1e3, 1)
    assert block_scales(np.square(misses).reshape(1, 1, -1)).item() < 6


@pytest.mark.parametrize("column", [5, 14, 22])
def test_a_line_that_rings_below_black_keeps_its_readings(column):
    scene = 0.9 * (np.indices((32, 32))[1] == column)
    flags = {"patterns": "walsh", "order": "zigzag", "ratio": 0.25, "block_size": 32}
    measured = blockcs.measure(scene, **flags, noise="gaussian", noise_level=1e-6)
    assert blockcs.reconstruct(measured).outlier_rate < 0.002
