"""How often the search for wandering light finds some, in seeded runs with and without it.

Scenes are 64x64 crops of a folder's images, stars and charts. Only the detector runs.

Usage: python benchmarks/wander.py FOLDER [RUNS]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from PIL import Image

import blockcs
from blockcs.bench.corrections.wander import wanders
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
    """Mostly photographs."""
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


def main(folder: str, runs: str = "200") -> None:
    """The wander is a random walk that strays by three times the median reading's detail."""
    files = sorted(Path(folder).iterdir())[:12]
    images = [np.asarray(Image.open(file).convert("L").reduce(2)) / 255 for file in files]
    steady, wandering, counts = Counter[str](), Counter[str](), Counter[str]()
    for seed in range(int(runs)):
        rng, name = np.random.default_rng(seed), list(CAMERAS)[seed % len(CAMERAS)]
        settings = {
            "ratio": rng.choice([0.1, 0.3, 0.6]),
            "noise": rng.choice(["none", "gmm"]).item(),
        }
        measured = blockcs.measure(scene_of(images, rng), seed=seed, **settings, **CAMERAS[name])
        operator, values = (
            operator_of(measured.patterns, as_block(measured.block_size)),
            measured.values,
        )
        walk = rng.standard_normal(operator.count).cumsum()
        size = np.nanmedian(np.abs(np.diff(values))) or np.nanstd(values)
        counts[name] += 1
        steady[name] += wanders(operator, values)
        wandering[name] += wanders(operator, values + 3 * size * (walk - walk.mean()) / walk.std())
    print("| Camera | Runs | Found in steady light | Found in wandering light |\n|---|---|---|---|")
    for name, count in counts.items():
        print(f"| {name} | {count} | {steady[name]} | {wandering[name]} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
