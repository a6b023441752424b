"""Cubes through a simulated CASSI camera, by the default solver and by GAP-TV at its best weight.

The mask and each cube are the only array of a .mat file. A cube's bands 3 to 30 are used.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.io
from snapshot import TV_WEIGHTS, mean_psnr
from timing import pass_seconds, timed

import blockcs

SHIFT, BANDS = 2, slice(2, 30)
NOISES = (0.0, 0.05)


def array_in(path: Path) -> np.ndarray:
    """Return a file's only array."""
    (array,) = (value for name, value in scipy.io.loadmat(path).items() if name[0] != "_")
    return array


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mask", type=Path)
    parser.add_argument("cubes", type=Path, nargs="+")
    arguments = parser.parse_args()
    camera = blockcs.Snapshot(array_in(arguments.mask), SHIFT)
    for path in arguments.cubes:
        cube = array_in(path)[..., BANDS]
        cube = cube[: len(cube) // 8 * 8] / cube.max()
        for noise in NOISES:
            measured = blockcs.measure(cube, patterns=camera, noise="gaussian", noise_std=noise)
            baselines = (f"tv,weight={weight}" if weight else "tv" for weight in TV_WEIGHTS)
            tv = max(mean_psnr(cube, blockcs.reconstruct(measured, name)) for name in baselines)
            default = mean_psnr(cube, blockcs.reconstruct(measured))
            print(f"{path.stem}, noise {noise}: default {default:.2f} dB, GAP-TV {tv:.2f} dB")
    large = np.pad(cube, [(0, 256), (0, 256), (0, 0)], "symmetric")[:256, :256]
    measured, one_pass = blockcs.measure(large, patterns=camera, noise="none"), pass_seconds()
    print(f"256x256x28: {timed(blockcs.reconstruct, measured)[1] / one_pass:.0f} passes")


if __name__ == "__main__":
    main()
