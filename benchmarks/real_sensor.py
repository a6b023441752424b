"""The default solver on a real light sensor's 36 takes of a still hand, at 32x32 pixels.

The folder holds patterns.mat and still_hand.mat of github.com/liuyang12/privacy-dual-imaging.
There is no original, so each take is compared with the inverse of the other takes' mean.
"""

import argparse
from pathlib import Path

import h5py
import numpy as np
import scipy.io
from scipy.stats import spearmanr

import blockcs

SIDE, STACKED = 32, 16


def load(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """The Walsh patterns with the lowest frequencies first, and a row of readings for each take."""
    with h5py.File(folder / "patterns.mat") as file:
        masks = np.array(file["csdata/sensmtx"], float).T.reshape(-1, SIDE, SIDE).mT
    cells = scipy.io.loadmat(folder / "still_hand.mat")["measall"].ravel()
    down, across = (
        np.count_nonzero(np.diff(edge), axis=1) for edge in (masks[..., 0], masks[:, 0])
    )
    order = np.argsort(down**2 + across**2, kind="stable")
    return masks.reshape(len(masks), -1)[order], np.array([t.ravel() for t in cells], float)[
        :, order
    ]


def psnr(reference: np.ndarray, picture: np.ndarray) -> float:
    """The peak is the reference's range, less its extremes."""
    peak = np.ptp(np.quantile(reference, [0.005, 0.995]))
    return float(10 * np.log10(peak**2 / np.mean(np.square(picture - reference))))


def cells(planes: np.ndarray) -> np.ndarray:
    return planes.reshape(4, 8, 4, 8).mean(axis=(1, 3)).ravel()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    patterns, takes = load(parser.parse_args().folder)
    inverses = np.linalg.solve(patterns, takes.T).T.reshape(-1, SIDE, SIDE)
    print("readings  default  inverse  expected error over true, dB (median, least)  its rank")
    for count in (102, 256, 1024):
        rows = []
        for take, readings in enumerate(takes):
            others = np.delete(inverses, take, axis=0)
            reference, own_error = others.mean(axis=0), others.var(axis=0).mean() / len(others)
            measured = blockcs.Measurements(patterns[:count], readings[None, :count], (SIDE, SIDE))
            result, plain = (blockcs.reconstruct(measured, s) for s in ("image-vamp", "inverse"))
            true, expected = cells(np.square(result.image - reference)), cells(result.error_std**2)
            miss = 10 * np.log10(expected.mean() / (true.mean() - own_error))
            scores = psnr(reference, result.image), psnr(reference, plain.image)
            rows.append([*scores, miss, spearmanr(expected, true).statistic])
        default, inverse, misses, ranks = np.transpose(rows)
        print(
            f"{count:8} {default.mean():8.2f} {inverse.mean():8.2f} {np.median(misses):+36.1f}",
            f"{misses.min():+8.1f} {np.median(ranks):9.2f}",
        )

    reference = inverses[STACKED:].mean(axis=0)
    stack = blockcs.reconstruct(
        blockcs.Measurements(patterns, takes[:STACKED], (SIDE, SIDE, STACKED))
    )
    singles = (blockcs.Measurements(patterns, take[None], (SIDE, SIDE)) for take in takes[:STACKED])
    apart = np.mean([psnr(reference, blockcs.reconstruct(single).image) for single in singles])
    together = np.mean([psnr(reference, frame) for frame in np.moveaxis(stack.image, 2, 0)])
    print(f"the first {STACKED} takes: {together:.2f} dB as a stack, {apart:.2f} one by one")


if __name__ == "__main__":
    main()
