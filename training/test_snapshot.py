"""Two steps of the snapshot network's training, and its export. These need the ``train`` extra."""

import numpy as np
import torch

from blockcs.priors.onnx_model import OnnxModel
from tests.helpers import SAMPLES
from training.snapshot.__main__ import train
from training.snapshot.export import export
from training.snapshot.network import WIDTHS, Refiner


def test_trained_weights_are_exported_for_films_of_any_size(tmp_path):
    network = Refiner()
    torch.save(network.state_dict(), start := tmp_path / "start.pt")
    train([SAMPLES], tmp_path / "own.pt", start=start, steps=2)
    export(tmp_path / "own.pt", tmp_path / "own.onnx")
    network.load_state_dict(torch.load(tmp_path / "own.pt"))
    assert 0 < (network.head.weight - torch.load(start)["head.weight"]).abs().max() < 0.01

    planes, memory = torch.randn(3, 5, 16, 40), torch.randn(3, WIDTHS[0], 8, 20)
    model = OnnxModel("own", (tmp_path / "own.onnx").read_bytes())
    answers = model.run({"planes": planes.numpy(), "memory": memory.numpy()})
    for answer, due in zip(answers, network(planes, memory, 3), strict=True):
        np.testing.assert_allclose(answer, due.detach(), atol=1e-4)
