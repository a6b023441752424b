import dataclasses
import importlib
import math
import sys

import numpy as np
import pytest

import blockcs
from blockcs.studies import fingerprint

SMALL = blockcs.SparseProblem(length=60, n_measurements=40, sparsity=3, runs_per_matrix=2)
SEEN = []


@dataclasses.dataclass(frozen=True)
class Shrunk:
    """The least-norm solution times a gain."""

    gain: float = 1.0

    def solve(self, matrix, values):
        SEEN.append((matrix.copy(), values.copy()))
        answer = self.gain * values @ np.linalg.pinv(matrix).T
        matrix[:] = values[:] = 0  # must not reach the next solver
        return answer


class FailsOnPositive:
    def solve(self, matrix, values):
        return np.where(values[:, :1] > 0, np.nan, np.zeros(matrix.shape[1]))


@pytest.fixture(autouse=True)
def forget():
    SEEN.clear()


def run(sweep, solvers=None, problem=SMALL, **options):
    return blockcs.monte_carlo(sweep, solvers or [Shrunk()], problem, **{"runs": 4} | options)


def test_a_draw_is_the_papers_problem():
    matrix, signals, values = blockcs.SparseProblem().draw(200)
    noise = values - signals @ matrix.T
    assert matrix.shape == (300, 1000)
    assert matrix.var() == pytest.approx(1 / 300, rel=0.02)
    assert (np.count_nonzero(signals, axis=1) == 40).all()
    np.testing.assert_allclose(np.linalg.norm(signals, axis=1), 1)
    assert noise.var() == pytest.approx(0.96 * 0.01 / 300 + 0.04 * 0.1, rel=0.1)
    assert np.median(np.abs(noise)) == pytest.approx(0.707 * math.sqrt(0.01 / 300), rel=0.05)


def test_an_own_solver_is_swept_over_its_option_and_the_problems():
    exact = dataclasses.replace(SMALL, noise="none", n_measurements=60)
    points = run({"sparsity": [2, 5], "gain": np.array([1, 0.8, 0.5])}, problem=exact)
    assert [point.settings["gain"] for point in points] == [1, 0.8, 0.5] * 2
    assert [point.msd.value for point in points] == pytest.approx([0, 0.04, 0.25] * 2, abs=1e-9)
    assert [point.probability.value for point in points] == [1, 1, 0] * 2
    assert math.isnan(points[2].msd_of_successes.value)


def test_every_solver_gets_the_same_problems_and_batches_differ():
    run({}, [Shrunk(), Shrunk(0.5)], n_jobs=1)
    for first, second in zip(SEEN[0] + SEEN[1], SEEN[2] + SEEN[3], strict=True):
        np.testing.assert_array_equal(first, second)
    assert not np.allclose(SEEN[0][0], SEEN[1][0])


def test_the_seed_decides_the_result_and_the_jobs_do_not():
    one, three, other = (
        run({}, ["mb-l0-mcc"], runs=7, **options)[0].deviations
        for options in ({"n_jobs": 1}, {"n_jobs": 3}, {"seed": 1})
    )
    assert len(set(one)) == 7
    np.testing.assert_array_equal(one, three)
    assert not set(one) & set(other)


def test_only_the_runs_that_diverge_count_as_diverged():
    (point,) = run({}, [FailsOnPositive()], runs=10)
    values = np.concatenate([SMALL.draw(2, batch=batch).values for batch in range(5)])
    np.testing.assert_allclose(point.deviations, np.where(values[:, 0] > 0, np.inf, 1))
    assert 0 < point.diverged.value == np.mean(values[:, 0] > 0) < 1


def test_confidence_intervals_match_values_worked_by_hand():
    point = blockcs.Point("any", {}, np.array([0.01, 0.03] * 4 + [0.05, 1]))
    assert point.probability == pytest.approx((0.8, 0.4902, 0.9433), abs=1e-4)
    # The standard error is 0.189 of the mean, and Student's t for 7 degrees is 2.365.
    assert point.msd_of_successes == pytest.approx((0.02, 0.02 / 1.5635, 0.02 * 1.5635), rel=1e-3)


def test_an_interrupted_run_resumes(tmp_path):
    def interrupt(done, total):
        if (done, total) == (2, 3):
            raise KeyboardInterrupt

    sweep = {"sparsity": [2, 3, 4]}
    with pytest.raises(KeyboardInterrupt):
        run(sweep, cache=tmp_path, progress=interrupt, n_jobs=1)
    SEEN.clear()
    resumed = run(sweep, cache=tmp_path)
    assert len(SEEN) == 2  # the two batches of the last point
    assert [point.records() for point in resumed] == [point.records() for point in run(sweep)]


@pytest.mark.parametrize(
    "changed",
    [
        {"runs": 3},
        {"seed": 1},
        {"solvers": [Shrunk(0.9)]},
        {"problem": dataclasses.replace(SMALL, outlier_rate=0.3)},
    ],
)
def test_a_run_never_resumes_from_other_settings(tmp_path, changed):
    (kept,) = run({}, cache=tmp_path)
    (point,) = run({}, cache=tmp_path, **changed)
    assert point.msd == run({}, **changed)[0].msd != kept.msd


def test_a_run_never_resumes_from_a_solver_that_was_edited(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = (
        "class Mine:\n    def solve(self, matrix, values):\n        return values @ matrix * {}\n"
    )
    scores = []
    for gain in ("0", "0.25"):
        (tmp_path / "own_solver.py").write_text(source.format(gain))
        importlib.invalidate_caches()
        scores += run({}, [importlib.import_module("own_solver").Mine()], cache=tmp_path / "kept")
        del sys.modules["own_solver"]
    assert scores[0].msd.value == pytest.approx(1)
    assert scores[1].msd.value < 0.9


def test_a_run_never_resumes_from_another_version_of_the_package(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "_PACKAGE", package := tmp_path / "package")
    package.mkdir()
    monkeypatch.setattr(fingerprint, "_package_digest", fingerprint._package_digest.__wrapped__)
    solved = []
    for source in ("old", "old", "new"):
        (package / "module.py").write_text(source)
        SEEN.clear()
        run({}, cache=tmp_path / "kept")
        solved.append(bool(SEEN))
    assert solved == [True, False, True]


def test_a_damaged_point_is_run_again(tmp_path):
    (first,) = run({}, cache=tmp_path)
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    assert run({}, cache=tmp_path)[0].msd == first.msd


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"sparsty": [2]}, "did you mean 'sparsity'"),
        ({"sparsity": [2, 61]}, "61"),
        ({"gain": []}, "gain"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(sweep, message):
    with pytest.raises(blockcs.InputError, match=message):
        run(sweep)
    assert not SEEN


def test_the_figure_draws_the_points_and_keeps_a_label_as_text(tmp_path):
    points = run({"gain": [0.5, 1]}, {"_$mine^$": Shrunk()})
    figure = blockcs.sweep_figure(points, "msd")
    figure.savefig(tmp_path / "figure.png")
    assert list(figure.axes[0].lines[0].get_ydata()) == [point.msd.value for point in points]
    assert figure.legends[0].get_texts()[0].get_text() == "_$mine^$"
