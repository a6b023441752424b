"""What a preview costs behind a raw trace, and behind one ten times as long.

    python benchmarks/live_trace.py

Frames of 64x64 at 25% go on for ten times as long. A single picture of 1,024 patterns has ten times
the samples for each mask. Times are the processor's, from `add` to the picture.
"""

import statistics
import time
import warnings

import numpy as np
from live_frames import readings_of
from timing import SAMPLES

import blockcs
from blockcs.simulation.bench import SimulatedBench

COUNT, STEPS = 1024, 24  # patterns of a pass, and previews that are timed


def preview_cost(masks: np.ndarray, samples: float, has_trigger: bool, repeat: int | None) -> str:
    """Return the trace's length, and the median time of the previews near its end."""
    signal, pulses = SimulatedBench(samples=samples, noise=1e-4, before=3, after=2).record(masks)
    flags = {"trigger": True} if has_trigger else {"samples": "auto"}
    live = blockcs.Live("walsh", (64, 64), pairs="interleaved", repeat=repeat, **flags)
    step = round(2 * COUNT * samples) if repeat else 20_000
    ends, times = len(signal) - step * np.arange(STEPS, -1, -1), []
    for start, end in zip([0, *ends], ends, strict=False):
        started = time.process_time()
        live.add(signal[start:end], pulses[start:end] if has_trigger else None)
        live.preview()
        times.append(time.process_time() - started)
    return f"{len(signal) / 1e6:.1f} million samples, {1e3 * statistics.median(times[1:]):.0f} ms"


if __name__ == "__main__":
    warnings.simplefilter("ignore", blockcs.BlockcsWarning)  # the clock is reported
    scene = blockcs.read_image(SAMPLES / "camera.png")[::8, ::8] / 255
    one = readings_of(scene, "walsh", COUNT, np.random.default_rng(0))
    for trigger in (True, False):
        name = "--trigger" if trigger else "--samples auto"
        film = (preview_cost(np.tile(one, n), 20.37, trigger, COUNT) for n in (30, 300))
        print(f"frames, {name}:", "; ".join(film), flush=True)
        single = (preview_cost(one, n, trigger, None) for n in (600.37, 6003.7))
        print(f"one picture, {name}:", "; ".join(single), flush=True)
