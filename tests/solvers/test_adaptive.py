import itertools

import numpy as np
import pytest

import blockcs
from blockcs.operators.blocks import dct
from blockcs.solvers.adaptive.kernels import CORRENTROPY
from blockcs.solvers.adaptive.loop import Loop
from blockcs.solvers.adaptive.published import Published
from blockcs.solvers.adaptive.rows import RowOrder
from blockcs.solvers.adaptive.schedule import Given
from tests.helpers import SAMPLES, sparse_problem, squared_errors

MCC = ["l0-mcc", "mb-l0-mcc"]
STEPS, MU, LAMBDA, BETA, THETA, SIGMA_MIN = 90, 0.2, 1e-4, 10, 20, 0.03
SMALL_STEP = {"step_size": MU / 100, "regularization": LAMBDA * 100}


def attractor(w):
    return np.where(np.abs(w) <= 1 / BETA, BETA**2 * w - BETA * np.sign(w), 0)


def transcription(matrix, y, batches, influence):
    """Algorithms 1 and 2 as printed, in double precision. Returns every iterate."""
    iterates = [np.zeros(matrix.shape[1])]
    for i, rows in enumerate(batches):
        w = iterates[-1]
        e = y[rows] - matrix[rows] @ w
        iterates.append(w + MU * matrix[rows].T @ influence(e, i) + MU * LAMBDA * attractor(w))
    return np.array(iterates)


def correntropy(y):
    sigma_max = max(0.5 * (np.quantile(y, 0.875) - np.quantile(y, 0.125)) - SIGMA_MIN, 0)

    def influence(e, i):
        sigma = sigma_max * np.exp(-THETA * i / STEPS) + SIGMA_MIN
        return np.exp(-(e**2) / (2 * sigma**2)) * e

    return influence


def window(size):
    return [(i - np.arange(size)) % 40 for i in range(STEPS)]


def random_batches(size):
    return list(
        itertools.islice(itertools.chain.from_iterable(RowOrder(40, size, seed=0).passes()), STEPS)
    )


@pytest.mark.parametrize(
    ("name", "options", "batches", "influence"),
    [
        ("l0-mcc", {}, window(1), correntropy),
        ("mb-l0-mcc", {}, random_batches(4), correntropy),
        ("mb-l0-mcc", {"sampling": "window", "batch_size": 3}, window(3), correntropy),
        ("l0-lms", {}, window(1), lambda y: lambda e, i: e),
        ("l0-efwlms", {}, window(4), lambda y: lambda e, i: 0.8 ** np.arange(4) * e),
        ("l0-slms", SMALL_STEP, window(1), lambda y: lambda e, i: np.sign(e) / 100),
    ],
)
def test_kernels_follow_the_published_algorithm_step_for_step(name, options, batches, influence):
    matrix, _, values = sparse_problem(101, 40, 5, problems=5)
    options = {"regularization": LAMBDA, "step_size": MU} | options
    solver = blockcs.get_solver(name, max_iterations=STEPS, record_every=1, **options)
    iterates = blockcs.solve(matrix, values, solver).iterates
    for ours, y in zip(iterates, values, strict=True):
        np.testing.assert_allclose(ours, transcription(matrix, y, batches, influence(y)), atol=2e-6)


def test_random_batches_are_uniform_and_have_no_repeats():
    rows = np.concatenate(list(itertools.islice(RowOrder(40, 4, seed=1).passes(), 500)))
    assert all(len(set(batch)) == 4 for batch in rows)
    np.testing.assert_allclose(np.bincount(rows.ravel()), 500, rtol=0.2)


@pytest.mark.parametrize(("name", "regularization"), [("l0-mcc", 5e-6), ("mb-l0-mcc", 1e-4)])
def test_recovery_under_outliers_with_the_papers_settings(name, regularization):
    matrix, signals, values = sparse_problem()
    solver = blockcs.get_solver(name, regularization=regularization)
    assert squared_errors(blockcs.solve(matrix, values, solver).coefficients, signals).max() < 0.01


@pytest.mark.parametrize("name", MCC)
@pytest.mark.parametrize(("count", "sparsity"), [(300, 40), (300, 80), (230, 40)])
def test_recovery_under_outliers_with_no_options(name, count, sparsity):
    matrix, signals, values = sparse_problem(count=count, sparsity=sparsity)
    assert squared_errors(blockcs.solve(matrix, values, name).coefficients, signals).max() < 0.05


@pytest.mark.parametrize("name", MCC)
def test_self_tuning_follows_the_noise_down(name):
    matrix, signals, _ = sparse_problem(200, 100, 10)
    estimates = blockcs.solve(matrix, signals @ matrix.T, name).coefficients
    assert squared_errors(estimates, signals).max() < 1e-5


@pytest.mark.parametrize("name", MCC)
def test_learning_curve_falls_and_recording_changes_nothing(name):
    matrix, signals, values = sparse_problem(200, 100, 10, problems=1)
    plain = blockcs.get_solver(name, max_iterations=6000)
    recording = blockcs.get_solver(name, max_iterations=6000, record_every=750)
    solution = blockcs.solve(matrix, values[0], recording)
    curve = solution.learning_curve(signals[0])
    assert curve.shape == (9,)
    assert curve[0] == pytest.approx(1)
    assert curve[-1] == squared_errors(solution.coefficients, signals[0]) < 0.01
    unrecorded = blockcs.solve(matrix, values[0], plain)
    np.testing.assert_allclose(solution.coefficients, unrecorded.coefficients, atol=1e-3)
    with pytest.raises(blockcs.InputError, match="record_every"):
        unrecorded.learning_curve(signals[0])


def test_tolerance_compares_iterates_a_pass_apart():
    matrix, _, values = sparse_problem(200, 100, 10)
    solver = blockcs.get_solver("l0-mcc", regularization=1e-5, tolerance=1e-4, record_every=100)
    for iterates in blockcs.solve(matrix, values, solver).iterates:
        changes = squared_errors(iterates[1:], iterates[:-1])
        stop = np.argmax(changes < 1e-4)
        assert stop > 2
        assert changes[stop] > 0
        assert not changes[stop + 1 :].any()


@pytest.mark.parametrize("name", MCC)
@pytest.mark.parametrize("regularization", [None, 1e-5])
@pytest.mark.filterwarnings("ignore::blockcs.BlockcsWarning")
def test_divergence_is_reported(name, regularization):
    matrix, _, values = sparse_problem(200, 100, 10)
    solver = blockcs.get_solver(name, step_size=50, regularization=regularization)
    with pytest.raises(blockcs.DivergenceError, match="step_size"):
        blockcs.solve(matrix, values, solver)


def test_chained_rows_are_single_rows_where_nothing_attracts():
    matrix, _, values = (array.astype(np.float32) for array in sparse_problem(101, 40, 5))
    given, order = Given(CORRENTROPY, None, None, BETA, kernel_start=0), RowOrder(40)
    plain, chained = (
        Loop(matrix, order, given, Published(MU, STEPS, 0, 0.2, chain), 0, None)(values)
        for chain in (1, 7)
    )
    assert np.abs(plain.coefficients).max() > 0.1
    np.testing.assert_allclose(chained.coefficients, plain.coefficients, atol=2e-6)


def test_some_blocks_settle_before_the_last_step():
    measured = blockcs.measure(blockcs.read_image(SAMPLES / "camera.png")[:256, :256])
    solver = blockcs.get_solver("l0-mcc", record_every=1000)
    iterates = blockcs.solve(dct(measured.patterns), measured.values, solver).iterates
    still_shares = (~np.diff(iterates, axis=1).any(axis=2)).mean(axis=1)
    assert still_shares.max() > 0.2
    assert still_shares.min() == 0
