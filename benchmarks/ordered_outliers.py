"""What outliers cost the default solver on ordered patterns, in dB.

Each cost is against the same readings with the outliers known and dropped. Without outliers, it is
against the solver with its search switched off. Means over the grey images of a folder.

Usage: python benchmarks/ordered_outliers.py FOLDER
"""

import itertools
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import blockcs

NOISE = 0.01  # for patterns of unit norm
RATES = (0.02, 0.1)
SIZES = (300, 10_000)  # the outliers' standard deviation, over the noise's
CAMERAS = {
    "walsh 25%": ("walsh", 0.25, 32),
    "dct 10%": ("dct", 0.1, 32),
    "dct 25%": ("dct", 0.25, 32),
    "walsh frame 25%": ("walsh", 0.25, None),
}


def costs(scene: np.ndarray, kind: str, ratio: float, side: int | None, seed: int) -> list[float]:
    """The PSNR without outliers, the cost of the search, and that of each rate and size."""
    camera = {"patterns": kind, "ratio": ratio, "block_size": side or scene.shape, "noise": "none"}
    exact, rng = blockcs.measure(scene, **camera), np.random.default_rng(seed)
    # The first pattern is flat, so its reading of a white scene gives the patterns' norm.
    white = blockcs.measure(np.ones_like(scene), **camera).values[0, 0]
    noise = NOISE * white / (side or np.sqrt(scene.size))
    honest = exact.values + noise * rng.standard_normal(exact.values.shape)

    def psnr(values: np.ndarray) -> float:
        return blockcs.psnr(scene, blockcs.reconstruct(replace(exact, values=values)).image)

    row = [psnr(honest)]
    with mock.patch("blockcs.solvers.outliers.screening._searched", return_value=None):
        row.append(psnr(honest) - row[0])
    for rate in RATES:
        is_wild = rng.random(honest.shape) < rate
        errors = is_wild * noise * rng.standard_normal(honest.shape)
        dropped = psnr(np.where(is_wild, np.nan, honest))
        row += [dropped - psnr(honest + size * errors) for size in SIZES]
    return row


def main(folder: Path) -> None:
    paths = sorted(path for path in folder.iterdir() if path.suffix in {".png", ".tif"})
    scenes = [image / 255 for image in map(blockcs.read_image, paths) if image.ndim == 2]
    columns = [f"{rate:.0%} x{size}" for rate, size in itertools.product(RATES, SIZES)]
    print(f"{'':<16}" + "".join(f"{name:>12}" for name in ["PSNR", "search", *columns]))
    for name, camera in CAMERAS.items():
        row = np.mean([costs(scene, *camera, seed) for seed, scene in enumerate(scenes)], axis=0)
        print(f"{name:<16}" + "".join(f"{cell:12.2f}" for cell in row), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
