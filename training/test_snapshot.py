"""Two steps of the snapshot network's training, and its export. These need the ``train`` extra."""

import numpy as np
import torch

from blockcs.priors.onnx_model import OnnxModel
from tests.helpers import SAMPLES
from training.snapshot.__main__ import train
from training.snapshot.export import export
from training.snapshot.network import WIDTHS, Refiner


def test_trained_weights_are_exported_for_films_of_any_size(tmp_path):
    torch.manual_seed(0)
    network = Refiner()
    torch.save(network.state_dict(), start := tmp_path / "start.pt")
    train([SAMPLES], tmp_path / "own.pt", start=start, steps=2)
    export([SAMPLES], tmp_path / "own.pt", tmp_path / "own.onnx", cases=2)
    network.load_state_dict(torch.load(tmp_path / "own.pt"))
    assert 0 < (network.head.weight - torch.load(start)["head.weight"]).abs().max() < 0.01

    planes, memory = 0.3 * torch.randn(3, 5, 16, 40), 0.1 * torch.randn(3, 8, 20, WIDTHS[0])
    model = OnnxModel("own", (tmp_path / "own.onnx").read_bytes())
    answers = model.run({"planes": planes.numpy(), "memory": memory.numpy()})
    with torch.no_grad():
        changes, next_memory, log_error = network(planes, memory.movedim(3, 1), 3)
    for answer, due in zip(answers, (changes, next_memory.movedim(1, 3), log_error), strict=True):
        assert np.std(answer - due.numpy()) < 0.1 * due.std().item()
