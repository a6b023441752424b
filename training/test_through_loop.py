"""Training's run of the loop is the solver's. These need the ``train`` extra."""

from pathlib import Path

import numpy as np
import pytest
import torch

import blockcs
from blockcs.operators.blocks import idct
from blockcs.priors import refiners
from blockcs.priors.network import Network
from blockcs.priors.onnx_model import OnnxModel
from tests.helpers import SAMPLES, camera, score
from training import __main__ as command
from training import lessons, onnx_file
from training.episodes import Episodes
from training.message_passing import passed
from training.network import Recurrent, Refiner
from training.patches import Patches
from training.quantise import quantise
from training.through_loop import final_pictures, log_error_left

PRIORS = Path(blockcs.__file__).parent / "priors"
SHIPPED = {"white": PRIORS / "recurrent.onnx", "coloured": PRIORS / "unrolled.onnx"}
PATTERNS = {"white": "gaussian", "coloured": "walsh"}


def episodes_of(errors):
    rng = np.random.default_rng(0)
    patches = Patches.of(rng, [np.float32(camera(200, 200) / 255)], 1, 0.0)
    drawn = Episodes(patches, rng, is_white=errors == "white")
    return [drawn.draw(rng) for _ in range(6)]


@pytest.mark.parametrize("errors", SHIPPED)
def test_it_ends_with_the_solvers_picture(errors, tmp_path):
    network = onnx_file.load(SHIPPED[errors], Recurrent() if errors == "white" else Refiner())
    onnx_file.export(network, tmp_path / "floats.onnx")
    prior = refiners.Refiner.shipped(Network.of_file(tmp_path / "floats.onnx"))
    for episode in episodes_of(errors):
        loop = episode.loop
        state = loop.run(episode.start, prior, -np.inf, prior.rounds)
        expected = loop.canvas.planes(idct(loop.closed(state)))
        if errors == "white":
            ours = loop.canvas.planes(
                idct(loop.closed(passed(network, episode, prior.rounds).state))
            )
        else:
            ours = final_pictures(network, [episode]).detach().numpy()[0]
        np.testing.assert_allclose(ours, expected, atol=2e-3)


def test_the_gradient_is_that_of_the_whole_loop():
    episodes = episodes_of("coloured")

    def loss(weight):
        def blurring(image, sigma, hints):
            blurred = torch.nn.functional.avg_pool2d(image, 3, 1, 1, count_include_pad=False)
            return image + weight * (blurred - image + hints[:, 1:2] / 2), None

        return log_error_left(blurring, episodes)

    weight = torch.tensor(0.6, requires_grad=True)
    loss(weight).backward()
    assert weight.grad.item() == pytest.approx((loss(0.61) - loss(0.59)).item() / 0.02, rel=0.1)


@pytest.mark.parametrize(("errors", "others"), [("white", "coloured"), ("coloured", "white")])
def test_a_tuned_and_quantised_file_serves_its_own_errors(errors, others, tmp_path, monkeypatch):
    monkeypatch.setattr(lessons, "VALIDATION_PATCHES", 8)
    own, small = tmp_path / "own.onnx", tmp_path / "small.onnx"
    command.train([SAMPLES], own, start=SHIPPED[errors], through=lessons.Through(errors), steps=2)
    quantise([SAMPLES], own, small, cases=8)
    assert OnnxModel.of_file(small).takes_hints
    assert small.stat().st_size < 0.7 * own.stat().st_size

    def gain(path, kind):
        solvers = blockcs.get_solver("image-vamp", prior=path), "image-vamp"
        return np.subtract(*(score(camera(), s, patterns=PATTERNS[kind]) for s in solvers))

    assert 0 < abs(gain(own, errors)) < 0.3 and 0 < abs(gain(small, errors)) < 0.3
    assert gain(own, others) == 0


def test_the_wrong_kind_of_file_is_told_the_cure(tmp_path):
    with pytest.raises(blockcs.InputError, match="add --through white"):
        command.train([SAMPLES], tmp_path / "own.onnx", start=SHIPPED["white"], steps=1)
    with pytest.raises(blockcs.InputError, match="not as training with --through writes it"):
        quantise([SAMPLES], PRIORS / "learned.onnx", tmp_path / "small.onnx")
