from dataclasses import dataclass

import numpy as np
import pytest

import blockcs
from tests.helpers import camera, score, sparse_problem


@dataclass(frozen=True)
class LeastSquares:
    gain: float = 1.0

    def solve(self, matrix, values):
        return self.gain * values @ np.linalg.pinv(matrix).T


@pytest.mark.parametrize("solver", ["l0-mcc", "mb-l0-mcc"])
def test_outliers_cost_little(solver):
    clean, spoilt = (score(camera(50, 70), solver, noise=noise) for noise in ("gaussian", "gmm"))
    assert spoilt > max(clean - 0.5, 24)


@pytest.mark.parametrize("solver", ["l0-mcc", "mb-l0-mcc"])
def test_hardware_patterns_cost_little(solver):
    gaussian = score(camera(), solver, patterns="gaussian")
    for patterns in ("rademacher", "binary", "hadamard", "sparse"):
        assert score(camera(), solver, patterns=patterns) > gaussian - 1.5, patterns


@pytest.mark.parametrize("solver", ["l0-mcc", "mb-l0-mcc"])
def test_one_seed_gives_one_image_for_any_number_of_jobs(solver, monkeypatch):
    monkeypatch.setattr("blockcs.pipeline.chunks._COEFFICIENTS_PER_CHUNK", 20 * 64)
    measured = blockcs.measure(camera(), block_size=8)
    one, two, five = (blockcs.reconstruct(measured, solver, n_jobs=n).image for n in (1, 2, 5))
    np.testing.assert_array_equal(one, two)
    np.testing.assert_array_equal(one, five)


def test_a_users_own_solver_needs_no_registration():
    measured = blockcs.measure(camera(), block_size=8, ratio=1, noise="none")
    result = blockcs.reconstruct(measured, LeastSquares())
    assert result.solver == "LeastSquares"
    np.testing.assert_allclose(result.image, camera() / 255, atol=1e-3)


def test_nan_is_never_returned_as_a_picture():
    with pytest.raises(blockcs.DivergenceError, match="LeastSquares diverged"):
        blockcs.reconstruct(blockcs.measure(camera(), block_size=8), LeastSquares(np.nan))


def test_progress_rises_to_the_total():
    calls = []
    measured = blockcs.measure(camera(400, 320), block_size=8)
    blockcs.reconstruct(measured, LeastSquares(), progress=lambda *call: calls.append(call))
    assert calls == [(1024, 2000), (2000, 2000)]


def test_solve_refuses_what_does_not_fit():
    matrix, _, values = sparse_problem(20, 10, 2)
    with pytest.raises(blockcs.InputError, match="has 10 rows"):
        blockcs.solve(matrix, values.T)
    with pytest.raises(blockcs.InputError, match="not finite"):
        blockcs.solve(matrix, values * np.nan)
    with pytest.raises(blockcs.InputError, match="instance"):
        blockcs.solve(matrix, values, LeastSquares)
    with pytest.raises(blockcs.InputError, match="jobs"):
        blockcs.solve(matrix, values, n_jobs=0)


# Last, so that another test process has compiled most solvers by now. The picture of least
# norm is not flat.
@pytest.mark.parametrize("solver", [name for name in blockcs.solver_names() if name != "inverse"])
@pytest.mark.parametrize(("shape", "level"), [((20, 20), 0.0), ((20, 20), 1.0), ((1, 1), 0.3)])
def test_flat_and_tiny_images(solver, shape, level):
    measured = blockcs.measure(np.full(shape, level), block_size=16, noise="none")
    np.testing.assert_allclose(blockcs.reconstruct(measured, solver).image, level, atol=0.01)


def test_padding_counts_towards_the_limit():
    thin = blockcs.Measurements(np.ones((1, 128**2)), np.ones((78125, 1)), (1, 10**7))
    with pytest.raises(blockcs.InputError, match="padded to whole blocks, is 128x10000000"):
        blockcs.reconstruct(thin)
    with pytest.raises(blockcs.InputError, match="padded to whole blocks"):
        blockcs.measure(np.zeros(thin.shape, np.uint8), block_size=128)
