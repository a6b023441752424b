"""Colour, bands and films with multiscale patterns of their own, together and one by one."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from skimage import data
from stacks import scene

import blockcs

PHOTOGRAPHS = ("astronaut", "coffee", "chelsea", "rocket")
UNRELATED = ("camera", "brick", "coins", "moon", "gravel", "clock")
BANDS, SAMPLED_BANDS = 200, 10


def solved(image: np.ndarray, ratio: float, **settings: object) -> tuple[np.ndarray, float]:
    """The picture, and the seconds of CPU time that it took."""
    measured = blockcs.measure(image, ratio=ratio, patterns="multiscale", **settings)
    started = time.process_time()
    return blockcs.reconstruct(measured, n_jobs=1).image, time.process_time() - started


def compare(name: str, image: np.ndarray, ratio: float, step: int = 1) -> np.ndarray:
    """On every ``step``-th channel. Returns the joint picture."""
    some = image[..., ::step]
    singles = [solved(plane, ratio, noise="none") for plane in np.moveaxis(some, 2, 0)]
    apart = np.dstack([picture for picture, _ in singles])
    seconds_apart = step * sum(seconds for _, seconds in singles)
    together, seconds = solved(image, ratio, noise="none", vary=True)
    print(
        f"{name:>10}: one by one {blockcs.psnr(some, apart):.2f} dB, {seconds_apart:.1f} s; "
        f"together {blockcs.psnr(some, together[..., ::step]):.2f} dB, {seconds:.1f} s",
        flush=True,
    )
    return together


def cases(folder: Path | None) -> Iterator[tuple[str, np.ndarray, float, int]]:
    for path in sorted(folder.glob("*.tif")) if folder else []:
        yield path.stem, blockcs.read_image(path, page="all"), 0.125, 1
    for name in PHOTOGRAPHS:
        yield name, getattr(data, name)(), 0.1, 1
    yield (
        "unrelated",
        np.dstack([getattr(data, name)()[:256, :256] for name in UNRELATED]),
        0.125,
        1,
    )
    yield "bands", scene(BANDS), 0.1, BANDS // SAMPLED_BANDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of films, as TIFF stacks")
    folder = parser.parse_args().folder
    solved(
        np.dstack([data.camera()[t : t + 32, :32] for t in range(4)]), 0.25, vary=True
    )  # warm up
    for case in cases(folder):
        compare(*case)


if __name__ == "__main__":
    main()
