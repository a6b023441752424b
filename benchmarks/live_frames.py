"""Previews of a repeated sequence, beside the default, `inverse` and one matrix product.

    python benchmarks/live_frames.py FOLDER

FOLDER holds films as multi-page TIFF files of 256x256. They are shown one after another, so that
each but the first starts with a cut. A preview's time runs from `add` to the picture.
"""

import statistics
from pathlib import Path

import numpy as np
from timing import folder_argument, pass_seconds, seconds_of, timed

import blockcs

CAMERAS = (("walsh", 64, 0.25), ("multiscale", 256, 0.10))
NOISE = 1e-5  # of a reading, over the light of a white frame
RECOVERY = 3  # frames


def films_in(folder: Path) -> list[np.ndarray]:
    """As (frames, height, width) in 0..1."""
    films = (blockcs.read_image(path, page="all") for path in sorted(folder.glob("*.tif")))
    return [np.moveaxis(film, 2, 0) / 255 for film in films]


def readings_of(frame: np.ndarray, kind: str, count: int, rng: np.random.Generator) -> np.ndarray:
    """Of pairs of masks."""
    camera = {"patterns": kind, "block_size": len(frame), "n_measurements": count}
    signed = blockcs.measure(frame, noise="none", data_range=1, **camera).values[0] * count**0.5
    pairs = np.c_[frame.sum() + signed, frame.sum() - signed].ravel() / 2
    return pairs + rng.normal(0, NOISE * frame.size, len(pairs))


def report(films: list[np.ndarray], kind: str, side: int, ratio: float) -> None:
    """One camera's line."""
    count, rng = round(ratio * side**2), np.random.default_rng(0)
    small = [f.reshape(len(f), side, -1, side, f.shape[2] // side).mean((2, 4)) for f in films]
    frames = np.concatenate([*small, small[0]])
    ages = np.concatenate([np.arange(len(film)) for film in (*small, small[0])])
    runs = [readings_of(frame, kind, count, rng) for frame in frames]
    live = blockcs.Live(kind, (side, side), pairs="interleaved", repeat=count)
    unit = pass_seconds()
    previews = [timed(lambda run: live.add(run) or live.preview(), run) for run in runs]
    rows = {"preview": [(result.image, seconds) for result, seconds in previews]}
    measured = [
        blockcs.import_measurements(r, kind, (side, side), pairs="interleaved") for r in runs
    ]
    for solver in ("image-vamp", "inverse"):
        results = (blockcs.reconstruct(one, solver) for one in measured)
        rows[solver] = [(result.image, result.seconds) for result in results]
    best = np.array(
        [
            blockcs.psnr(*pair)
            for pair in zip(frames, (i for i, _ in rows["image-vamp"]), strict=True)
        ]
    )
    print(f"{kind}, {side}x{side} at {ratio:.0%}; a pass takes {1e3 * unit:.2f} ms")
    for name, row in rows.items():
        losses = best - [blockcs.psnr(f, image) for f, (image, _) in zip(frames, row, strict=True)]
        passes = [seconds / unit for _, seconds in row[1:]]
        after_cuts = losses[1:][ages[1:] == RECOVERY - 1].max()
        print(
            f"  {name:10} {statistics.median(passes):5.1f} passes (mean {np.mean(passes):.1f}), "
            f"{losses[1:].mean():.2f} dB under the default (worst {losses.max():.2f}; "
            f"third frame after a cut {after_cuts:.2f})"
        )
    matrix, readings = np.ones((side**2, count), np.float32), np.ones(count, np.float32)
    product = statistics.median(seconds_of(lambda: matrix @ readings) for _ in range(9))
    print(f"  one product {product / unit:.1f} passes, with {matrix.nbytes / 1e6:.0f} MB")


if __name__ == "__main__":
    shown = films_in(folder_argument(__doc__).parse_args().folder)
    for settings in CAMERAS:
        report(shown, *settings)
