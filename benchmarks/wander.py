"""Counts how often a change of the light is proposed and taken out, with and without wander.

Scenes are 64x64 crops of a folder's images, stars and charts. The runs are seeded.

Usage: python benchmarks/wander.py FOLDER [RUNS]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from PIL import Image

import blockcs
from blockcs.bench.corrections.calibrated import calibrated
from blockcs.bench.corrections.light import find_light
from blockcs.operators.blocks import as_block
from blockcs.operators.kinds import operator_of

SIDE = 64
CAMERAS = {
    "gaussian": {"patterns": "gaussian", "block_size": 16},
    "binary": {"patterns": "binary", "block_size": 32},
    "binary, adaptive": {"patterns": "binary", "block_size": 16, "adaptive": True},
    "dct, adaptive": {"patterns": "dct", "block_size": 16, "adaptive": True},
    "walsh, adaptive": {"patterns": "walsh", "block_size": 32, "adaptive": True},
    "walsh": {"patterns": "walsh", "block_size": SIDE},
    "walsh, natural": {"patterns": "walsh", "block_size": SIDE, "order": "natural"},
    "dct, zigzag": {"patterns": "dct", "block_size": SIDE, "order": "zigzag"},
    "fourier": {"patterns": "fourier", "block_size": SIDE},
    "multiscale": {"patterns": "multiscale"},
}


def scene_of(images: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Return a random scene, which is most often a photograph."""
    draw = rng.random()
    if draw < 0.15:
        stars = np.zeros(SIDE**2)
        stars[rng.integers(SIDE**2, size=rng.integers(1, 20))] = 1
        return stars.reshape(SIDE, SIDE)
    if draw < 0.3:
        y, x = np.indices((SIDE, SIDE))
        return (
            (x // rng.integers(1, 20) + y // rng.integers(1, 20)) % 2 * (x > rng.integers(40)) * 1.0
        )
    image = images[rng.integers(len(images))]
    top, left = (rng.integers(side - SIDE + 1) for side in image.shape)
    return image[top : top + SIDE, left : left + SIDE]


def verdicts(measured: blockcs.Measurements, wander: np.ndarray | float) -> tuple[bool, bool]:
    """Return whether a fault is proposed with this light added, and whether it is taken out."""
    operator = operator_of(measured.patterns, as_block(measured.block_size))
    values = measured.values + wander
    with warnings.catch_warnings(action="ignore"):
        ready = calibrated(operator, values.reshape(*measured.grid, -1), finds_baseline=True)
    return any(find_light(operator.extended(), values).terms), any(ready.faults)


def main(folder: str, runs: str = "200") -> None:
    """Print the table. The wander is a random walk of three times the median reading's detail."""
    files = sorted(Path(folder).iterdir())[:12]
    images = [np.asarray(Image.open(file).convert("L").reduce(2)) / 255 for file in files]
    counts = {name: np.zeros(5, int) for name in CAMERAS}
    for seed in range(int(runs)):
        rng, name = np.random.default_rng(seed), list(CAMERAS)[seed % len(CAMERAS)]
        settings = {
            "ratio": rng.choice([0.1, 0.3, 0.6]),
            "noise": rng.choice(["none", "gmm"]).item(),
        }
        measured = blockcs.measure(scene_of(images, rng), seed=seed, **settings, **CAMERAS[name])
        walk = rng.standard_normal(measured.n_measurements).cumsum()
        size = np.nanmedian(np.abs(np.diff(measured.values))) or np.nanstd(measured.values)
        wander = 3 * size * (walk - walk.mean()) / walk.std()
        counts[name] += 1, *verdicts(measured, 0.0), *verdicts(measured, wander)
    print("| Camera | Runs | Steady: proposed | Taken out | Wandering: proposed | Taken out |")
    print("|---" * 6 + "|")
    for name, row in counts.items():
        print("|", " | ".join([name, *map(str, row)]), "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
