"""The network as the ONNX file that ``prior=FILE.onnx`` takes, and back."""

import copy
import logging
import warnings
from pathlib import Path
from typing import Any

import onnx
import torch
from torch import Tensor, nn
from torch.nn import functional

from blockcs.errors import InputError
from blockcs.io.files import check_input, reading, writing
from blockcs.priors.onnx_model import HINTS
from training.network import Denoiser, Refiner
from training.spectra import STRIDE


class _Exported(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, image: Tensor, sigma: Tensor, hints: Tensor | None = None) -> Any:
        if hints is not None:
            return self.network(image, sigma, hints)
        denoised, logit = self.network(image, sigma)
        return denoised, functional.interpolate(torch.sigmoid(logit), scale_factor=STRIDE)


def export(network: nn.Module, path: Path) -> None:
    """Write it for pictures of any size."""
    plain = _Exported(copy.deepcopy(network)).eval()
    for weight in [*plain.parameters(), *plain.buffers()]:
        weight.data = weight.data.clone(memory_format=torch.contiguous_format)
    is_refiner = isinstance(network, Refiner)
    inputs = {"image": 1, "sigma": 1} | ({"hints": HINTS} if is_refiner else {})
    sides = {2: STRIDE * torch.export.Dim("rows"), 3: STRIDE * torch.export.Dim("columns")}
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program = torch.onnx.export(
            plain,
            tuple(torch.ones(1, planes, 48, 64) for planes in inputs.values()),
            input_names=list(inputs),
            output_names=["denoised"] if is_refiner else ["denoised", "slope"],
            dynamic_shapes=(sides,) * len(inputs),
            opset_version=18,
            verbose=False,
        )
    assert program is not None
    model: Any = program.model_proto
    model.ir_version = 9  # which older runtimes read too
    graph = model.graph
    # The exporter's notes hold paths of the machine that it ran on.
    for part in (model, graph, *graph.node, *graph.input, *graph.output, *graph.initializer):
        part.ClearField("metadata_props")
    graph.ClearField("value_info")
    with writing(path) as stream:
        stream.write(model.SerializeToString())


def load(path: Path, network: Denoiser) -> Denoiser:
    """The network, with the weights of a file that `export` wrote. A refiner may take either."""
    with reading(check_input(path), "an ONNX model"):
        found = {
            tensor.name.removeprefix("network."): torch.tensor(onnx.numpy_helper.to_array(tensor))
            for tensor in onnx.load(path).graph.initializer
        }
        if "link.bias" in found:  # these two learn alike, and the exporter stores equals once
            found.setdefault("shading.bias", found["link.bias"])
        is_refiner = isinstance(network, Refiner)
        due = {k for k in Denoiser().state_dict() if not (is_refiner and k.startswith("slope."))}
        if not found.keys() >= due:
            cure = "add --through-loop" if "gates.weight" in found else "name one that this trained"
            raise InputError(f"{path} is another design of network; {cure}")
        network.load_state_dict({k: found.get(k, v) for k, v in network.state_dict().items()})
    return network
