import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from blockcs.operators import blocks


@given(st.integers(1, 70), st.integers(1, 70), st.booleans(), st.integers(4, 40))
def test_tiling_round_trip(height, width, colour, side):
    shape = (height, width, 3) if colour else (height, width)
    image = np.arange(np.prod(shape)).reshape(shape)
    rows = blocks.to_blocks(blocks.to_planes(image, side), side)
    grid = blocks.block_grid(shape, side)
    assert rows.shape == (np.prod(grid), side * side)
    np.testing.assert_array_equal(blocks.from_planes(blocks.from_blocks(rows, grid), shape), image)


def test_blocks_go_by_rows_and_are_padded_by_reflection():
    rows = blocks.to_blocks(blocks.to_planes(np.arange(48).reshape(8, 6), 4), 4)
    assert rows[:, 0].tolist() == [0, 4, 24, 28]
    assert rows[1, :8].tolist() == [4, 5, 5, 4, 10, 11, 11, 10]


def test_dct_is_orthonormal_with_the_mean_first():
    basis = blocks.dct(np.eye(25))
    np.testing.assert_allclose(basis @ basis.T, np.eye(25), atol=1e-12)
    np.testing.assert_allclose(basis[:, 0], 0.2)
    np.testing.assert_allclose(blocks.idct(basis), np.eye(25), atol=1e-12)


def test_keep_largest_goes_by_magnitude():
    assert blocks.keep_largest(np.array([[1, -5, 3, 2]]), 2).tolist() == [[0, -5, 3, 0]]
