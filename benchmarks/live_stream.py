"""A fast source that runs for long: are values lost, and do the delay and the memory grow?

    python benchmarks/live_stream.py [--minutes 10]

It pipes 64x64 Walsh frames at 25%, in pairs, into ``blockcs live --repeat``. Memory is read from
/proc, so it needs Linux.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from live_frames import readings_of
from timing import SAMPLES

import blockcs

RATE, BURST, COUNT, PARTS = 20_000, 256, 1024, 5


def megabytes(process: subprocess.Popen, field: str) -> float:
    """VmRSS is the memory now, and VmHWM its peak."""
    return (
        int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1])
        / 1e3
    )


def main(minutes: float, output: Path) -> None:
    """Prints a line for each fifth of the run."""
    rng, scene = (
        np.random.default_rng(0),
        blockcs.read_image(SAMPLES / "camera.png")[::4, ::4] / 255,
    )
    pan = (scene[20:84, left : left + 64] for left in [*range(60), *range(60, 0, -1)])
    cycle = np.concatenate([readings_of(frame, "walsh", COUNT, rng) for frame in pan]).round(3)
    bursts = ["".join(f"{v}\n" for v in burst).encode() for burst in cycle.reshape(-1, BURST)]
    frames = round(minutes * 60 * RATE / (2 * COUNT))
    flags = f"--patterns walsh --shape 64x64 --pairs interleaved --repeat {COUNT} --json --no-page"
    command = [sys.executable, "-m", "blockcs", "live", "-", *flags.split(), "-o", output]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    time.sleep(3)
    started, previews = time.monotonic(), []

    def listen() -> None:
        for line in process.stdout:
            previews.append(time.monotonic() - started - json.loads(line)["values"] / RATE)

    threading.Thread(target=listen).start()
    for part in np.array_split(np.arange(frames * 2 * COUNT // BURST), PARTS):
        held, first = 0.0, len(previews)
        for number in part:
            due = started + (number + 1) * BURST / RATE
            time.sleep(max(due - time.monotonic(), 0))
            process.stdin.write(bursts[number % len(bursts)])
            held = max(held, time.monotonic() - due)
        delays = previews[first:]
        print(
            f"{len(delays)} previews, {np.median(delays):.3f} s late (worst {max(delays):.2f}); "
            f"the source waited up to {held:.2f} s; {megabytes(process, 'VmRSS'):.0f} MB "
            f"(peak {megabytes(process, 'VmHWM'):.0f})",
            flush=True,
        )
    ended = time.monotonic()
    process.stdin.close()
    process.wait()
    print(f"the last save took {time.monotonic() - ended:.1f} s")
    saved, sent = blockcs.load_measurements(output).values, np.resize(cycle, (frames, COUNT, 2))
    same = np.isclose(saved, sent[..., 0] - sent[..., 1], 1e-3, 1e-6)
    print(
        f"{same.sum()} of {same.size} readings are as sent, in {8e-6 * sent.size:.0f} MB of values"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    with tempfile.TemporaryDirectory() as folder:
        main(parser.parse_args().minutes, Path(folder, "run.npz"))
