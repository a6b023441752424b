import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

import blockcs
from blockcs.solvers.adaptive.weights import DROPPED_BITS, tabulated
from blockcs.solvers.registry import labelled, labels_of
from tests.helpers import SAMPLES, sparse_problem
from tests.solvers.test_adaptive import (
    LAMBDA,
    MCC,
    STEPS,
    random_batches,
    transcription,
    window,
)

OWN = """
import numpy as np
from sklearn.linear_model import Ridge
import blockcs

def gaussian(t):
    return np.exp(-(t**2) / 2)

def fit(matrix, values, gain=1):
    return gain * values @ np.linalg.pinv(matrix).T

ready = blockcs.scaled(Ridge(alpha=1e-6))
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    return tmp_path / "own.py"


@pytest.fixture(scope="module")
def image():
    return blockcs.read_image(SAMPLES / "camera.png")[96:160, 192:288]


def score(image, solver, **camera):
    return blockcs.psnr(image, blockcs.reconstruct(blockcs.measure(image, **camera), solver).image)


def least_squares(matrix, values):
    return values @ np.linalg.pinv(matrix).T


@blockcs.scaled
class Decorated:
    def __init__(self, gain=1):
        self.gain = gain

    def solve(self, matrix, values):
        assert matrix.dtype == values.dtype == np.float32
        np.testing.assert_allclose(np.linalg.norm(matrix, axis=0), 1, rtol=1e-5)
        assert np.linalg.norm(values, axis=1).max() < 3
        return self.gain * least_squares(matrix, values)


@pytest.mark.parametrize("name", MCC)
def test_own_gaussian_kernel_matches_the_built_in_one_at_any_height(name, image, own):
    built_in = score(image, name)
    assert score(image, f"{name},kernel={own}:gaussian") == pytest.approx(built_in, abs=0.05)
    taller = blockcs.get_solver(name, kernel=lambda t: 40 * np.exp(-(t**2) / 2))
    assert score(image, taller) == pytest.approx(built_in, abs=0.05)


@pytest.mark.parametrize(
    ("name", "batches"), [("l0-mcc", window(1)), ("mb-l0-mcc", random_batches(4))]
)
@pytest.mark.parametrize(
    ("options", "weight"),
    [
        ({"kernel": "cauchy"}, lambda t: 1.13**2 / (1.13**2 + t**2)),
        ({"kernel": "huber"}, lambda t: 0.64 / np.maximum(abs(t), 0.64)),
        ({"kernel": "tukey"}, lambda t: (1 - (t / 2.22) ** 2) ** 2 * (abs(t) < 2.22)),
        ({"kernel": "generalized", "kernel_shape": 2}, lambda t: np.exp(-(t**2) / 2)),
        (
            {"kernel": "generalized", "kernel_shape": 1},
            lambda t: 0.1 * np.exp(0.1 - abs(t).clip(0.1)) / abs(t).clip(0.1),
        ),
        ({"kernel": lambda t: np.exp(-np.maximum(t, -3 * t))},) * 2,
    ],
)
def test_kernels_follow_their_formulas_step_for_step(name, batches, options, weight):
    weight = weight if callable(weight) else weight["kernel"]
    matrix, _, values = sparse_problem(101, 40, 5, problems=1)
    fixed = {"kernel_start": 0, "kernel_floor": 0.2, "max_iterations": STEPS}
    solver = blockcs.get_solver(name, regularization=LAMBDA, **fixed, **options)
    due = transcription(matrix, values[0], batches, lambda e, i: weight(e / 0.2) * e)[-1]
    np.testing.assert_allclose(
        blockcs.solve(matrix, values[0], solver).coefficients, due, atol=1e-3
    )


def test_a_table_holds_far_weights_and_survives_overflow():
    t = np.array([-1e9, -3, 0.5, 1e5], np.float32)
    at = t.view(np.uint32) >> DROPPED_BITS
    np.testing.assert_allclose(tabulated(lambda t: 1 / (1 + abs(t)))[at], 1 / (1 + abs(t)), 0.005)
    assert tabulated(lambda t: np.exp(t) / (1 + np.exp(t)) ** 2)[at][-1] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "cauchi"}, "did you mean 'cauchy'"),
        ({"kernel_shape": 1}, "kernel=generalized"),
        ({"kernel": lambda t: 1.0}, "one weight for each"),
        ({"kernel": lambda t: t}, "at least 0"),
        ({"kernel": np.sqrt}, "gives nan"),
        ({"kernel": np.square}, "not a loss"),
        ({"kernel": lambda t: 1 / abs(t)}, "cap any peak"),
        ({"kernel": lambda t: 1 if t < 1 else 0}, "the kernel failed"),
    ],
)
def test_faulty_kernels_are_refused(options, message):
    with pytest.raises(blockcs.InputError, match=message):
        blockcs.get_solver("mb-l0-mcc", **options)


def test_a_label_is_text_and_no_option():
    texts = ["Ours", "1e3", "none", "a:b", r"$\ell_0$, 5%", "Ours (mu=1, beta=2)"]
    names = [f"omp,label={text},sparsity=3" for text in texts]
    assert list(labels_of(names)) == texts
    assert labelled(names) == dict.fromkeys(texts, blockcs.get_solver("omp", sparsity=3))
    with pytest.raises(blockcs.InputError, match="two solvers have the label 'omp'"):
        labels_of(["omp", "cmp,label=omp"])


def test_every_form_of_solver_finds_the_same_answer(own):
    rng = np.random.default_rng(0)
    matrix, signals = 50 * rng.random((60, 8)), 1e3 * rng.standard_normal((3, 8))
    forms = [least_squares, LinearRegression(), f"{own}:fit", f"{own}:Ridge,alpha=1e-6"]
    forms += [f"{own}:ready", "sklearn.linear_model:LinearRegression"]
    forms += [blockcs.scaled(least_squares), blockcs.scaled(LinearRegression)()]
    for solver in [*forms, pickle.loads(pickle.dumps(Decorated()))]:
        found = blockcs.solve(matrix, signals @ matrix.T, solver).coefficients
        np.testing.assert_allclose(found, signals, atol=0.05)
    doubled = blockcs.solve(matrix, signals @ matrix.T, f"{own}:fit,gain=2").coefficients
    np.testing.assert_allclose(doubled, 2 * signals)
    names = ["least_squares", "LinearRegression", "Ridge", "Decorated"]
    assert list(labelled([*forms[:2], blockcs.get_solver(f"{own}:ready"), Decorated()])) == names


def test_faulty_own_solvers_are_refused(own):
    with pytest.raises(blockcs.InputError, match="did you mean 'gain'"):
        blockcs.get_solver(f"{own}:fit,gian=2")
    with pytest.raises(blockcs.InputError, match="is no solver"):
        blockcs.get_solver(f"{own}:gaussian")
    with pytest.raises(blockcs.InputError, match="cannot be scaled"):
        blockcs.scaled(dict)
    with pytest.raises(blockcs.InputError, match="linear regressor"):
        blockcs.solve(np.eye(3), np.ones(3), DecisionTreeRegressor())
    with pytest.raises(blockcs.InputError, match="returned an array of shape"):
        blockcs.solve(np.eye(3), np.ones(3), blockcs.scaled(lambda matrix, values: values[0]))


@pytest.mark.parametrize("types", [("f4", "f8"), ("f8", "f4")])
def test_own_solvers_get_one_precision(types, image):
    seen = []

    def solve(matrix, values):
        seen.append(matrix.dtype == values.dtype)
        return np.zeros((len(values), matrix.shape[1]))

    class Whole:
        def solve_image(self, patterns, values):
            seen.append(patterns.dtype == values.dtype)
            return np.zeros((1, *image.shape))

    blockcs.solve(np.eye(3, dtype=types[0]), np.ones(3, types[1]), solve)
    score(image, solve)
    score(image, Whole())
    assert seen == [True] * 3


def test_the_documented_transcription_is_near_the_built_in_solver(image, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "l0-mcc.md").read_text(encoding="utf-8")
    (code,) = (c for c in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "algorithm_2" in c)
    (tmp_path / "paper.py").write_text(code)
    assert score(image, f"{tmp_path / 'paper.py'}:algorithm_2") > score(image, "mb-l0-mcc") - 1


@pytest.mark.parametrize(
    ("solver", "camera"),
    [
        ("mb-l0-mcc,regularization=2e-4", {}),
        ("mb-l0-mcc,regularization=2e-5", {"patterns": "walsh", "noise": "none"}),
        ("mb-l0-mcc,regularization=2e-4", {"ratio": 0.05}),
        ("l0-mcc,regularization=5e-6", {"ratio": 0.05}),
    ],
)
def test_images_are_scaled_whatever_the_options(image, solver, camera):
    image = image[:32, :64]
    assert score(image, solver, **camera) > score(image, "mb-l0-mcc", **camera) - 4


@pytest.mark.parametrize("camera", [{}, {"patterns": "walsh", "noise": "none"}])
def test_recorded_pictures_end_at_the_result(camera):
    image = 1000.0 + blockcs.read_image(SAMPLES / "astronaut.png")[100:140, 200:250]
    measured = blockcs.measure(image, data_range=(1000, 1255), **camera)
    result = blockcs.reconstruct(measured, "mb-l0-mcc,max_iterations=300,record_every=100")
    assert list(result.iterates) == [0, 100, 200, 300]
    np.testing.assert_allclose(result.iterates[300], result.image, atol=0.01)
    errors = [np.square(picture - image).mean() for picture in result.iterates.values()]
    assert errors[0] > 2 * errors[-1]


def test_records_of_problems_with_gaps_are_as_long_as_the_longest():
    matrix, _, values = sparse_problem(200, 100, 10, problems=2)
    values[0, :30] = np.nan
    with pytest.warns(blockcs.BlockcsWarning):
        solution = blockcs.solve(matrix, values, "mb-l0-mcc,record_every=1")
    np.testing.assert_allclose(solution.iterates[:, -1], solution.coefficients)


def test_too_many_records_are_refused(image):
    with pytest.raises(blockcs.InputError, match="raise record_every"):
        score(image, "l0-mcc,record_every=1,max_iterations=1000000")


def test_the_command_reports_the_psnr_against_steps(image, tmp_path):
    blockcs.write_image(tmp_path / "in.png", image)
    solver = "mb-l0-mcc,max_iterations=200,record_every=100,label=Ours"
    words = ["reconstruct", tmp_path / "in.png", "-o", tmp_path / "out.png", "--solver", solver]
    output = subprocess.check_output([sys.executable, "-m", "blockcs", *words, "--json"])
    report = json.loads(output)
    assert report["solver"] == "Ours"
    assert list(report["psnr_by_step"]) == ["0", "100", "200"]
    assert report["psnr_by_step"]["200"] == pytest.approx(report["psnr"], abs=1e-3)
