"""How far each convention moves the default's mean PSNR under the set11 protocol.

python benchmarks/conventions.py FOLDER
"""

from dataclasses import replace

import numpy as np
from timing import folder_argument

import blockcs

PROTOCOL = blockcs.Acquisition(
    block_size=33, patterns="orthonormal", padding="zeros", noise="none", ratio=0.1
)
CHANGES = {
    "the protocol": {},
    "mirror padding": {"padding": "mirror"},
    "32x32 blocks": {"block_size": 32},
    "64x64 blocks": {"block_size": 64},
    "plain Gaussian rows": {"patterns": "gaussian"},
    "seed 1": {"seed": 1},
    "seed 2": {"seed": 2},
    "1%, 10 rows": {"ratio": None, "n_measurements": 10},
    "1%, 11 rows": {"ratio": None, "n_measurements": 11},
}


def report(name: str, scores: np.ndarray, base: np.ndarray) -> None:
    """With the images that move the most."""
    moves = scores - base
    extremes = f"{moves.min():+.2f} to {moves.max():+.2f}"
    print(f"{name}: {scores.mean():.2f} dB, {moves.mean():+.2f} ({extremes})")


if __name__ == "__main__":
    folder = folder_argument(__doc__).parse_args().folder
    paths = sorted([*folder.glob("*.png"), *folder.glob("*.tif")])
    images = {path.stem: blockcs.read_image(path, grey=True) / 255 for path in paths}
    base = None
    for name, change in CHANGES.items():
        cells = list(blockcs.compare(images, ["image-vamp"], [replace(PROTOCOL, **change)]))
        scores = np.array([cell.psnr for cell in cells])
        base = scores if base is None or name == "1%, 10 rows" else base
        report(name, scores, base)
        if not change:
            errors = [np.square(cell.result.image - images[cell.image]).mean() for cell in cells]
            report("without clipping", -10 * np.log10(errors), base)
            print(f"the PSNR of the mean error: {-10 * np.log10(np.mean(errors)):.2f} dB")
            report("luminance of 16 to 235", scores + 20 * np.log10(255 / 219), base)
