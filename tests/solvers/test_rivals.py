"""The rivals, held to independent implementations."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.signal import wiener
from sklearn.linear_model import orthogonal_mp

import blockcs
from blockcs.operators.blocks import dct
from blockcs.solvers import bcs_spl
from blockcs.solvers.greedy import l1_omp, simplex
from tests.helpers import camera, score, sparse_problem, squared_errors


def unit_problem(**options):
    matrix, _, values = sparse_problem(80, 40, 5, **options)
    return matrix / np.linalg.norm(matrix, axis=0), values


def least_l1(matrix, y, penalty=0.0):
    """The least ``penalty |x|_1 + |y - matrix x|_1``, by linear programming."""
    count, length = matrix.shape
    costs = np.r_[np.full(2 * length, penalty), np.ones(2 * count)]
    return linprog(costs, A_eq=np.c_[matrix, -matrix, np.eye(count), -np.eye(count)], b_eq=y).fun


def solve(name, matrix, values, **options):
    return blockcs.solve(matrix, values, blockcs.get_solver(name, **options)).coefficients


def test_omp_matches_scikit_learn():
    matrix, values = unit_problem()
    expected = orthogonal_mp(matrix, values.T, n_nonzero_coefs=12).T
    np.testing.assert_allclose(solve("omp", matrix, values, sparsity=12), expected, atol=1e-5)


@pytest.mark.parametrize("nu", [0.5, 1.3])
def test_l1_lad_reaches_the_linear_programs_optimum(nu):
    matrix, values = unit_problem()
    estimates = solve("l1-lad", matrix, values, regularization=nu, tolerance=0, max_iterations=9000)
    for x, y in zip(estimates, values, strict=True):
        objective = nu * np.abs(x).sum() + np.abs(y - matrix @ x).sum()
        assert objective == pytest.approx(least_l1(matrix, y, nu), rel=1e-3)


def test_each_lad_step_reaches_the_linear_programs_optimum():
    matrix, values = unit_problem()
    atoms, y = np.ascontiguousarray(matrix.T, np.float32), values[0]
    tableau = simplex.new_tableau(y, 20)
    for size in range(1, 21):
        assert simplex.add_atom(tableau, size - 1, atoms[size - 1])
        fit = -tableau.point[40:][:size] @ atoms[:size]
        assert np.abs(y - fit).sum() == pytest.approx(least_l1(atoms[:size].T, y), rel=1e-7)


def test_l1_omp_takes_the_atom_that_brute_force_takes():
    matrix, values = unit_problem(problems=10)
    atoms = np.ascontiguousarray(matrix.T, np.float32)
    for y in values:
        norms = [np.abs(y - np.outer(y / atom, atom)).sum(axis=1).min() for atom in atoms]
        first, second = np.argsort(norms)[:2]
        assert l1_omp.best_l1_atom(atoms, y, np.array([], np.int64)) == first
        assert l1_omp.best_l1_atom(atoms, y, np.array([first])) == second


@pytest.mark.parametrize("name", ["l1-omp", "cmp", "hiht", "liht", "l1-cd", "l0-slms", "l1-lad"])
def test_the_papers_synthetic_problem(name):
    matrix, signals, values = sparse_problem()
    options = {"sparsity": 40} if hasattr(blockcs.get_solver(name), "sparsity") else {}
    assert squared_errors(solve(name, matrix, values, **options), signals).max() < 0.05


@pytest.mark.parametrize("name", ["omp", "l1-omp", "cmp", "hiht", "liht"])
@pytest.mark.parametrize(
    ("simulated", "given", "kept"), [(12, None, 12), (None, None, 10), (256, None, 10), (12, 7, 7)]
)
def test_k_is_the_option_or_the_simulated_sparsity_or_a_tenth(name, simulated, given, kept):
    measured = blockcs.measure(
        camera(16, 16), block_size=16, n_measurements=100, sparsity=simulated
    )
    image = blockcs.reconstruct(measured, blockcs.get_solver(name, sparsity=given)).image
    assert np.count_nonzero(np.abs(dct(image.reshape(1, -1))) > 1e-6) == kept


def test_more_coefficients_than_measurements_are_refused():
    with pytest.raises(blockcs.InputError, match="lower the sparsity"):
        solve("hiht", *unit_problem(), sparsity=41)


def test_bcs_spl_keeps_to_the_measurements_and_beats_their_pseudo_inverse():
    measured = blockcs.measure(camera(), block_size=16, noise="none")
    image = blockcs.reconstruct(measured, "bcs-spl").image
    again = blockcs.measure(image, block_size=16, noise="none", data_range=1)
    np.testing.assert_allclose(again.values, measured.values, atol=1e-4)
    assert blockcs.psnr(camera(), image) > 27


def test_the_wiener_filter_matches_scipy_away_from_the_edges():
    image = np.pad(camera() / 255 + 0.01 * np.random.default_rng(0).random((64, 96)), 2)
    with np.errstate(all="ignore"):
        expected = wiener(image, 3)
    np.testing.assert_allclose(bcs_spl._wiener(image[None])[0, 2:-2, 2:-2], expected[2:-2, 2:-2])


def test_solve_refuses_an_image_solver():
    with pytest.raises(blockcs.InputError, match="whole images"):
        blockcs.solve(*unit_problem(), "bcs-spl")


@pytest.mark.parametrize("solver", ["hiht", "liht"])
def test_thresholding_starts_from_the_mean_that_one_reading_holds(solver):
    assert score(camera(), solver, patterns="hadamard") > 24


def test_l0_zap_explains_the_values_exactly():
    matrix, _, values = sparse_problem(200, 100, 8, outlier_rate=0)
    estimates = blockcs.solve(matrix, values, "l0-zap").coefficients
    np.testing.assert_allclose(estimates @ matrix.T, values, atol=1e-5)


@pytest.mark.parametrize("shape", [1, 1.5, 2])
def test_gcmp_keeps_to_its_sparsity(shape):
    matrix, signals, values = sparse_problem(200, 100, 8)
    solver = blockcs.get_solver("gcmp", sparsity=8, shape=shape)
    estimates = blockcs.solve(matrix, values, solver).coefficients
    assert (np.count_nonzero(estimates, axis=1) <= 8).all()
    assert np.square(estimates - signals).sum(axis=1).max() < 0.03
