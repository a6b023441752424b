"""What each special mechanism of the default solver is worth, in dB, by switching it off.

The first column is a case where it should matter. The others are means over crops of a folder's
first photographs. A dash means that the mechanism changed nothing at all.

Usage: python benchmarks/mechanisms.py FOLDER
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import blockcs

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.mechanisms import MECHANISMS, case, outliers, psnr

SIDE, PHOTOGRAPHS = 96, 3
CAMERAS = {
    "random 10%": ("gaussian", 0.1, 0.01, None),
    "random 50%, wild": ("gaussian", 0.5, 0.01, outliers(0.02)),
    "walsh 25%": ("walsh", 0.25, 0.01, None),
    "dct 25%, wild": ("dct", 0.25, 0.01, outliers(0.05)),
}


def crop(path: Path) -> np.ndarray:
    """The middle, in grey."""
    image = np.atleast_3d(blockcs.read_image(path)).mean(axis=2) / 255
    top, left = ((length - SIDE) // 2 for length in image.shape)
    return image[top : top + SIDE, left : left + SIDE]


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", blockcs.BlockcsWarning)  # some cases have a blind block
    paths = sorted(path for path in folder.iterdir() if path.suffix in {".png", ".tif"})
    scenes = [crop(path) for path in paths[:PHOTOGRAPHS]]
    columns = [
        [case(scene, kind, ratio, noise, side=32, fault=fault)() for scene in scenes]
        for kind, ratio, noise, fault in CAMERAS.values()
    ]

    def scores() -> np.ndarray:
        return np.array([np.mean([psnr(*given) for given in column]) for column in columns])

    usual = scores()
    print(f"{'':<28}" + "".join(f"{name:>18}" for name in ["its own case", *CAMERAS]))
    for name, mechanism in MECHANISMS.items():
        with mechanism.switched_off():
            gains = usual - scores()
        cells = [f"{gain:+.2f}" if gain else "-" for gain in (mechanism.worth(), *gains)]
        print(f"{name:<28}" + "".join(f"{cell:>18}" for cell in cells), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
