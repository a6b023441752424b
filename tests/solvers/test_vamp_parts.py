"""The steps of message passing, each against brute force, and sparse-vamp as a whole."""

import numpy as np
import pytest
from scipy.stats import norm

import blockcs
from blockcs.priors import spike_and_slab
from blockcs.priors.belief import Belief, History
from blockcs.priors.block_dct import BlockDCT
from blockcs.priors.canvas import Canvas
from blockcs.priors.sliding_dct import denoise_sliding
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.driver import has_settled
from blockcs.solvers.sparse_vamp.linear import LinearStep
from tests.helpers import astronaut, camera, sparse_problem, squared_errors


def belief(mean, variance):
    return Belief(mean.astype(np.float32), np.full((*mean.shape[:2], 1), variance, np.float32))


def test_the_linear_step_gives_unbiased_views_of_the_stated_variance():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((200, 400))
    linear = LinearStep.of(matrix)
    signal = rng.standard_normal((50, 1, 400))
    clean = signal @ matrix.T / linear.unit
    guess = belief(signal + rng.normal(0, 0.5, signal.shape), 0.25)
    reconciled, readings = linear.reconcile(guess, belief(rng.normal(clean, 0.2), 0.04))

    assert reconciled.error.mean() == pytest.approx(0.25, rel=0.05)
    for view, truth in ((reconciled.signal, signal), (readings, clean)):
        assert np.mean(np.square(view.mean - truth)) == pytest.approx(view.variance.mean(), rel=0.1)
    errors = (reconciled.signal.mean - signal).ravel(), (guess.mean - signal).ravel()
    assert abs(np.corrcoef(*errors)[0, 1]) < 0.03


def test_spike_and_slab_gives_the_posterior_mean(monkeypatch):
    monkeypatch.setattr(spike_and_slab, "_EM_STEPS", 1)
    prior = spike_and_slab.SpikeAndSlab(np.full((1, 1, 1), 0.1), ratio=0.3)  # nonzeros of energy 1
    noisy, grid = np.linspace(-2, 2, 21), np.linspace(-8, 8, 16001)
    slab = sum(norm.pdf(grid, side * 0.6**0.5, 0.4**0.5) for side in (-1, 1)) / 2
    mass = 0.1 * slab / 1000 + 0.9 * (np.arange(len(grid)) == 8000)
    posterior = mass * norm.pdf(noisy[:, None], grid, 0.3)
    posterior /= posterior.sum(axis=1, keepdims=True)

    answer = prior(belief(noisy[None, None], 0.09))
    np.testing.assert_allclose(answer.mean.ravel(), posterior @ grid, atol=1e-4)
    variance = posterior @ grid**2 - (posterior @ grid) ** 2
    assert answer.divergence.item() == pytest.approx(variance.mean() / 0.09, rel=1e-3)


def test_the_block_priors_divergence_is_its_derivative():
    rng = np.random.default_rng(0)
    noisy = rng.standard_normal((1, 1, 64)) * (1 + 20 / np.arange(1, 65))
    nudged = noisy + 0.01 * np.eye(64)[:, None]
    answer, moved = (
        BlockDCT().denoise(belief(mean, 1), Canvas((1, 1), (8, 8), Workers()), History(np.empty(0)))
        for mean in (noisy, nudged)
    )
    derivative = np.trace((moved.mean - answer.mean)[:, 0]) / 0.01 / 64
    assert answer.divergence.item() == pytest.approx(derivative, rel=0.02)


@pytest.mark.parametrize("image", [camera(150, 131), astronaut(9, 70), camera(4, 4)])
def test_the_sliding_dct_leaves_an_image_without_noise_alone(image):
    planes = np.ascontiguousarray(np.moveaxis(np.atleast_3d(image), 2, 0), np.float32) / 255
    denoised, _ = denoise_sliding(planes, np.full_like(planes, 1e-12), Workers())
    np.testing.assert_allclose(denoised, planes, atol=1e-4)


@pytest.mark.parametrize(("count", "sparsity"), [(300, 100), (170, 40)])
def test_sparse_vamp_recovers_beyond_the_papers_solvers(count, sparsity):
    matrix, signals, values = sparse_problem(1000, count, sparsity, problems=100)
    solution = blockcs.solve(matrix, values)
    assert np.mean(squared_errors(solution.coefficients, signals) < 0.05) >= 0.93
    assert np.median(solution.outlier_rate) == pytest.approx(0.04, rel=0.25)


def test_sparse_vamp_learns_the_noise():
    matrix, _, values = sparse_problem(problems=20)
    deviation = np.median(blockcs.solve(matrix, values).noise_std)
    assert deviation == pytest.approx(np.sqrt(0.01 / 300), rel=0.3)


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        ([0.03, 0.01, 0.005], True),
        ([0.03, 0.01, 0.008], False),
        ([0.01, 0.008, 0.009], False),  # one rise may be chance
        ([0.008, 0.009, 0.01], True),
        ([0.1, 0.2, 0.3], False),  # far from done
    ],
)
def test_a_few_swinging_blocks_do_not_hold_up_the_image(moves, expected):
    assert has_settled(moves, tolerance=0.006) == expected
