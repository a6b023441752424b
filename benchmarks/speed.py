"""PSNR, time in passes and peak memory of the main solvers, under the default acquisition.

Then the default solver on a video of small Walsh frames, with a new camera and with a known one.
"""

import resource
import statistics
from dataclasses import replace
from functools import partial

import numpy as np
from timing import folder_argument, grey_images, pass_seconds, seconds_of

import blockcs

# Solver, options, budget in passes for 512x512 pixels.
CASES = [
    ("image-vamp", {"prior": "learned"}, 450),
    ("image-vamp", {"prior": "best"}, 3000),
    ("image-vamp", {"prior": "block-dct"}, 80),
    ("image-vamp", {"prior": "sliding-dct"}, 400),
    ("image-vamp", {"prior": "non-local"}, 4000),
    ("mb-l0-mcc", {}, 250),
    ("l0-mcc", {}, 350),
]
FRAME_SIDE, FRAME_BUDGET, FRAMES = 64, 15, 30


def video_rate(image: np.ndarray) -> None:
    """Whole calls, calibration included, while the view pans across the shrunken image."""
    scene = image[:: len(image) // FRAME_SIDE, :: len(image) // FRAME_SIDE][:FRAME_SIDE]
    crops = [np.roll(scene, shift, axis=1)[:, :FRAME_SIDE] for shift in range(FRAMES)]
    camera = {"patterns": "walsh", "block_size": FRAME_SIDE, "ratio": 0.25, "noise": "gaussian"}
    frames = [blockcs.measure(crop, seed=seed, **camera) for seed, crop in enumerate(crops)]
    score = statistics.mean(
        blockcs.psnr(crop, blockcs.reconstruct(frame).image)
        for crop, frame in zip(crops, frames, strict=True)
    )
    # A gain of its own makes each camera one that no earlier call has seen.
    unseen = [
        replace(f, patterns=f.patterns.with_scale(gain * f.patterns.scale), values=gain * f.values)
        for gain, f in enumerate(frames, 2)
    ]
    for label, calls, budget in ("first", unseen, ""), ("repeated", frames, FRAME_BUDGET):
        unit = pass_seconds()
        seconds = statistics.median(seconds_of(partial(blockcs.reconstruct, c)) for c in calls)
        name = f"{FRAME_SIDE}x{FRAME_SIDE} walsh, {label}"
        print(f"{name:<24}{score:7.2f}{seconds:9.3f}{seconds / unit:8.0f}{budget:>8}", flush=True)


def main() -> None:
    images = grey_images(folder_argument(__doc__).parse_args().folder)
    measurements = [blockcs.measure(image) for image in images]
    print(f"{'solver':<24}{'PSNR':>7}{'seconds':>9}{'passes':>8}{'budget':>8}")
    for name, options, budget in CASES:
        solver = blockcs.get_solver(name, **options)
        scores, seconds, passes = [], [], []
        for image, measured in zip(images, measurements, strict=True):
            run = partial(blockcs.reconstruct, measured, solver)
            scores.append(blockcs.psnr(image, run().image))
            unit = pass_seconds()
            seconds.append(statistics.median(seconds_of(run) for _ in range(3)))
            passes.append(seconds[-1] / unit * 512**2 / image.size)
        label = " ".join([name, *options.values()])
        means = map(statistics.mean, (scores, seconds, passes))
        print("{:<24}{:7.2f}{:9.2f}{:8.0f}{:8}".format(label, *means, budget), flush=True)
    video_rate(images[0])
    print(f"one pass: {pass_seconds() * 1e3:.2f} ms")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
