"""One command that makes a trained refiner faster, by running its hidden layers on 8 bits."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np
import onnx
import typer

from blockcs.arrays import Array
from blockcs.errors import BlockcsError, InputError
from blockcs.io.files import check_distinct, check_output, writing
from blockcs.priors.network import Network
from blockcs.priors.onnx_model import OnnxModel
from blockcs.runtime.blas import one_blas_thread
from training.episodes import Episodes, solver_schedule
from training.patches import Patches
from training.pictures import read_pictures

_SCENES, _SYNTHETIC_SHARE = 100, 0.3
# The residual branches. The sums that they feed, and all that touches pixels, stay in floats.
_BRANCHES = (".first.weight", ".second.weight")


@dataclass(frozen=True)
class _Recorded(OnnxModel):
    calls: list[dict[str, Array]] = field(default_factory=list)

    def outputs(
        self, image: Array, sigma: Array, hints: Array | None = None, threads: int = 1
    ) -> dict[str, Array]:
        assert hints is not None
        inputs = {"image": image, "sigma": sigma, "hints": hints}
        self.calls.append({k: v.reshape(1, -1, *image.shape) for k, v in inputs.items()})
        return super().outputs(image, sigma, hints)


@dataclass
class _Reader:
    """As ONNX Runtime asks for its examples."""

    calls: Iterator[dict[str, Array]]

    def get_next(self) -> dict[str, Array] | None:
        return next(self.calls, None)


def quantise(
    sources: Annotated[list[Path], typer.Argument(help="Pictures, or folders of them.")],
    start: Annotated[Path, typer.Option(help="An ONNX file that was trained with --through.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The ONNX file to write.")],
    cases: Annotated[int, typer.Option(min=1, help="Solves that show each layer's range.")] = 100,
) -> None:
    """Write a smaller and faster copy of a network."""
    check_distinct([check_output(output, [".onnx"])], [start])
    model = OnnxModel.of_file(start)
    graph = onnx.load_model_from_string(model.content)
    layers = [
        node for node in graph.graph.node if node.input[1:] and node.input[1].endswith(_BRANCHES)
    ]
    if not (model.hints and layers):
        raise InputError(f"{start} is not as training with --through writes it; name such a file")
    outputs = {node.output[0] for node in layers}
    layers += [n for n in graph.graph.node if n.op_type == "Relu" and n.input[0] in outputs]
    calls = _calls(_Recorded(model.name, model.content), sources, cases)
    with writing(output) as stream:
        stream.write(on_eight_bits(graph, layers, calls))


def on_eight_bits(
    model: onnx.ModelProto,
    nodes: list[onnx.NodeProto],
    calls: list[dict[str, Array]],
    percentile: float | None = None,
) -> bytes:
    """Return a model with these nodes quantised, to all or a percentile of their range in calls."""
    from onnxruntime import quantization  # only now, when its usage reports are off

    logging.disable(logging.WARNING)
    methods = quantization.CalibrationMethod
    with tempfile.TemporaryDirectory() as folder:
        quantization.quantize_static(
            model,
            path := Path(folder) / "quantised.onnx",
            _Reader(iter(calls)),
            nodes_to_quantize=[node.name for node in nodes],
            per_channel=True,
            reduce_range=True,  # or sums overflow on processors with AVX2 alone
            activation_type=quantization.QuantType.QUInt8,
            calibrate_method=methods.Percentile if percentile else methods.MinMax,
            extra_options={"CalibPercentile": percentile},
        )
        return path.read_bytes()


def _calls(model: _Recorded, sources: list[Path], cases: int) -> list[dict[str, Array]]:
    """The model's inputs in simulated solves."""
    rng, schedule = np.random.default_rng(0), solver_schedule(Network(model))
    patches = Patches.of(rng, read_pictures(sources)[0], _SCENES, _SYNTHETIC_SHARE)
    episodes = Episodes(patches, rng, is_white=model.gives_slope)
    with one_blas_thread():
        for episode in (episodes.draw_for_refiner(rng) for _ in range(cases)):
            stages = episode.step.stages(schedule.limited(schedule.plugged.rounds))
            episode.driver().run(
                *(stage._replace(tolerance=min(stage.tolerance, 0)) for stage in stages)
            )
    return model.calls


if __name__ == "__main__":
    try:
        typer.run(quantise)
    except BlockcsError as error:
        sys.exit(f"error: {error}")
