"""How well the expected error matches the true one, on the pictures that training holds out."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import spearmanr

import blockcs
from blockcs.io.images.folders import find_images
from blockcs.operators.blocks import to_blocks, to_planes

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.odd_cameras import patterns_of
from training.pictures import read_pictures

# The ratio, the noise's deviation for patterns of unit norm, and the share of outliers.
SETTINGS = [
    (0.04, 0.0, 0.0),
    (0.1, 0.01, 0.0),
    (0.25, 0.0, 0.0),
    (0.25, 0.05, 0.0),
    (0.49, 0.009, 0.02),
]
NAMED = {"gaussian": 32, "multiscale": None, "walsh": None, "dct": 32}  # None is the whole frame
STORED = ["blurred", "raster", "cyclic"]


def cameras(kind: str, side: int) -> Iterator[dict[str, Any]]:
    for ratio, noise, outliers in SETTINGS:
        block = NAMED.get(kind, 32) or side
        count = round(ratio * block**2)
        patterns = {"patterns": kind, "block_size": block, "n_measurements": count}
        if kind in STORED:
            patterns = {"patterns": patterns_of(kind, block, count, np.random.default_rng(0))}
        # The simulator's own patterns have the squared norm N / M.
        level = noise**2 * (count if kind in STORED else block**2)
        yield {**patterns, "noise_level": level, "outlier_rate": outliers}


def scores(scene: np.ndarray, camera: dict[str, Any]) -> tuple[float, float]:
    """The expected error over the true one in dB, and their rank correlation over 8x8 pixels."""
    result = blockcs.reconstruct(blockcs.measure(scene, **camera))
    expected, true = (
        to_blocks(to_planes(np.square(error), 8), 8).mean(axis=1)
        for error in (result.error_std, result.image - scene)
    )
    return 10 * np.log10(expected.mean() / true.mean()), spearmanr(expected, true).statistic


def cropped(picture: np.ndarray, side: int, reduction: int) -> np.ndarray:
    """The middle of the picture, after it is made so many times smaller."""
    reduction = min(reduction, min(picture.shape) // side)
    wide = side * reduction
    middle = picture[tuple(slice((n - wide) // 2, (n + wide) // 2) for n in picture.shape)]
    return middle.reshape(side, reduction, side, reduction).mean(axis=(1, 3), dtype=float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="those trained on, in that order")
    parser.add_argument("--all", action="store_true", help="every picture, of other folders")
    parser.add_argument("--side", type=int, default=128, help="of the crops; a power of 2")
    parser.add_argument("--kinds", nargs="+", default=[*NAMED, *STORED], choices=[*NAMED, *STORED])
    chosen = parser.parse_args()
    trained, held_out = read_pictures(chosen.folders)
    pictures = [p for p in held_out + trained * chosen.all if min(p.shape) >= chosen.side]
    print(f"{len(pictures)} of {len(find_images(chosen.folders))} pictures. Misses are in dB.")
    print(f"{'patterns':<11} median miss  9 in 10    worst  median bias  rank correlation")
    for kind in chosen.kinds:
        misses, ranks = np.transpose(
            [
                scores(cropped(picture, chosen.side, 1 + (index + turn) % 4), camera)
                for turn, camera in enumerate(cameras(kind, chosen.side))
                for index, picture in enumerate(pictures)
            ]
        )
        median, most = np.quantile(np.abs(misses), [0.5, 0.9])
        print(
            f"{kind:<11} {median:11.2f} {most:8.2f} {max(misses, key=abs):+8.1f}",
            f"{np.median(misses):+12.2f} {np.median(ranks):17.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
