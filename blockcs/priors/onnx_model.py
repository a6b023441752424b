"""Reads, checks and runs a denoiser's ONNX file. It knows nothing of the solver."""

import importlib
import os
import re
import threading
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib import resources
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import BlockcsError, InputError
from blockcs.priors import trial
from blockcs.runtime.stopwatch import STOPWATCH

MULTIPLE = 16
"""It divides the sides of every plane that a model gets."""

HINTS = 5
"""The planes of a model's optional third input; see `priors.refiners.hints`. A model that declares
one more also gets the non-local estimate."""

_LOADING = threading.Lock()
_INTERFACE = (
    "it must take float32 'image' and 'sigma' of 1 x 1 x height x width, at any size that "
    f"{MULTIPLE} divides, and give 'denoised' of the same shape"
)


@dataclass(frozen=True)
class OnnxModel:
    """Holds the graph and all its weights, so that it also reaches workers on other machines."""

    name: str
    content: bytes = field(repr=False)

    @classmethod
    @cache
    def shipped(cls, name: str = "learned") -> "OnnxModel":
        """Return one of the package's own models; see docs/learned-prior.md."""
        file = resources.files(__package__) / f"{name}.onnx"
        return cls("the shipped network", file.read_bytes())

    @classmethod
    def of_file(cls, path: Path) -> "OnnxModel":
        """Read a user's model, and try it on a small picture."""
        model = cls(str(path), _with_weights(path))
        image, sigma = trial.noisy_picture()
        outputs = model.outputs(image, sigma, trial.hints(model.hints) if model.hints else None)
        trial.judge(model.name, outputs["denoised"], outputs.get("slope"))
        return model

    @property
    def hints(self) -> int:
        """How many planes of them it takes: none, unless it was trained through the loop."""
        shapes = {given.name: given.shape for given in self._loaded()[0].get_inputs()}
        return HINTS + (shapes["hints"][1:2] == [HINTS + 1]) if "hints" in shapes else 0

    @property
    def gives_slope(self) -> bool:
        """Whether it has that second output."""
        return "slope" in self._loaded()[1]

    def _loaded(self, threads: int = 1) -> tuple[Any, list[str]]:
        try:
            with _LOADING:
                return _session(self.content, threads)
        except (MemoryError, BlockcsError):
            raise
        except Exception as error:  # ONNX Runtime's errors have no common type
            raise _no_denoiser(self.name, error) from error

    def run(self, inputs: dict[str, Array], threads: int = 1) -> list[Array]:
        """Return all the outputs of a shipped model that is no plain denoiser."""
        return list(self._loaded(threads)[0].run(None, inputs))

    def outputs(
        self, image: Array, sigma: Array, hints: Array | None = None, threads: int = 1
    ) -> dict[str, Array]:
        """Run the model on float32 planes, and return 'denoised', and 'slope' if it has one."""
        (session, names), inputs = (
            self._loaded(threads),
            {"image": image, "sigma": sigma, "hints": hints},
        )
        inputs = {k: v.reshape(1, -1, *image.shape) for k, v in inputs.items() if v is not None}
        try:
            outputs = session.run(names, inputs)
        except MemoryError:
            raise
        except Exception as error:
            raise _no_denoiser(self.name, error) from error
        for name, output in zip(names, outputs, strict=True):
            if np.shape(output) != (1, 1, *image.shape):
                raise InputError(
                    f"{self.name} gives a '{name}' of {shape_text(np.shape(output))} for an image "
                    f"of {shape_text(image.shape)}; {_INTERFACE}"
                )
            if not np.isfinite(output).all():
                raise InputError(f"{self.name} gives a '{name}' that is not finite")
        return {name: output[0, 0] for name, output in zip(names, outputs, strict=True)}


def _with_weights(path: Path) -> bytes:
    """The model in one piece, or ONNX Runtime would seek its weights in the current folder."""
    import onnx  # slow to import, and the shipped model does without it

    try:
        model = onnx.load_model_from_string(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the name") from error
    except MemoryError:
        raise
    except Exception as error:
        raise _no_denoiser(str(path), error) from error
    try:
        onnx.load_external_data_for_model(model, str(path.absolute().parent))
        for weights in model.graph.initializer:  # older versions do not notice a short file
            onnx.numpy_helper.to_array(weights)
    except (OSError, ValueError, onnx.checker.ValidationError) as error:
        raise InputError(
            f"cannot read the weights that {path} keeps in another file ({_detail(error, 300)}); "
            "put a whole copy of that file beside the model"
        ) from error
    try:
        return bytes(model.SerializeToString())
    except Exception as error:  # its type depends on protobuf's version
        raise InputError(f"{path} is too large; a model and its weights must fit 2 GB") from error


@lru_cache(maxsize=8)
def _session(content: bytes, threads: int) -> tuple[Any, list[str]]:
    """Return a session, which several callers may run at once, and its outputs' names."""
    STOPWATCH.pause()
    try:
        runtime = _runtime()
        settings = runtime.SessionOptions()
        settings.intra_op_num_threads = threads
        settings.add_session_config_entry("session.intra_op.allow_spinning", "0")
        settings.log_severity_level = 4  # errors are raised anyway
        session = runtime.InferenceSession(content, settings, ["CPUExecutionProvider"])
    finally:
        STOPWATCH.resume()
    has_slope = any(output.name == "slope" for output in session.get_outputs())
    return session, ["denoised", "slope"][: 1 + has_slope]


def _runtime() -> ModuleType:
    # Else ONNX Runtime stores an identifier and reports usage. Its API's switch comes too late.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        return importlib.import_module("onnxruntime")
    except Exception as error:  # a binary that does not suit the machine may raise anything
        raise BlockcsError(
            f"ONNX Runtime cannot be imported ({_detail(error)}); reinstall onnxruntime, or set "
            "prior=sliding-dct, which does without it"
        ) from error


def _no_denoiser(name: str, error: Exception) -> InputError:
    if limit := re.search(r"(?:till (opset)|max supported (IR version):) (\d+)", str(error)):
        return InputError(
            f"{name} is too new for this ONNX Runtime, which reads up to {limit[1] or limit[2]} "
            f"{limit[3]}; upgrade onnxruntime, or export the model for that"
        )
    return InputError(f"{name} is no ONNX denoiser ({_detail(error)}); {_INTERFACE}")


def _detail(error: Exception, longest: int = 160) -> str:
    return " ".join(str(error).rpartition(" : ")[2].split())[:longest] or type(error).__name__
