"""Each experiment at the ends of its sweep, with two runs."""

import pytest

import blockcs
from blockcs.studies.experiments.paper import EXPERIMENTS
from blockcs.studies.experiments.runner import run_cases


def run(name, solvers=None, **wanted):
    """Points by (solver, *settings), where each setting is among the wanted ones."""
    experiment = EXPERIMENTS[name]
    cases = [
        case
        for case in experiment.cases({solver: {} for solver in solvers or experiment.solvers})
        if all(case.settings[key] in values for key, values in wanted.items())
    ]
    points = run_cases(cases, runs=2, seed=0, cache=None, n_jobs=-1, progress=None)
    assert experiment.draw(points).axes
    return {(point.solver, *(point.settings[key] for key in wanted)): point for point in points}


def test_learning_curves_end_level_and_the_mini_batch_is_ten_times_sooner():
    points = run("learning-curves", outlier_rate=[0.1])
    single, batch = (point.learning_curve() for point in points.values())
    assert single[0].value == batch[0].value == pytest.approx(1)
    assert single[100_000].value == pytest.approx(batch[10_000].value, rel=0.3)
    assert batch[1000].value < 0.05 < single[10_000].value


def test_lambda_matters_more_than_the_step_size():
    points = run("step-size-and-lambda", regularization=[5e-6, 4e-5], step_size=[0.2, 0.5])
    msd = {key[1:]: point.msd.value for key, point in points.items()}
    assert msd[5e-6, 0.2] == pytest.approx(msd[5e-6, 0.5], rel=0.3)
    assert msd[5e-6, 0.2] < 0.006
    assert msd[4e-5, 0.2] > 0.5


@pytest.mark.parametrize(
    ("name", "parameter", "easy", "hard"),
    [("sparsity", "sparsity", 10, 150), ("measurements", "n_measurements", 330, 50)],
)
def test_all_nine_solvers_recover_the_easy_end_and_not_the_hard(name, parameter, easy, hard):
    points = run(name, **{parameter: [easy, hard]})
    assert len(points) == 18
    for (_, level), point in points.items():
        assert point.probability.value == (level == easy), point


def test_a_fixed_lambda_limits_the_accuracy_under_little_noise():
    points = run("noise-level", ["l0-mcc", "sparse-vamp"], noise_level=[0.001, 0.01])
    msd = {key: point.msd.value for key, point in points.items()}
    assert msd["sparse-vamp", 0.001] == pytest.approx(msd["sparse-vamp", 0.01] / 10, rel=0.4)
    assert msd["l0-mcc", 0.001] > msd["l0-mcc", 0.01] / 4


def test_many_outliers_defeat_liht_and_not_sparse_vamp():
    points = run("outlier-rate", ["liht", "sparse-vamp"], outlier_rate=[0, 0.3])
    assert [point.probability.value for point in points.values()] == [1, 0, 1, 1]


def test_the_size_of_outliers_hardly_matters_to_l0_mcc():
    small, large = run("outlier-variance", ["l0-mcc"], outlier_variance=[0.01, 10]).values()
    assert small.msd.value == pytest.approx(large.msd.value, rel=0.2)
    assert large.msd.value < 0.006


def test_the_filters_withstand_cauchy_noise_but_not_the_heaviest_tails():
    points = run("alpha", ["l0-slms", "l0-mcc", "mb-l0-mcc"], alpha=[0.2, 1])
    assert [point.probability.value for point in points.values()] == [0, 1] * 3


def test_only_a_wide_kernel_diverges_and_only_above_the_bound():
    with pytest.warns(blockcs.BlockcsWarning, match="step_size 0.9 is above"):
        points = run("stability", noise=["gmm"], kernel_floor=[0.03, 3], step_size=[0.45, 0.9])
    assert [point.diverged.value for point in points.values()] == [0, 0, 0, 1]
