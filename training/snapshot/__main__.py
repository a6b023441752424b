"""One command from folders of pictures to the weights of the snapshot network."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import torch
import typer

from blockcs.errors import BlockcsError
from blockcs.io.files import check_distinct, check_output, writing
from training.pictures import read_pictures
from training.snapshot.films import at_all_scales
from training.snapshot.fitting import SIDE, Problem, fitted, score
from training.snapshot.network import Refiner

_STEPS_BETWEEN_REPORTS = 1000


def train(
    sources: Annotated[list[Path], typer.Argument(help="Pictures, or folders of them.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .pt file to write.")],
    start: Annotated[Path | None, typer.Option(help="A .pt file of weights to go on from.")] = None,
    steps: Annotated[int, typer.Option(min=1)] = 40_000,
    learning_rate: Annotated[float, typer.Option(min=0)] = 0.007,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    threads: Annotated[int | None, typer.Option(min=1, help="By default, all cores.")] = None,
) -> None:
    """Train the snapshot network on photographs that are set in motion."""
    check_distinct([check_output(output, [".pt"])], [start])
    torch.set_num_threads(threads or torch.get_num_threads())
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    photographs, held_out = (at_all_scales(part, SIDE) for part in read_pictures(sources))
    unseen = [Problem.drawn(held_out, rng) for _ in range(min(steps, 24))]
    network = Refiner().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    if start:
        network.load_state_dict(network.state_dict() | torch.load(start))
    print(f"at the start, held-out films have {score(network, unseen):.2f} dB", flush=True)
    for step in fitted(network, photographs, rng, steps, learning_rate):
        if step % _STEPS_BETWEEN_REPORTS == 0 or step == steps:
            with writing(output) as stream:
                torch.save(network.state_dict(), stream)
            print(f"step {step}: held-out films have {score(network, unseen):.2f} dB", flush=True)


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(train)
    try:
        app()
    except BlockcsError as error:
        sys.exit(f"error: {error}")
