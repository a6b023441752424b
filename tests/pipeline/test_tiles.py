import joblib
import numpy as np
import pytest

import blockcs
from blockcs.pipeline import tiles
from tests.helpers import astronaut, camera


class Invert:
    """Exact at full sampling. It spoils its rim, as a solver that lacks neighbours might."""

    def __init__(self):
        self.grids = []

    def solve_image(self, patterns, values):
        channels, rows, columns, _ = values.shape
        self.grids.append((rows, columns))
        blocks = (values @ np.linalg.inv(patterns).T).reshape(channels, rows, columns, 4, 4)
        planes = blocks.swapaxes(2, 3).reshape(channels, 4 * rows, 4 * columns)
        planes[:, [0, -1]] = planes[:, :, [0, -1]] = -1
        values[:] = 0
        return planes


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 128)


def test_a_large_image_is_cut_into_bounded_tiles_and_their_rims_are_dropped(small_tiles):
    image = np.random.default_rng(0).random((133, 360, 3))
    solver, reports = Invert(), []
    measured = blockcs.measure(image, block_size=4, ratio=1, noise="none")
    result = blockcs.reconstruct(measured, solver, progress=lambda *done: reports.append(done))
    np.testing.assert_allclose(result.image[1:, 1:-1], image[1:, 1:-1], atol=1e-4)
    assert 4 * np.max(solver.grids) <= tiles.TILE_SIDE + 2 * tiles.MARGIN
    assert reports == [(done, 6) for done in range(1, 7)]


@pytest.mark.parametrize("picture", [camera, astronaut])
def test_tiles_cost_no_quality_and_leave_no_seam(picture, monkeypatch):
    image = picture(128, 256)
    measured = blockcs.measure(image, block_size=16)
    whole = blockcs.reconstruct(measured)
    monkeypatch.setattr(tiles, "TILE_SIDE", 128)
    tiled = blockcs.reconstruct(measured)

    assert not np.array_equal(tiled.image, whole.image)
    assert blockcs.psnr(image, tiled.image) > blockcs.psnr(image, whole.image) - 0.05
    seam = [np.diff(result.image - image / 255, axis=1)[:, 127].std() for result in (tiled, whole)]
    assert seam[0] < 1.03 * seam[1]
    assert tiled.noise_std == pytest.approx(whole.noise_std, rel=0.15)
    assert np.abs(tiled.outlier_probability - whole.outlier_probability).mean() < 1e-3


@pytest.mark.parametrize(
    ("backend", "n_jobs"), [("threading", 2), ("threading", 5), ("loky", 2), ("multiprocessing", 2)]
)
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_neither_jobs_nor_backend_change_the_image(small_tiles, backend, n_jobs):
    measured = blockcs.measure(camera(64, 200), block_size=16)
    alone = blockcs.reconstruct(measured, n_jobs=1)
    with joblib.parallel_config(backend=backend):
        shared = blockcs.reconstruct(measured, n_jobs=n_jobs)
    np.testing.assert_array_equal(shared.image, alone.image)
