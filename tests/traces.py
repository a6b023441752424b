"""Seeded runs of the simulated bench, with and without its faults."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import blockcs
from blockcs.operators.kinds import readings_of
from blockcs.simulation.bench import SimulatedBench
from blockcs.wording import with_flags

KINDS = ("multiscale", "walsh", "dct", "fourier", "binary")
# Each fault, and the words of a note that names it.
CAUSES = {
    "clock": "clock",
    "trigger": "trigger",
    "dark end": "dark or idle",
    "lost mask": "lost",
    "lost pair": "lost",
    "doubled mask": "twice|doubled",
    "hum": "hum",
    "slow detector": "not settled",
    "AC coupling": "AC-coupled",
}


class Camera(NamedTuple):
    scene: np.ndarray
    patterns: object  # as import takes them
    light: np.ndarray  # through each mask
    flags: dict

    def imported(self, values, **flags):
        """The measurements, and the notes."""
        with warnings.catch_warnings(record=True) as notes, with_flags():
            warnings.simplefilter("always", blockcs.BlockcsWarning)
            flags = self.flags | flags
            measured = blockcs.import_measurements(values, self.patterns, self.scene.shape, **flags)
        return measured, [str(note.message) for note in notes]

    def psnr(self, measured, solver="image-vamp"):
        """After a fit of gain and offset, and up to 50 dB."""
        with warnings.catch_warnings(action="ignore", category=blockcs.BlockcsWarning):
            image = blockcs.reconstruct(measured, solver, n_jobs=1).image.ravel()
        design = np.c_[image, np.ones(image.size)]
        misses = design @ np.linalg.lstsq(design, self.scene.ravel())[0] - self.scene.ravel()
        return -10 * np.log10(np.square(misses).mean() + 1e-5)


def camera_of(scene, kind, ratio, pairs=True):
    settings = {"patterns": kind, "block_size": len(scene), "ratio": ratio, "noise": "none"}
    patterns = blockcs.measure(scene, **settings).patterns
    signed, flat = readings_of(patterns, np.array([scene.ravel(), np.ones(scene.size)]))
    if kind == "binary":
        patterns = np.asarray(patterns) > 0
        signed = 2 * (patterns @ scene.ravel()) - scene.sum()
    else:
        patterns, signed = kind, signed * scene.size / flat[0]
    light = (scene.sum() + (np.c_[signed, -signed].ravel() if pairs else signed)) / 2
    return Camera(scene, patterns, light, {"pairs": "interleaved"} if pairs else {})


def drawn(scene_of, seed):
    """A camera, a bench without faults, and a name. ``scene_of(rng, side)`` gives a picture."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    side = int(rng.choice([32, 64] if kind == "binary" else [32, 64, 128]))
    ratio, pairs = rng.uniform(0.15, 0.6) * (32 / side) ** 0.5, bool(rng.random() < 0.7)
    camera, samples = camera_of(scene_of(rng, side), kind, ratio, pairs), int(rng.integers(4, 51))
    light = camera.light
    detail = max(light[len(light) // 2 :].std() / light.mean(), 3e-5)
    noise = detail * 0.03 * 10 ** rng.random() * samples**0.5 * (0.3 if kind == "binary" else 1)
    bench = SimulatedBench(samples, noise, settling=0.04, seed=seed)
    return camera, bench, f"{side}x{side} {kind}{', pairs' * pairs}, {samples} samples"


def with_faults(camera, bench, seed):
    """Up to three: their names, the trace, and the flags that its owner would give."""
    rng, count = np.random.default_rng([seed, 1]), len(camera.light)
    choices = [name for name in CAUSES if camera.flags or name not in ("lost pair", "AC coupling")]
    faults, flags = set(rng.choice(choices, rng.integers(1, 4))), {"samples": bench.samples}
    faults -= {"clock"} if "trigger" in faults else set()
    faults -= {"AC coupling"} if "slow detector" in faults else set()
    places = 2 * rng.choice(np.arange(2, count // 2 - 2), 3, replace=False)
    period, size = 10 ** rng.uniform(0.5, 2), 0.001 * 10 ** rng.random()
    period = min(period, count / 10)
    changes = {
        "clock": {
            "samples": bench.samples + rng.random(),
            "drift": rng.uniform(-0.005, 0.005),
            "jitter": 0.01,
            "before": rng.uniform(0, 40),
        },
        "trigger": {"jitter": 0.08, "before": rng.uniform(1, 40)},
        "dark end": {"after": int(rng.integers(4, 200))},
        "doubled mask": {"doubled": (places[0] + rng.integers(2),)},
        "hum": {"hum": ((period, size), (period / 3, size / 4))},
        "slow detector": {"settling": 0.3},
        "AC coupling": {"coupling": 10 ** rng.uniform(1, 2)},
    }
    lost = (places[1] + rng.integers(2),) * ("lost mask" in faults)
    lost += (places[2], places[2] + 1) * ("lost pair" in faults)
    for name in sorted(faults):
        bench = replace(bench, **changes.get(name, {}))
    trace = replace(bench, lost=lost).record(camera.light)
    if "clock" in faults:
        flags = {"samples": "auto"}
    elif "trigger" in faults:
        flags = {"trigger": trace.trigger}
    return sorted(map(str, faults)), trace.signal, flags
