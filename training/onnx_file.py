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
from training.network import DESIGNS, Denoiser, Refiner, Through
from training.spectra import STRIDE


class _Exported(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, image: Tensor, sigma: Tensor, hints: Tensor | None = None) -> Any:
        denoised, logit = self.network(image, sigma, *([] if hints is None else [hints]))
        slope = functional.interpolate(torch.sigmoid(logit), scale_factor=STRIDE)
        return (denoised, slope) if self.network.gives_slope else denoised


def export(network: nn.Module, path: Path) -> None:
    """Write it for pictures of any size."""
    plain = _Exported(copy.deepcopy(network)).eval()
    for weight in [*plain.parameters(), *plain.buffers()]:
        weight.data = weight.data.clone(memory_format=torch.contiguous_format)
    inputs = {"image": 1, "sigma": 1}
    inputs |= {"hints": network.hints} if isinstance(network, Refiner) else {}
    sides = {2: STRIDE * torch.export.Dim("rows"), 3: STRIDE * torch.export.Dim("columns")}
    examples = {name: torch.ones(1, planes, 48, 64) for name, planes in inputs.items()}
    outputs = ["denoised", "slope"][: 1 + bool(network.gives_slope)]
    model = graph_of(plain, examples, outputs, [sides] * len(inputs))
    with writing(path) as stream:
        stream.write(model.SerializeToString())


def graph_of(
    network: nn.Module, examples: dict[str, Tensor], outputs: list[str], sides: list[Any]
) -> onnx.ModelProto:
    """Return a network as a model whose inputs may vary along these ``sides``."""
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        program = torch.onnx.export(
            network.eval(),
            tuple(examples.values()),
            input_names=list(examples),
            output_names=outputs,
            dynamic_shapes=tuple(sides),
            opset_version=18,
            verbose=False,
        )
    assert program is not None
    model: onnx.ModelProto = program.model_proto
    model.ir_version = 9  # which older runtimes read too
    graph = model.graph
    # The exporter's notes hold paths of the machine that it ran on.
    parts: list[Any] = [model, graph, *graph.node, *graph.input, *graph.output, *graph.initializer]
    for part in parts:
        part.ClearField("metadata_props")
    graph.ClearField("value_info")
    return model


def load(path: Path, network: Denoiser) -> Denoiser:
    """The network, with the weights of a file of its design, or of one that it grows from."""
    with reading(check_input(path), "an ONNX model"):
        found = _weights(onnx.load(path).graph)
        if "link.bias" in found:  # these two learn alike, and the exporter stores equals once
            found.setdefault("shading.bias", found["link.bias"])
        due = {k for k in Denoiser().state_dict() if network.gives_slope or k[:6] != "slope."}
        loop = _loop_of(found)
        if not (isinstance(network, DESIGNS[loop]) and found.keys() >= due):
            cure = f"add --through {loop}" if loop else "name one that this trained"
            raise InputError(f"{path} is another design of network; {cure}")
        for name, weights in network.state_dict().items():
            if name in found:  # a grown layer has more inputs or outputs, which stay at zero
                weights[tuple(map(slice, found[name].shape))] = found[name]
    return network


def _loop_of(weights: dict[str, Tensor]) -> Through | None:
    if "gates.weight" not in weights:
        return None
    if "slope.weight" not in weights:
        return Through.coloured
    return Through.best if any(".deeper." in name for name in weights) else Through.white


def _weights(graph: onnx.GraphProto) -> dict[str, Tensor]:
    """By their names in the network, and as floats again if they were quantised."""
    stored = {t.name: torch.tensor(onnx.numpy_helper.to_array(t)) for t in graph.initializer}
    for node in graph.node:
        if node.op_type == "DequantizeLinear" and node.input[0] in stored:
            steps, scales = (stored[name] for name in node.input[:2])
            scales = scales.reshape(-1, *(steps.ndim - 1) * [1])
            stored[node.input[0].removesuffix("_quantized")] = steps * scales
    return {name.removeprefix("network."): weights for name, weights in stored.items()}
