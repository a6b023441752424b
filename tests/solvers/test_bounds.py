import numpy as np
import pytest

import blockcs
from tests.helpers import sparse_problem


def test_the_bounds_match_values_worked_by_hand():
    assert blockcs.step_bound_rademacher(1000, 1 / 300) == pytest.approx(0.6)
    assert blockcs.step_bound_gaussian_noise(1000, 1 / 300) == pytest.approx(600 / 1002)
    # v_max^2 / 4 sigma^2 = 9 / 0.04 = 225
    bounded = blockcs.step_bound_bounded_noise(1000, 1 / 300, noise_bound=3, kernel_width=0.1)
    assert bounded == pytest.approx(600 / 1229)
    assert blockcs.step_bound_bounded_noise(6, 2, noise_bound=0, kernel_width=1) == 0.1


@pytest.mark.parametrize(
    "changed", [{"length": 0}, {"entry_variance": np.nan}, {"noise_bound": -1}, {"kernel_width": 0}]
)
def test_a_bound_names_an_impossible_argument(changed):
    arguments = {"length": 10, "entry_variance": 1, "noise_bound": 1, "kernel_width": 1}
    with pytest.raises(blockcs.InputError, match=next(iter(changed))):
        blockcs.step_bound_bounded_noise(**arguments | changed)


def run_filter(matrix, values, step_size, **options):
    solver = blockcs.get_solver("l0-mcc", step_size=step_size, max_iterations=10, **options)
    blockcs.solve(matrix, values, solver)


@pytest.mark.parametrize("options", [{}, {"regularization": 5e-6}])
def test_l0_mcc_warns_only_above_the_bound(options):
    matrix, _, values = sparse_problem()
    run_filter(matrix, values, 0.59, **options)  # a warning would be an error here
    with pytest.warns(blockcs.BlockcsWarning, match=r"step_size 0\.61 is above 0\.(59|6)"):
        run_filter(matrix, values, 0.61, **options)


def test_a_rademacher_matrix_gets_its_own_wider_bound():
    matrix, _, values = sparse_problem(length=8, count=4, sparsity=1)
    signs = np.sign(matrix) / 2  # bounds of 1 and, were it Gaussian, 0.8
    run_filter(signs, values, 0.9, regularization=0)
    with pytest.warns(blockcs.BlockcsWarning, match="above 1,"):
        run_filter(signs, values, 1.01, regularization=0)
