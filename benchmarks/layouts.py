"""How often `import` finds a layout, notes a wrong one, and lets a right one pass.

Usage: python -m benchmarks.layouts FOLDER [--side 32] [--draws 300]
"""

import argparse
import time
from pathlib import Path

import numpy as np

from tests.layouts import outcomes

LABELS = (
    "--guess finds all the flags",
    "a wrong flag gets a note or a refusal",
    "which names the right flags",
    "the right flags get no note",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--side", type=int, default=32)
    parser.add_argument("--draws", type=int, default=300)
    arguments = parser.parse_args()
    paths, started = tuple(sorted(arguments.folder.glob("*.png"))), time.process_time()
    results = [outcomes(seed, arguments.side, paths) for seed in range(arguments.draws)]
    for label, count in zip(LABELS, np.sum(results, axis=0), strict=True):
        print(f"{label}: {count} of {len(results)}")
    print(f"{(time.process_time() - started) / (3 * len(results)):.2f} s of CPU for an import")


if __name__ == "__main__":
    main()
