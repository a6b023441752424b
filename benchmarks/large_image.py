"""The whole command on 512x512 pixels and on 12 megapixels: time, memory, and a second job."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import folder_argument, grey_images

import blockcs

LARGE = (3000, 4000)


class Run(NamedTuple):
    """One process."""

    output: bytes
    wall_seconds: float
    megabytes: float


def command(*arguments: object) -> Run:
    started = time.perf_counter()
    line = [sys.executable, "-m", "blockcs", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{line} failed")
    return Run(output, time.perf_counter() - started, usage.ru_maxrss / 1024)


def reconstruct(source: Path, solver: str, jobs: int) -> tuple[float, Run]:
    """The seconds of the reconstruction alone, and the process."""
    output = source.with_suffix(".out.png")
    run = command("reconstruct", source, "--solver", solver, "--jobs", jobs, "-o", output, "--json")
    return json.loads(run.output)["seconds"], run


def main() -> None:
    image = grey_images(folder_argument(__doc__).parse_args().folder)[0]
    padding = [(0, max(side - own, 0)) for side, own in zip(LARGE, image.shape, strict=True)]
    mirrored = np.pad(image, padding, "symmetric")
    print(f"--help: {statistics.median(command('--help').wall_seconds for _ in range(9)):.2f} s")

    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.png"), Path(folder, "large.png")
        blockcs.write_image(small, mirrored[:512, :512])
        blockcs.write_image(large, mirrored[: LARGE[0], : LARGE[1]])
        for solver in ("image-vamp", "mb-l0-mcc"):
            runs = [reconstruct(small, solver, 2) for _ in range(7)]
            seconds = statistics.median(seconds for seconds, _ in runs)
            whole = statistics.median(run.wall_seconds for _, run in runs)
            print(f"{solver}, 512x512: {seconds:.2f} s; the whole command {whole:.2f} s")
            (two, run), (one, _) = reconstruct(large, solver, 2), reconstruct(large, solver, 1)
            per_pixel = two / np.prod(LARGE) / (seconds / 512**2)
            print(
                f"{solver}, 12 megapixels: {two:.1f} s, {per_pixel:.2f} times the time per pixel, "
                f"{run.megabytes:.0f} MB; two jobs are {one / two:.2f} times as fast as one",
                flush=True,
            )


if __name__ == "__main__":
    main()
