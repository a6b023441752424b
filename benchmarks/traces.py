"""From raw traces to pictures: what the bench's faults cost, and what needless repairs do.

Usage: python -m benchmarks.traces FOLDER [--draws 200] [--first 0]
"""

import argparse
import re
from functools import partial
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from skimage.transform import resize

import blockcs
from blockcs.io.images.folders import find_images
from tests.hard_cases import TARGETS, target
from tests.traces import CAUSES, drawn, with_faults


def photograph(paths: list[Path], rng: np.random.Generator, side: int) -> np.ndarray:
    picture = blockcs.read_image(paths[rng.integers(len(paths))], grey=True) / 255
    span = min(*picture.shape, side * int(rng.integers(2, 5)))
    top, left = (rng.integers(length - span + 1) for length in picture.shape)
    return 0.02 + 0.96 * resize(picture[top : top + span, left : left + span], (side, side))


def faulty(paths: list[Path], seed: int) -> tuple[float, bool, str]:
    """The dB under the run without faults, whether a note names a true cause, and a name."""
    camera, bench, name = drawn(partial(photograph, paths), seed)
    clean = camera.imported(bench.record(camera.light).signal, samples=bench.samples)[0]
    faults, values, flags = with_faults(camera, bench, seed)
    try:
        measured, notes = camera.imported(values, **flags)
        loss = camera.psnr(clean) - camera.psnr(measured)
    except blockcs.InputError as error:
        loss, notes = np.inf, [str(error)]
    is_named = any(re.search(CAUSES[fault], " ".join(notes)) for fault in faults)
    return loss, is_named, f"{seed}: {name}; {', '.join(faults)}"


def sound(paths: list[Path], seed: int) -> tuple[float, bool, str]:
    """The dB that repairs cost a run that needs none. Every third is of a chart."""

    def scene_of(rng: np.random.Generator, side: int) -> np.ndarray:
        chart = TARGETS[rng.integers(len(TARGETS))]
        return photograph(paths, rng, side) if seed % 3 else target(chart, side, rng)

    camera, bench, name = drawn(scene_of, seed)
    table = bench.record(camera.light).signal.reshape(-1, bench.samples)
    values = table[:, bench.samples // 2 :].mean(axis=1)
    (found, notes), (plain, _) = (camera.imported(values, calibrate=c) for c in (True, False))
    is_same = np.array_equal(found.values, plain.values)
    loss = 0.0 if is_same else camera.psnr(plain) - camera.psnr(found)
    return loss, not is_same, f"{seed}: {name}; {' '.join(notes)[:70]}"


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--worst", type=int, default=10)
    flags = parser.parse_args()
    paths, seeds = (
        list(find_images([flags.folder]).values()),
        range(flags.first, flags.first + flags.draws),
    )
    for run, limit, said in ((faulty, 1, "name a true cause"), (sound, 0.1, "were changed")):
        rows = sorted(Parallel(-1)(delayed(run)(paths, seed) for seed in seeds), reverse=True)
        over = [row for row in rows if row[0] > limit]
        print(f"{run.__name__}: {len(over)} of {len(rows)} lose over {limit} dB;", end=" ")
        print(f"of those, {sum(row[1] for row in over)} {said}")
        for loss, _, name in over[: flags.worst]:
            print(f"  {loss:5.1f}  {name}")


if __name__ == "__main__":
    main()
