"""PSNR against the ratio for each kind of pattern, at two noise levels, as a table and a figure."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from timing import folder_argument, grey_images

import blockcs

RATIOS = (0.01, 0.02, 0.04, 0.1, 0.25, 0.5)
NOISES = (0.0, 0.05)  # standard deviations, for patterns of unit norm
# The side of a block, or None for the whole frame.
KINDS = {"multiscale": None, "walsh": None, "dct": None, "gaussian": 32, "binary": 32}


def psnr(image: np.ndarray, kind: str, ratio: float, noise: float) -> float:
    block = (KINDS[kind],) * 2 if KINDS[kind] else image.shape
    measured = blockcs.measure(
        image,
        patterns=kind,
        block_size=block,
        ratio=ratio,
        noise="gaussian" if noise else "none",
        noise_level=noise**2 * block[0] * block[1] or 1,
    )
    return blockcs.psnr(image, blockcs.reconstruct(measured).image)


def main() -> None:
    parser = folder_argument(__doc__)
    parser.add_argument("--side", type=int, default=256, help="of the central crop; a power of 2")
    parser.add_argument("--output", "-o", type=Path, default=Path("pattern-kinds.png"))
    chosen = parser.parse_args()
    images = [
        image[tuple(slice((n - chosen.side) // 2, (n + chosen.side) // 2) for n in image.shape)]
        for image in grey_images(chosen.folder)
    ]
    figure = Figure((9, 3.8), layout="constrained")
    print(" " * 22, *(f"{ratio:6.0%}" for ratio in RATIOS))
    for axes, noise in zip(figure.subplots(1, 2, sharey=True), NOISES, strict=True):
        for kind, marker in zip(KINDS, "os^vx", strict=True):
            means = [np.mean([psnr(image, kind, r, noise) for image in images]) for r in RATIOS]
            print(f"{kind:<11} noise {noise:<4}", *(f"{mean:6.2f}" for mean in means), flush=True)
            label = f"{kind}, {'32x32 blocks' if KINDS[kind] else 'whole frame'}"
            axes.semilogx(RATIOS, means, marker=marker, markersize=4, label=label)
        axes.set(title=f"Noise of {noise}" if noise else "No noise", xlabel="Readings per pixel")
        axes.set_xticks(RATIOS, [f"{ratio:.0%}" for ratio in RATIOS])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("PSNR, dB")
    figure.axes[0].legend()
    figure.savefig(chosen.output, dpi=110)


if __name__ == "__main__":
    main()
