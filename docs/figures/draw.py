"""Draws patterns.png, wrong-flags.png and error-map.png. Run it in the project's folder."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import blockcs
from blockcs.bench.flags import Flags
from blockcs.bench.importing import imported
from blockcs.simulation.bench import SimulatedBench
from blockcs.studies.import_figure import import_figure

SIDE = 64


def patterns_of(kind, side=SIDE, **settings):
    measured = blockcs.measure(np.zeros((side, side)), patterns=kind, block_size=side, **settings)
    return np.asarray(measured.patterns)


def save(figure, name):
    path = Path(__file__).with_name(name)
    figure.savefig(path, dpi=100)
    Image.open(path).convert("L").save(path, optimize=True)


def draw_patterns():
    kinds = ["gaussian", "binary", "multiscale", "walsh", "dct", "fourier", "scan"]
    numbers = [4, 30, 200]
    figure, panels = plt.subplots(
        len(numbers), len(kinds), figsize=(8.4, 3.8), layout="constrained"
    )
    for column, kind in zip(panels.T, kinds, strict=True):
        patterns = patterns_of(kind, 32)
        column[0].set_title(kind)
        for axes, number in zip(column, numbers, strict=True):
            axes.imshow(patterns[number - 1].reshape(32, 32), cmap="gray", interpolation="nearest")
            axes.set(xticks=[], yticks=[], ylabel=f"no. {number}" if kind == kinds[0] else "")
    save(figure, "patterns.png")


def draw_wrong_flags():
    picture = blockcs.read_image("sample_images/camera.png")[48:304, 128:384] / 255
    scene = picture.reshape(SIDE, 4, SIDE, 4).mean(axis=(1, 3))

    def read(kind, **settings):
        return np.sign(patterns_of(kind, ratio=0.5, **settings)) @ scene.ravel()

    walsh, light = read("walsh"), scene.sum()
    pairs = np.c_[light + walsh, light - walsh].ravel() / 2
    blocks = blockcs.measure(scene, patterns="walsh", block_size=16, ratio=0.5, noise="none").values
    imports = {
        "right flags": (pairs, "walsh", {"pairs": "interleaved"}),
        "wrong --pairs": (pairs, "walsh", {"pairs": "halves"}),
        "wrong --order": (walsh, "walsh", {"order": "natural"}),
        "wrong --pixel-order": (blocks, "walsh", {"block_size": 16, "pixel_order": "column"}),
        "wrong --seed": (read("multiscale", seed=7), "multiscale", {}),
    }
    figure, panels = plt.subplots(1, len(imports), figsize=(9.6, 2.2), layout="constrained")
    for axes, (title, (values, kind, flags)) in zip(panels, imports.items(), strict=True):
        measured = blockcs.import_measurements(values, kind, scene.shape, **flags)
        image = blockcs.reconstruct(measured, "inverse").image
        black, white = np.percentile(image, [0.5, 99.5])
        axes.imshow(image, cmap="gray", vmin=black, vmax=white, interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    save(figure, "wrong-flags.png")


def draw_error_map():
    scene = blockcs.read_image("sample_images/camera.png")[48:304, 128:384] / 255
    result = blockcs.reconstruct(blockcs.measure(scene, ratio=0.1, noise="none"))
    cells = np.square(result.image - scene).reshape(SIDE, 4, SIDE, 4).mean(axis=(1, 3))
    worst = np.percentile(result.error_std, 99.8)
    pictures = {
        "the result": (result.image, 1),
        "its expected error": (result.error_std, worst),
        "its true error": (np.sqrt(cells), worst),
    }
    figure, panels = plt.subplots(1, len(pictures), figsize=(8.1, 3), layout="constrained")
    for axes, (title, (picture, white)) in zip(panels, pictures.items(), strict=True):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=white, interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    save(figure, "error-map.png")


def draw_import():
    picture = blockcs.read_image("sample_images/camera.png")[48:304:4, 128:384:4] / 255
    signed = np.sign(patterns_of("multiscale", 64, ratio=0.25)).reshape(-1, 64**2) @ picture.ravel()
    light = (picture.sum() + np.c_[signed, -signed].ravel()) / 2
    faults = {"before": 60, "after": 120, "hum": ((23.1, 0.01),), "lost": (701, 1400, 1401)}
    trace = SimulatedBench(20.37, 2e-4, settling=0.06, **faults).record(light).signal
    found = imported(trace, Flags("multiscale", (64, 64), pairs="interleaved", samples="auto"))
    import_figure(found).savefig(path := Path(__file__).with_name("import.png"), dpi=80)
    Image.open(path).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", blockcs.BlockcsWarning)  # the wrong flags get notes
    draw_patterns()
    draw_wrong_flags()
    draw_error_map()
    draw_import()
