"""Training's run of the loop is the solver's. These need the ``train`` extra."""

from pathlib import Path

import numpy as np
import pytest
import torch

import blockcs
from blockcs.operators.blocks import idct
from blockcs.priors.catalogue import Learned
from blockcs.priors.onnx_model import OnnxModel
from tests.helpers import SAMPLES, camera, score
from training import __main__ as command
from training import onnx_file
from training.episodes import Episodes
from training.network import Refiner
from training.patches import Patches
from training.through_loop import final_pictures, log_error_left

SHIPPED = Path(blockcs.__file__).parent / "priors/unrolled.onnx"


@pytest.fixture(scope="module")
def episodes():
    rng = np.random.default_rng(0)
    drawn = Episodes(Patches.of(rng, [np.float32(camera(200, 200) / 255)], 1, 0.0), rng)
    return [drawn.draw(rng) for _ in range(6)]


def test_it_ends_with_the_solvers_picture(episodes):
    pictures = final_pictures(onnx_file.load(SHIPPED, Refiner()), episodes).detach().numpy()
    for episode, picture in zip(episodes, pictures, strict=True):
        loop, prior = episode.loop, Learned().on_schedule()
        blocks = idct(loop.closed(loop.run(episode.start, prior, 0.0, prior.rounds)))
        np.testing.assert_allclose(picture, loop.canvas.planes(blocks), atol=2e-3)


def test_the_gradient_is_that_of_the_whole_loop(episodes):
    def loss(weight):
        def blurring(image, sigma, hints):
            blurred = torch.nn.functional.avg_pool2d(image, 3, 1, 1, count_include_pad=False)
            return image + weight * (blurred - image + hints[:, 1:2] / 2)

        return log_error_left(blurring, episodes)

    weight = torch.tensor(0.6, requires_grad=True)
    loss(weight).backward()
    assert weight.grad.item() == pytest.approx((loss(0.61) - loss(0.59)).item() / 0.02, rel=0.1)


def test_fine_tuning_through_the_loop_gives_a_file_for_any_patterns(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "_VALIDATION_PATCHES", 8)
    own = tmp_path / "own.onnx"
    command.train([SAMPLES], own, start=SHIPPED, through_loop=True, steps=2)
    assert OnnxModel.of_file(own).takes_hints
    solver = blockcs.get_solver("image-vamp", prior=own)
    assert score(camera(), solver) == score(camera(), "image-vamp")
    tuned, shipped = (score(camera(), s, patterns="walsh") for s in (solver, "image-vamp"))
    assert 0 < abs(tuned - shipped) < 0.3
