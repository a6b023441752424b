"""How often ``--samples auto`` finds the right period in a clean trace.

Usage: python -m benchmarks.clock [--seed 0] [--draws 400]
"""

import argparse

import numpy as np
from skimage.transform import resize

from blockcs.bench.decoding.clock import find_clock
from blockcs.simulation.bench import SimulatedBench
from tests.hard_cases import TARGETS, target
from tests.helpers import astronaut, camera
from tests.traces import KINDS, camera_of

SIDE = 32


def scene_of(rng: np.random.Generator) -> tuple[np.ndarray, str]:
    """Return a chart one time in three, and otherwise a crop of a photograph."""
    if rng.random() < 1 / 3:
        return target(name := str(rng.choice(TARGETS)), SIDE, rng), name
    picture = camera(300, 300) if rng.random() < 0.5 else astronaut(300, 300)[..., 1]
    span = SIDE * int(rng.integers(2, 8))
    top, left = rng.integers(300 - span, size=2)
    return resize(picture[top : top + span, left : left + span], (SIDE, SIDE)), "photograph"


def drawn(seed: int, index: int) -> tuple[np.ndarray, float, str]:
    """Return a trace, its period, and a name."""
    rng, kind = np.random.default_rng([seed, index]), KINDS[index % len(KINDS)]
    (scene, name), pairs = scene_of(rng), bool(rng.integers(2))
    light = camera_of(scene, kind, rng.uniform(0.15, 0.6), pairs).light
    period = round(3 * (1000 / 3) ** rng.random(), int(rng.choice([0, 2])))
    settling = float(rng.choice([0, 0, 0.03, 0.1]))
    detail = max(light[len(light) // 2 :].std() / light.mean(), 1e-4)
    noise = float(rng.choice([0, 0.03, 0.3]))  # of a sample, over the spread of the last readings
    before = rng.uniform(0, 20) * rng.integers(2)
    bench = SimulatedBench(period, noise * detail, settling=settling, before=before, seed=index)
    name += f", {kind}{', pairs' * pairs}, settling {settling:g}, noise {noise:g}"
    return bench.record(light).signal, period, name


def is_right(cuts: np.ndarray, period: float) -> bool:
    """Return whether the cuts gain or lose less than half a mask over the whole trace."""
    return bool(abs(np.ptp(cuts) / period - (len(cuts) - 1)) < 0.5)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=400)
    flags, right = parser.parse_args(), 0
    for index in range(flags.draws):
        trace, period, name = drawn(flags.seed, index)
        if (clock := find_clock(trace)) and is_right(clock.cuts, period):
            right += 1
        else:
            found = f"{np.diff(clock.cuts).mean():.5g}" if clock else "none"
            print(f"{index:4}: {found} for {period:g}; {name}")
    print(f"{right} of {flags.draws} traces get the right period")


if __name__ == "__main__":
    main()
