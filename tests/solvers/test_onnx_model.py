"""Reading and trying a user's ONNX file."""

import sys
from pathlib import Path

import numpy as np
import onnx
import pytest

import blockcs
from blockcs.priors import onnx_model
from blockcs.priors.onnx_model import OnnxModel
from tests.onnx_models import BLUR, model_of, save_model, save_with_weights_apart

MEAN = BLUR.replace("denoised", "mean")
BY_255 = "k = Constant <value_float = 255.0> ()"


def test_weights_come_from_the_models_folder_and_not_the_current_one(tmp_path, monkeypatch):
    path = save_with_weights_apart(tmp_path / "models" / "own.onnx")
    monkeypatch.chdir(save_with_weights_apart(tmp_path / "here" / "own.onnx", gain=1.02).parent)
    model, ones = OnnxModel.of_file(Path("../models/own.onnx")), np.ones((16, 16), np.float32)
    path.with_suffix(".onnx.data").unlink()
    onnx_model._session.cache_clear()
    assert model.outputs(ones, ones)["denoised"][8, 8] == pytest.approx(1)


@pytest.mark.parametrize("spoil", [Path.unlink, lambda path: path.write_bytes(b"short")])
def test_missing_or_cut_weights_are_refused(refused, spoil):
    save_with_weights_apart(Path("models/own.onnx"))
    save_with_weights_apart(Path("own.onnx"))
    spoil(Path("models/own.onnx.data"))
    line = refused("reconstruct", "scene.png", "--set", "prior=models/own.onnx")
    assert "cannot read the weights" in line


@pytest.mark.parametrize(
    ("body", "output", "cause"),
    [
        (f"{MEAN} denoised = Sub (image, mean)", "denoised", "return the noise"),
        (f"{MEAN} denoised = Sub (mean, image)", "denoised", "return the noise"),
        (f"{MEAN} {BY_255} denoised = Mul (mean, k)", "denoised", "0..255"),
        ("denoised = Identity (image)", "denoised", "0.099 became 0.099; make it return"),
        ("denoised = Neg (image)", "denoised", "does not denoise"),
        (f"{BLUR} {BY_255} slope = Mul (sigma, k)", "denoised slope", "mean 'slope' of 25.5"),
    ],
)
def test_a_model_that_does_not_denoise_is_refused(refused, body, output, cause):
    save_model(Path("own.onnx"), body, output=output)
    assert cause in refused("reconstruct", "scene.png", "--set", "prior=own.onnx")


@pytest.mark.parametrize("fault", ["ImportError('DLL load failed')", "OSError('DLL load failed')"])
def test_a_runtime_that_cannot_be_imported(refused, monkeypatch, tmp_path_factory, fault):
    folder = tmp_path_factory.mktemp("broken")
    (folder / "onnxruntime.py").write_text(f"raise {fault}")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "onnxruntime", raising=False)
    onnx_model._session.cache_clear()
    line = refused("reconstruct", "scene.png")
    assert "DLL load failed" in line and "prior=sliding-dct" in line


def test_a_model_that_is_too_new_is_told_the_limit(tmp_path):
    model = model_of(BLUR)
    model.opset_import[0].version = 99
    onnx.save(model, path := tmp_path / "new.onnx")
    solver = blockcs.get_solver("image-vamp", prior=path)
    with pytest.raises(blockcs.InputError, match=r"too new .* up to opset \d+; upgrade"):
        blockcs.reconstruct(blockcs.measure(np.ones((32, 32))), solver)
