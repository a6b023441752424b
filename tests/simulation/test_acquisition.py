import numpy as np
import pytest

import blockcs
from blockcs.operators.blocks import dct
from tests.helpers import camera


def noise(**options):
    return blockcs.measure(np.zeros((512, 512)), **options).values


def test_values_are_the_patterns_times_the_pixels():
    measured = blockcs.measure(camera(), noise="none")
    assert measured.patterns.shape == (500, 1024)
    assert measured.patterns.var() == pytest.approx(1 / 500, rel=0.01)
    block = camera()[32:, :32].ravel() / 255
    np.testing.assert_allclose(measured.values[3], measured.patterns @ block, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "levels"),
    [("rademacher", [-1, 1]), ("binary", [0, 1]), ("hadamard", [-1, 1]), ("sparse", [-1, 0, 1])],
)
def test_hardware_patterns(kind, levels):
    patterns = blockcs.measure(camera(), patterns=kind).patterns
    assert np.unique(patterns / patterns.max()).tolist() == levels
    assert patterns.var() == pytest.approx(1 / 500, rel=0.01)
    assert patterns.any(axis=0).all()


def test_hadamard_patterns_are_orthogonal_and_start_with_all_ones():
    patterns = np.sign(blockcs.measure(camera(), patterns="hadamard").patterns)
    assert (patterns[0] == 1).all()
    np.testing.assert_array_equal(patterns @ patterns.T, 1024 * np.eye(500))


@pytest.mark.parametrize("side", [5, 6, 13])
def test_full_hadamard_patterns_are_invertible_at_any_size(side):
    patterns = blockcs.measure(camera(), patterns="hadamard", block_size=side, ratio=1).patterns
    assert np.linalg.matrix_rank(patterns) == side**2


def test_sparsity_keeps_that_many_coefficients():
    measured = blockcs.measure(camera(), block_size=8, ratio=1, sparsity=5, noise="none")
    coefficients = dct(np.linalg.solve(measured.patterns.astype(float), measured.values.T).T)
    assert ((np.abs(coefficients) > 1e-8).sum(axis=1) == 5).all()


def test_gaussian_noise_has_the_papers_variance():
    assert noise(noise="gaussian").var() == pytest.approx(0.04 / 500, rel=0.02)


def test_the_mixture_replaces_some_ordinary_noise_by_outliers():
    mixed = noise()
    outliers = mixed[mixed != noise(noise="gaussian")]
    assert outliers.size / mixed.size == pytest.approx(0.02, rel=0.1)
    assert outliers.var() == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("alpha", [0.3, 1, 1.5, 2])
def test_stable_noise_has_the_papers_characteristic_function(alpha):
    draws = noise(noise="alpha-stable", alpha=alpha, gamma=0.01)
    assert np.cos(150 * draws).mean() == pytest.approx(np.exp(-(1.5**alpha)), abs=0.01)


def test_the_seed_decides_everything():
    first, again, other = (blockcs.measure(camera(), seed=seed) for seed in (3, 3, 4))
    np.testing.assert_array_equal(first.values, again.values)
    assert not np.allclose(first.patterns, other.patterns)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sparsity": 1025}, "above the 1024 pixels"),
        ({"n_measurements": 17, "block_size": 4}, "above the 16 pixels"),
        ({"n_measurements": 5, "ratio": 0.5}, "not both"),
        ({"block_size": 1025}, "from 4 to 1024"),
        ({"block_size": 8.5}, "whole number"),
        ({"noise": "pink"}, "one of gmm, gaussian"),
        ({"outlier_rate": float("nan")}, "must be a number"),
        ({"alpha": 0}, "above 0"),
        ({"data_range": (1, 1)}, "data range"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(blockcs.InputError, match=message):
        blockcs.measure(camera(), **options)


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros(5), "HEIGHTxWIDTH"),
        (np.zeros((0, 5)), "empty"),
        (np.zeros((5, 5), complex), "real numbers"),
        ([[0, np.nan], [np.inf, 0]], r"2 entries .* \[0, 1\]"),
    ],
)
def test_bad_images(image, message):
    with pytest.raises(blockcs.InputError, match=message):
        blockcs.measure(image)
