"""Small denoisers as ONNX files."""

import numpy as np
import onnx
import onnx.parser

PLANE = "float[1, 1, height, width]"
BLUR = "denoised = AveragePool <kernel_shape = [3, 3], pads = [1, 1, 1, 1]> (image)"


def model_of(body, inputs=f"{PLANE} image, {PLANE} sigma", output="denoised"):
    heading = '<ir_version: 9, opset_import: ["" : 18]>'
    outputs = ", ".join(f"{PLANE} {name}" for name in output.split())
    return onnx.parser.parse_model(f"{heading} own ({inputs}) => ({outputs}) {{ {body} }}")


def save_model(path, *parts, **named_parts):
    onnx.save(model_of(*parts, **named_parts), path)
    return path


def save_with_weights_apart(path, gain=1):
    """A 3x3 mean, with its weights in NAME.data as PyTorch writes them."""
    model = model_of("denoised = Conv <pads = [1, 1, 1, 1]> (image, taps)")
    taps = np.full((1, 1, 3, 3), gain / 9, np.float32)
    model.graph.initializer.append(onnx.numpy_helper.from_array(taps, "taps"))
    path.parent.mkdir(exist_ok=True)
    apart = {"save_as_external_data": True, "location": f"{path.name}.data", "size_threshold": 0}
    onnx.save(model, path, **apart)
    return path
