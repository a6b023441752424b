import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blockcs.noise.scales import quantile_width, robust_deviation
from blockcs.solvers.robust import l1_fit, l1_gain, median_magnitude


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-4, 4)), min_size=1, max_size=30))
def test_weighted_median_matches_brute_force(pairs):
    """Small integers give ties and zero weights."""
    target, atom = np.array(pairs, float).T.copy()
    candidates = [0, *(target[atom != 0] / atom[atom != 0])]
    best = min(np.abs(target - m * atom).sum() for m in candidates)
    fit = l1_fit(target, atom, np.empty((2, len(atom))))
    assert np.abs(target - fit * atom).sum() == pytest.approx(best)

    gain = np.abs(target).sum() - best
    singles = target.astype(np.float32), atom.astype(np.float32)
    for to_beat in (0.0, 0.99 * gain):  # pruning never loses a winner
        found = l1_gain(*singles, to_beat, np.empty((2, len(atom))))[1]
        assert found == pytest.approx(gain, abs=1e-4)


def test_robust_deviation_ignores_outliers():
    draws = 3 * np.random.default_rng(0).standard_normal((2, 20_000))
    draws[1, :200] = 1e9
    np.testing.assert_allclose(robust_deviation(draws), 3, rtol=0.04)


def test_a_spread_is_not_zero_because_most_readings_are():
    coarse = np.round(np.random.default_rng(0).normal(0, 0.3, (1, 4000)))
    assert np.mean(coarse == 0) > 0.88
    for spread in (
        robust_deviation(coarse),
        quantile_width(coarse),
        median_magnitude(coarse[0]) / 0.6745,
    ):
        assert spread == pytest.approx(coarse.std(), rel=0.01)
    assert robust_deviation(np.zeros((1, 9))) == 0
