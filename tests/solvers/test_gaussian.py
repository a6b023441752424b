"""The Gaussian model and the solvers on it, each against its definition."""

import numpy as np
import pytest
import scipy.optimize
from scipy.sparse.linalg import aslinearoperator

import blockcs
from blockcs.operators.blocks import to_blocks
from blockcs.operators.dense import DenseOperator
from blockcs.operators.frame import FrameOperator
from blockcs.operators.probed import ProbedOperator
from blockcs.priors.power_law import EXPONENTS, USUAL, PowerLaws
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.problem import Problem
from tests.helpers import camera
from tests.odd_cameras import measured_by, patterns_of, quality

SCENE = camera(64, 64) / 255


@pytest.mark.parametrize("kind", ["walsh", "0/1", "half rank", "ill-conditioned"])
def test_inverse_is_the_pseudo_inverse(kind):
    patterns = patterns_of(kind, 8, 30, np.random.default_rng(0))
    measured = measured_by(SCENE, patterns, noise=0.01)
    blocks = to_blocks(blockcs.reconstruct(measured, "inverse").image[None], 8)
    np.testing.assert_allclose(
        blocks, measured.values @ np.linalg.pinv(patterns, 1e-9).T, atol=1e-6
    )


@pytest.mark.parametrize("count", [12, 24])
@pytest.mark.parametrize("is_dense", [True, False])
def test_the_covariance_gives_what_its_matrix_gives(count, is_dense, monkeypatch):
    monkeypatch.setattr("blockcs.operators.covariance._FILL_TOLERANCE", 1e-7)
    rng = np.random.default_rng(0)
    patterns, readings = rng.standard_normal((count, 16)), rng.standard_normal((1, 1, count))
    taken = np.arange(count) % 3 > 0
    kind, given = (
        (DenseOperator, patterns)
        if is_dense
        else (ProbedOperator, FrameOperator(aslinearoperator(patterns), (4, 4)))
    )
    operator = kind(given, (4, 4))
    covariance = operator.white_covariance(1.0, 0.5, taken[None, None])

    matrix = patterns @ patterns.T / operator.unit**2 + 0.5 * np.eye(count)
    weights = np.linalg.solve(matrix[taken][:, taken], readings[0, 0, taken])
    np.testing.assert_allclose(covariance.solve(readings)[0, 0, taken], weights, atol=0.01)
    np.testing.assert_allclose(
        covariance.fill(readings)[0, 0], matrix[:, taken] @ weights, atol=0.01
    )
    if is_dense:
        whole = operator.white_covariance(1.0, 0.5, np.ones((1, 1, count), bool))
        misses, variances = (array.ravel() for array in whole.leave_one_out(readings))
        slopes = np.linalg.solve(matrix[1:, 1:], matrix[1:, 0])
        assert misses[0] == pytest.approx(readings[0, 0, 0] - slopes @ readings[0, 0, 1:], rel=1e-3)
        assert variances[0] == pytest.approx(matrix[0, 0] - slopes @ matrix[1:, 0], rel=1e-3)


def fitted_to_draws(kind, exponent):
    rng = np.random.default_rng(0)
    laws = PowerLaws.of(operator := DenseOperator(patterns_of(kind, 16, 200, rng), (16, 16)))
    signal = rng.standard_normal((100, 256)) * np.sqrt(laws.spectra[exponent])
    values = operator.unit * (operator.forward_dct(signal) + rng.normal(0, 0.03, (100, 200)))
    problem = Problem.of(operator, values.reshape(1, 10, 10, -1))
    return signal, problem, GaussianModel.fit(problem)


@pytest.mark.parametrize("kind", ["dct", "walsh", "gaussian", "blurred"])
def test_the_model_is_found_again_from_its_own_draws(kind):
    _, problem, model = fitted_to_draws(kind, USUAL + 1)
    assert abs(EXPONENTS[model.exponent] - 3) <= 0.5
    assert np.sqrt(model.noise) * problem.scale == pytest.approx(0.03, rel=0.15)

    matrix = problem.operator.matrix
    variances = model.contrast[0, 0] * problem.laws.spectra[model.exponent]
    gram = matrix * variances @ matrix.T + model.noise * np.eye(200)
    expected = variances * (np.linalg.solve(gram, model.detail[0, 0]) @ matrix)
    np.testing.assert_allclose(
        model.estimate()[0, 0, 1:], expected[1:], atol=0.01 * expected.std() * 16
    )


@pytest.mark.parametrize("kind", ["dct", "walsh", "gaussian", "blurred"])
def test_the_model_knows_its_error(kind):
    signal, problem, model = fitted_to_draws(kind, USUAL)
    missed = np.mean(np.square(problem.scale * model.estimate()[:, 0] - signal))
    assert model.error.mean() * problem.scale**2 == pytest.approx(missed, rel=0.5)


@pytest.mark.parametrize("loss", ["l1", "l2"])
def test_tv_reaches_the_minimum(loss):
    scene = SCENE[20:26, 20:26]
    scene = (scene - scene.min()) / (scene - scene.min()).mean()
    patterns = np.eye(36)
    values = measured_by(scene, patterns, noise=0.2).values[0]
    measured = blockcs.Measurements(patterns, values[None], (6, 6))
    level = Problem.of(DenseOperator(patterns, (6, 6)), values[None, None, None]).scale

    def cost(x):
        picture = x.reshape(6, 6)
        steps = [np.diff(picture, axis=a, append=picture.take([-1], a)) for a in (0, 1)]
        misfit = values - x
        data = np.sqrt(misfit**2 + 1e-10).sum() if loss == "l1" else misfit @ misfit / (2 * level)
        return 0.4 * np.sqrt(steps[0] ** 2 + steps[1] ** 2 + 1e-10).sum() + data

    solver = blockcs.get_solver("tv", loss=loss, weight=0.4, tolerance=0, max_iterations=1500)
    found = blockcs.reconstruct(measured, solver).image.ravel()
    best = scipy.optimize.minimize(cost, values.clip(0), bounds=[(0, None)] * 36, method="SLSQP")
    assert found.min() >= 0
    assert cost(found) < 1.002 * best.fun


@pytest.mark.parametrize("noise", ["gaussian", "gmm"])
def test_tv_tunes_itself(noise):
    measured = blockcs.measure(SCENE, ratio=0.3, noise=noise)
    weights = (blockcs.get_solver("tv", weight=weight) for weight in np.geomspace(1e-3, 1, 7))
    assert quality(SCENE, measured, "tv") > max(quality(SCENE, measured, s) for s in weights) - 0.5
