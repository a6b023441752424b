"""One command from folders of pictures to an ONNX file."""

import hashlib
import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import torch
import typer
from threadpoolctl import threadpool_limits

from blockcs.errors import BlockcsError, InputError
from blockcs.io.files import check_distinct, check_output
from training import onnx_file
from training.fitting import Plan, Run
from training.network import DESIGNS, Through
from training.objectives import OBJECTIVES
from training.patches import Patches
from training.pictures import read_pictures

_MOST_SCENES = 5000
_STEPS_BETWEEN_CHECKPOINTS = 1000


def train(
    sources: Annotated[list[Path], typer.Argument(help="Pictures, or folders of them.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The ONNX file to write.")],
    start: Annotated[Path | None, typer.Option(help="A trained ONNX file to fine-tune.")] = None,
    through: Annotated[
        Through | None,
        typer.Option(help="Train inside the solver: white and best are for random patterns."),
    ] = None,
    steps: Annotated[int, typer.Option(min=1, help="Each is about 60,000 pixels.")] = 32_000,
    learning_rate: Annotated[
        float | None, typer.Option(min=0, help="By default 0.008, or 0.002 with --start.")
    ] = None,
    synthetic_share: Annotated[
        float, typer.Option(min=0, max=1, help="Of patches with text, charts, points and shapes.")
    ] = 0.25,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    threads: Annotated[int | None, typer.Option(min=1, help="By default, all cores.")] = None,
) -> None:
    """Train the denoiser. OUTPUT always holds the weights that have done best on held-out
    pictures, and the same command resumes from the checkpoint beside it."""
    checkpoint = check_output(output, [".onnx"]).with_suffix(".checkpoint")
    check_distinct([output, checkpoint], [start])
    if output.exists() and not checkpoint.exists():
        raise InputError(f"{output} is there without its checkpoint; choose another name")
    torch.set_num_threads(threads or torch.get_num_threads())
    torch.set_flush_denormal(True)
    threadpool_limits(1, "blas")
    torch.manual_seed(seed)

    pictures, held_out = read_pictures(sources)
    digest = hashlib.sha256(b"".join(picture.tobytes() for picture in pictures)).hexdigest()
    rate = (0.002 if start else 0.008) if learning_rate is None else learning_rate
    plan = Plan(digest, seed, steps, rate, synthetic_share, through and through.value)
    network = DESIGNS[through]()
    run = Run(plan, onnx_file.load(start, network) if start else network)
    if checkpoint.exists():
        run.resume(checkpoint)
        print(f"resuming after step {run.step} of {steps}", flush=True)
    run.save(checkpoint)

    for_training, for_validation = np.random.default_rng(seed).spawn(2)
    scenes = min(steps, _MOST_SCENES)
    patches = Patches.of(for_training, pictures, scenes, synthetic_share)
    unseen = Patches.of(for_validation, held_out, min(scenes, 100), synthetic_share)
    objective = OBJECTIVES[through](patches, unseen, for_validation, steps)
    for step in run.train(objective, _STEPS_BETWEEN_CHECKPOINTS):
        gains = objective.gains(run.average.module)
        reached = sum(gains.values())
        if reached > run.best_gain:
            onnx_file.export(run.average.module, output)
            run.best_gain = reached
        run.save(checkpoint)
        report = ", ".join(f"{value:.3f} dB in {name}" for name, value in gains.items())
        print(f"step {step}: held-out pictures gain {report}", flush=True)


if __name__ == "__main__":
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(train)
    try:
        app()
    except BlockcsError as error:
        sys.exit(f"error: {error}")
