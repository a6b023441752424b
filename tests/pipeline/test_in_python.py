"""What someone at a Python prompt or in a notebook expects."""

import inspect
import io

import numpy as np
import pytest
from PIL import Image

import blockcs
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver

IMAGE = np.linspace(0.2, 0.8, 16 * 24).reshape(16, 24)
CALLS = [
    lambda **how: blockcs.reconstruct(blockcs.measure(IMAGE, block_size=8), "inverse", **how),
    lambda **how: blockcs.solve(np.eye(4), np.ones(4), "omp", **how),
    lambda **how: blockcs.monte_carlo({"sparsity": [2]}, ["hiht"], runs=1, **how),
]


@pytest.mark.parametrize("call", CALLS)
def test_progress_is_a_bar_or_a_function(call, capsys):
    call(progress=False)
    assert not capsys.readouterr().err
    call(progress=True)
    assert capsys.readouterr().err.endswith("#] 100%\n")
    with pytest.raises(blockcs.InputError, match="True or a function"):
        call(progress="yes")


def test_progress_never_runs_backwards():
    class Restarting(PreparedImageSolver):
        def prepare_image(self, camera):
            def solve(values, workers):
                for share in (0.2, 0.6, 0.1, 0.7):
                    workers.report(share)
                return ImageSolution(IMAGE[None])

            return solve

    shares = []
    measured = blockcs.measure(IMAGE, block_size=8)
    blockcs.reconstruct(measured, Restarting(), progress=lambda done, of: shares.append(done / of))
    assert shares == [0.2, 0.6, 0.7, 1]


def test_a_reconstruction_is_an_array_and_tells_its_shape():
    result = blockcs.Reconstruction(IMAGE, seconds=1, solver="mine")
    assert np.asarray(result) is IMAGE is not np.array(result)
    assert np.asarray(result, "f").dtype == np.float32
    assert blockcs.psnr(IMAGE + 0.1, result) == pytest.approx(20)
    assert repr(result).startswith("Reconstruction(shape=(16, 24), seconds=1, solver='mine'")


@pytest.mark.parametrize(
    ("image", "shown"),
    [
        (IMAGE, IMAGE),
        (np.dstack([IMAGE, 1 - IMAGE, IMAGE]),) * 2,
        (np.dstack([IMAGE * gain for gain in (0, 0, 1, 0, 0)]), IMAGE),
        (4000 * IMAGE, (IMAGE - 0.2) / 0.6),
    ],
)
def test_a_notebook_shows_the_picture(image, shown):
    png = blockcs.Reconstruction(image, seconds=1, solver="mine")._repr_png_()
    np.testing.assert_allclose(np.asarray(Image.open(io.BytesIO(png))) / 255, shown, atol=0.01)


def test_signatures_fit_on_a_screen():
    functions = filter(inspect.isfunction, (getattr(blockcs, name) for name in blockcs.__all__))
    for function in functions:
        lengths = [len(str(given)) for given in inspect.signature(function).parameters.values()]
        assert max(lengths, default=0) < 160, function
        assert sum(lengths) < 12 * 80, function


@pytest.mark.parametrize("form", [np.asarray, Image.fromarray])
def test_a_list_of_pictures_is_a_stack(form):
    frames = [np.uint8(255 * IMAGE / number) for number in range(1, 6)]
    measured = blockcs.measure(list(map(form, frames)))
    assert measured.shape == (16, 24, 5)
    np.testing.assert_array_equal(measured.values, blockcs.measure(np.dstack(frames)).values)


def test_a_list_of_rows_is_one_picture():
    assert blockcs.measure(list(IMAGE)).shape == (16, 24)
    assert blockcs.measure(np.dstack([IMAGE] * 3).tolist()).shape == (16, 24, 3)


@pytest.mark.parametrize(
    ("other", "message"),
    [(IMAGE.T, "one size"), (np.uint8(IMAGE), "and type"), (np.dstack([IMAGE] * 3), "grey")],
)
def test_frames_that_do_not_stack_are_refused(other, message):
    with pytest.raises(blockcs.InputError, match=message):
        blockcs.measure([IMAGE, other])
