"""Training's run of the loop is the solver's. These need the ``train`` extra."""

from pathlib import Path

import numpy as np
import pytest
import torch

import blockcs
from blockcs.operators.blocks import idct
from blockcs.priors.network import Network
from blockcs.priors.onnx_model import OnnxModel
from tests.helpers import SAMPLES, camera, score
from training import __main__ as command
from training import objectives, onnx_file
from training.episodes import Episodes, solver_schedule
from training.message_passing import passed
from training.network import DESIGNS, Through
from training.patches import Patches
from training.quantise import quantise
from training.through_loop import final_pictures, log_errors_left

PRIORS = Path(blockcs.__file__).parent / "priors"
FILES = {"white": "recurrent", "coloured": "unrolled", "best": "large"}
SHIPPED = {loop: PRIORS / f"{name}.onnx" for loop, name in FILES.items()}
PATTERNS = {"white": "gaussian", "coloured": "walsh", "best": "gaussian"}


def episodes_of(errors):
    rng = np.random.default_rng(0)
    patches = Patches.of(rng, [np.float32(camera(200, 200) / 255)], 1, 0.0)
    drawn = Episodes(patches, rng, is_white=errors != "coloured")
    return [drawn.draw(rng) for _ in range(6)]


@pytest.mark.parametrize("errors", SHIPPED)
def test_it_ends_with_the_solvers_picture(errors, tmp_path):
    network = onnx_file.load(SHIPPED[errors], DESIGNS[Through(errors)]())
    onnx_file.export(network, tmp_path / "floats.onnx")
    schedule = solver_schedule(Network.of_file(tmp_path / "floats.onnx"))
    *cheaper, last = [schedule.plugged] if errors == "coloured" else schedule.passing[1:]
    for episode in episodes_of(errors):
        step = episode.step
        state = episode.driver().run(*cheaper, last._replace(rounds=4, tolerance=-np.inf))
        expected = step.canvas.planes(idct(step.closed(state)))
        if errors != "coloured":
            state = passed(network, episode, type(last.prior), 4).driver.state
            ours = step.canvas.planes(idct(step.closed(state)))
        else:
            ours = final_pictures(network, [episode]).detach().numpy()[0]
        np.testing.assert_allclose(ours, expected, atol=2e-3)


def test_the_gradient_is_that_of_the_whole_loop():
    episodes = episodes_of("coloured")

    def loss(weight):
        def blurring(image, sigma, hints):
            blurred = torch.nn.functional.avg_pool2d(image, 3, 1, 1, count_include_pad=False)
            return image + weight * (blurred - image + hints[:, 1:2] / 2), None

        return log_errors_left(blurring, episodes).mean()

    weight = torch.tensor(0.6, requires_grad=True)
    loss(weight).backward()
    assert weight.grad.item() == pytest.approx((loss(0.61) - loss(0.59)).item() / 0.02, rel=0.1)


@pytest.mark.parametrize(("errors", "others"), [("white", "coloured"), ("coloured", "white")])
def test_a_tuned_and_quantised_file_serves_its_own_errors(errors, others, tmp_path, monkeypatch):
    monkeypatch.setattr(objectives, "VALIDATION_PATCHES", 8)
    own, small = tmp_path / "own.onnx", tmp_path / "small.onnx"
    command.train([SAMPLES], own, start=SHIPPED[errors], through=Through(errors), steps=2)
    quantise([SAMPLES], own, small, cases=8)
    assert OnnxModel.of_file(small).hints == 5
    assert small.stat().st_size < 0.7 * own.stat().st_size

    def gain(path, kind):
        solvers = blockcs.get_solver("image-vamp", prior=path), "image-vamp"
        # In noise the default runs the plain network, which is not the one that was tuned.
        settings = {"patterns": PATTERNS[kind], "noise": "none"}
        return np.subtract(*(score(camera(), s, **settings) for s in solvers))

    assert 0 < abs(gain(own, errors)) < 0.3 and 0 < abs(gain(small, errors)) < 0.3
    with pytest.warns(blockcs.BlockcsWarning, match="other kind"):
        assert gain(own, others) == 0


def test_the_large_network_begins_as_the_one_that_it_grows_from():
    small, large = (
        onnx_file.load(SHIPPED["white"], DESIGNS[Through(k)]()) for k in ("white", "best")
    )
    image, hints = torch.rand(1, 1, 32, 32), 0.1 * torch.rand(1, 6, 32, 32)
    sigma = torch.full_like(image, 0.1)
    expected = small(image, sigma, hints[:, [0, 1, 2, 4, 5]])
    torch.testing.assert_close(large(image, sigma, hints), expected)


def test_the_wrong_kind_of_file_is_told_the_cure(tmp_path):
    with pytest.raises(blockcs.InputError, match="add --through white"):
        command.train([SAMPLES], tmp_path / "own.onnx", start=SHIPPED["white"], steps=1)
    with pytest.raises(blockcs.InputError, match="add --through best"):
        command.train([SAMPLES], tmp_path / "own.onnx", SHIPPED["best"], Through.white, steps=1)
    with pytest.raises(blockcs.InputError, match="not as training with --through writes it"):
        quantise([SAMPLES], PRIORS / "learned.onnx", tmp_path / "small.onnx")
