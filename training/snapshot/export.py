"""One command from the snapshot network's weights to the ONNX file that ships."""

import sys
from pathlib import Path
from typing import Annotated, Any

import torch
import typer
from torch import Tensor, nn

from blockcs.errors import BlockcsError
from blockcs.io.files import check_distinct, check_output, writing
from training.onnx_file import graph_of
from training.snapshot.network import WIDTHS, Refiner

_STRIDE = 8


class _OneFilm(nn.Module):
    def __init__(self, network: Refiner) -> None:
        super().__init__()
        self.network = network

    def forward(self, planes: Tensor, memory: Tensor) -> Any:
        return self.network(planes, memory, planes.shape[0])


def export(
    start: Annotated[Path, typer.Argument(help="The .pt file that training wrote.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The ONNX file to write.")],
) -> None:
    """Write the network for films of any size and length."""
    check_distinct([check_output(output, [".onnx"])], [start])
    network = Refiner()
    network.load_state_dict(torch.load(start))
    frames, rows, columns = (torch.export.Dim(name) for name in ("frames", "rows", "columns"))
    examples = {"planes": torch.ones(6, 5, 48, 64), "memory": torch.ones(6, WIDTHS[0], 24, 32)}
    sides = [{0: frames, 2: n * rows, 3: n * columns} for n in (_STRIDE, _STRIDE // 2)]
    model = graph_of(_OneFilm(network), examples, ["changes", "next_memory", "log_error"], sides)
    with writing(output) as stream:
        stream.write(model.SerializeToString())


if __name__ == "__main__":
    try:
        typer.run(export)
    except BlockcsError as error:
        sys.exit(f"error: {error}")
