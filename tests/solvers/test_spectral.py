"""The Gaussian model and the solvers on it, each against its definition."""

import numpy as np
import pytest
import scipy.optimize

import blockcs
from blockcs.operators.blocks import to_blocks
from blockcs.solvers.spectral.covariance import Covariance
from blockcs.solvers.spectral.model import Model
from blockcs.solvers.spectral.modes import Modes
from blockcs.solvers.spectral.noise_level import Cells
from blockcs.solvers.spectral.power_law import USUAL, PowerLaws
from blockcs.solvers.spectral.readings import Readings
from blockcs.solvers.spectral.sensor import StoredSensor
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


@pytest.mark.parametrize("shape", [(12, 20), (20, 12)])
def test_gaps_are_filled_with_their_expected_values(shape):
    rng = np.random.default_rng(0)
    matrix, readings = rng.standard_normal(shape), rng.standard_normal((1, shape[0]))
    taken, modes = np.arange(shape[0]) % 3 > 0, Modes.of(matrix)
    dense = matrix @ matrix.T + 0.5 * np.eye(shape[0])
    expected = dense[:, taken] @ np.linalg.solve(dense[taken][:, taken], readings[0, taken])
    covariance = Covariance(modes, modes.gains + 0.5, 0.5, taken[None])
    np.testing.assert_allclose(covariance.fill(readings)[0], expected)
    np.testing.assert_allclose(covariance.precisions, np.linalg.inv(dense).diagonal())


def fitted_to_draws(kind, exponent):
    rng = np.random.default_rng(0)
    laws = PowerLaws.of(StoredSensor.of(patterns_of(kind, 16, 200, rng), (16, 16)))
    signal = rng.standard_normal((100, 256)) * np.sqrt(laws.spectra[exponent])
    values = laws.sensor.unit * (laws.sensor.read(signal) + rng.normal(0, 0.03, (100, 200)))
    readings = Readings.of(laws, values.reshape(1, 10, 10, -1))
    return signal, readings, Model.fit(Cells.of(laws), readings)


@pytest.mark.parametrize("kind", ["dct", "walsh", "gaussian", "blurred"])
def test_the_model_is_found_again_from_its_own_draws(kind):
    _, readings, model = fitted_to_draws(kind, 3)
    laws = model.laws
    assert abs(model.exponent - 3) <= 1
    assert np.sqrt(model.noise) * readings.level == pytest.approx(0.03, rel=0.15)

    matrix, variances = laws.sensor.matrix, model.contrast[0, 0] * laws.spectra[model.exponent]
    gram = matrix * variances @ matrix.T + model.noise * np.eye(200)
    expected = variances * (np.linalg.solve(gram, model.detail[0, 0]) @ matrix)
    np.testing.assert_allclose(
        model.estimate()[0, 0, 1:], expected[1:], atol=0.01 * expected.std() * 16
    )


@pytest.mark.parametrize("kind", ["dct", "walsh", "gaussian", "blurred"])
def test_the_model_knows_its_error(kind):
    signal, readings, model = fitted_to_draws(kind, USUAL)
    missed = np.mean(np.square(readings.level * model.estimate()[:, 0] - signal))
    assert model.error().mean() * readings.level**2 == pytest.approx(missed, rel=0.5)


@pytest.mark.parametrize("loss", ["l1", "l2"])
def test_tv_reaches_the_minimum(loss):
    scene = SCENE[20:26, 20:26]
    scene = (scene - scene.min()) / (scene - scene.min()).mean()
    patterns = np.eye(36)
    values = measured_by(scene, patterns, noise=0.2).values[0]
    measured = blockcs.Measurements(patterns, values[None], (6, 6))
    level = Readings.of(
        PowerLaws.of(StoredSensor.of(patterns, (6, 6))), values[None, None, None]
    ).level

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
