"""The default solver's worst cases, in dB: under faults of the detector, and on test targets.

Usage: python benchmarks/worst_cases.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np

import blockcs

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.hard_cases import cost_of_faults, cost_on_a_target

FIRST, FAULTY, TARGETS = 1000, 84, 60  # the tests have the cases from 0


def report(title: str, cases: list[tuple[str, float]]) -> None:
    losses = np.array([loss for _, loss in cases])
    print(f"{title}: mean loss {losses.clip(0).mean():.2f}, {np.sum(losses > 3)} over 3")
    for name, loss in sorted(cases, key=lambda case: -case[1])[:5]:
        print(f"{loss:7.1f}  {name}", flush=True)


def main(folder: Path) -> None:
    paths = sorted(path for path in folder.iterdir() if path.suffix in {".png", ".tif"})
    scenes = [blockcs.read_image(path, grey=True)[80:176, 80:176] / 255 for path in paths]
    faulty = range(FIRST, FIRST + FAULTY)
    report("faults", [cost_of_faults(scenes[case % len(scenes)], case) for case in faulty])
    report("targets", [cost_on_a_target(case) for case in range(FIRST, FIRST + TARGETS)])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
