"""A few steps of training. These need the ``train`` extra: ``pytest -n 0 training``."""

from pathlib import Path

import numpy as np
import pytest
import torch

import blockcs
from blockcs.priors.network import Network
from tests.helpers import SAMPLES, camera, score
from training import __main__ as command
from training import objectives, onnx_file
from training.fitting import Run
from training.network import Denoiser

SHIPPED = Path(blockcs.__file__).parent / "priors/learned.onnx"


def test_a_stopped_run_resumes_to_the_same_working_file(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "_STEPS_BETWEEN_CHECKPOINTS", 4)
    monkeypatch.setattr(objectives, "VALIDATION_PATCHES", 16)
    whole, stopped = tmp_path / "whole.onnx", tmp_path / "stopped.onnx"
    command.train([SAMPLES], whole, steps=8)
    learn = Run._learn

    def stop_at_six(run, loss):
        if run.step == 6:
            raise KeyboardInterrupt
        learn(run, loss)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Run, "_learn", stop_at_six)
        command.train([SAMPLES], stopped, steps=8)
    with pytest.raises(blockcs.InputError, match="differs in its seed"):
        command.train([SAMPLES], stopped, steps=8, seed=1)
    command.train([SAMPLES], stopped, steps=8)

    assert stopped.read_bytes() == whole.read_bytes()
    assert str(Path(__file__).parent).encode() not in whole.read_bytes()
    own = blockcs.get_solver("image-vamp", prior=whole)
    assert score(camera(), own) > score(camera(), "mb-l0-mcc")


def test_fine_tuning_starts_from_the_shipped_weights(tmp_path):
    image = np.asarray(camera(48, 80) / 255, np.float32)
    sigma = np.full_like(image, 0.05)
    expected = Network.shipped().run(image, sigma)[0]
    loaded = onnx_file.load(SHIPPED, Denoiser())(
        *(torch.from_numpy(a[None, None]) for a in (image, sigma))
    )
    np.testing.assert_allclose(loaded[0].detach()[0, 0], expected, atol=1e-5)

    command.train([SAMPLES], tmp_path / "own.onnx", start=SHIPPED, steps=3)
    tuned = Network.of_file(tmp_path / "own.onnx").run(image, sigma)[0]
    assert 0 < np.abs(tuned - expected).max() < 0.01


def test_a_file_of_another_run_is_not_overwritten(tmp_path):
    (tmp_path / "own.onnx").write_bytes(b"weeks of work")
    with pytest.raises(blockcs.InputError, match="without its checkpoint"):
        command.train([SAMPLES], tmp_path / "own.onnx", steps=1)
