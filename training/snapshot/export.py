"""One command from the snapshot network's weights to the ONNX file that ships."""

import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import torch
import typer
from torch import Tensor, nn

from blockcs.arrays import Array
from blockcs.errors import BlockcsError
from blockcs.io.files import check_distinct, check_output, writing
from training.onnx_file import graph_of
from training.pictures import read_pictures
from training.quantise import on_eight_bits
from training.snapshot.films import at_all_scales
from training.snapshot.fitting import SIDE, Problem
from training.snapshot.network import WIDTHS, Refiner, planes_of

_STRIDE = 8
_FRAMES, _ROUNDS = 8, 8  # of the solves that show each layer's range
_PERCENTILE = 99.995  # Rarer values are clipped, for the sake of finer steps.
_HIDDEN = ("network.blocks.", "network.down.", "network.up.", "network.error.features.")


class _OneFilm(nn.Module):
    """Its memory has the channels last, where a solver can turn it quickly."""

    def __init__(self, network: Refiner) -> None:
        super().__init__()
        self.network = network

    def forward(self, planes: Tensor, memory: Tensor) -> Any:
        changes, memory, error = self.network(planes, memory.permute(0, 3, 1, 2), planes.shape[0])
        return changes, memory.permute(0, 2, 3, 1), error


def export(
    sources: Annotated[list[Path], typer.Argument(help="Pictures, or folders of them.")],
    start: Annotated[Path, typer.Option(help="The .pt file that training wrote.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The ONNX file to write.")],
    cases: Annotated[int, typer.Option(min=1, help="Solves that show each layer's range.")] = 40,
) -> None:
    """Write the network for films of any size and length, with its hidden layers on 8 bits."""
    check_distinct([check_output(output, [".onnx"])], [start])
    network = Refiner()
    network.load_state_dict(torch.load(start))
    frames, rows, columns = (torch.export.Dim(name) for name in ("frames", "rows", "columns"))
    examples = {"planes": torch.ones(6, 5, 48, 64), "memory": torch.ones(6, 24, 32, WIDTHS[0])}
    half = _STRIDE // 2
    sides = [
        {0: frames, 2: _STRIDE * rows, 3: _STRIDE * columns},
        {0: frames, 1: half * rows, 2: half * columns},
    ]
    model = graph_of(_OneFilm(network), examples, ["changes", "next_memory", "log_error"], sides)
    hidden = [node for node in model.graph.node if "".join(node.input[1:2]).startswith(_HIDDEN)]
    for node in model.graph.node:  # What only joins or moves their results stays on 8 bits too.
        known = {name for one in hidden for name in one.output}
        parts = node.input if node.op_type == "Add" else node.input[:1]
        if node.op_type in ("Add", "Relu", "Transpose", "Reshape", "Resize") and known >= {*parts}:
            hidden.append(node)
    with writing(output) as stream:
        stream.write(on_eight_bits(model, hidden, _calls(network, sources, cases), _PERCENTILE))


@torch.no_grad()
def _calls(network: Refiner, sources: list[Path], cases: int) -> list[dict[str, Array]]:
    """Return the network's inputs in simulated solves, each after some rounds."""
    torch.manual_seed(0)
    rng, photographs = np.random.default_rng(0), at_all_scales(read_pictures(sources)[0], SIDE)
    calls = []
    for case in range(cases):
        problem = Problem.drawn(photographs, rng, _FRAMES)
        for _ in range(case % _ROUNDS):
            problem.take_round(network)
        planes, memory = planes_of(problem.state, problem.shot), problem.state.memory[0].float()
        calls.append({"planes": planes[:_FRAMES].numpy(), "memory": memory.movedim(1, 3).numpy()})
    return calls


if __name__ == "__main__":
    try:
        typer.run(export)
    except BlockcsError as error:
        sys.exit(f"error: {error}")
