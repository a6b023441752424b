"""What the benchmarks share: their images, and a unit of time that travels between machines."""

import argparse
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import blockcs

SAMPLES = Path(__file__).parent.parent / "sample_images"


def folder_argument(description: str | None) -> argparse.ArgumentParser:
    """A parser that takes a folder of images, by default the samples."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, default=SAMPLES)
    return parser


def grey_images(folder: Path) -> list[np.ndarray]:
    """The grey PNG images of a folder."""
    images = [blockcs.read_image(path) for path in sorted(folder.glob("*.png"))]
    return [image for image in images if image.ndim == 2]


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The answer and the wall time of one call."""
    started = time.perf_counter()
    answer = work(*arguments)
    return answer, time.perf_counter() - started


def seconds_of(work: Callable[[], Any]) -> float:
    """The wall time of one call."""
    return timed(work)[1]


def pass_seconds() -> float:
    """One pass: a float32 product of 500x1024 by 1024x256 on all cores."""
    rng = np.random.default_rng(0)
    left, right = rng.random((500, 1024), np.float32), rng.random((1024, 256), np.float32)
    seconds = statistics.median(seconds_of(lambda: left @ right) for _ in range(60))
    time.sleep(0.3)  # BLAS threads spin for a while, and would slow whatever is timed next
    return seconds
