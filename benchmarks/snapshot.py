"""The first shots of the field's films, by the default solver and by GAP-TV at its best weight.

The folder holds .mat files with ``mask``, ``meas`` and ``orig``, in 0..255.
"""

import argparse
from pathlib import Path

import numpy as np
import scipy.io
from timing import pass_seconds, timed

import blockcs

WHITE = 255
TV_WEIGHTS = (None, 0.1, 0.2, 0.3, 0.5)  # Without one, the weight falls during the solve.
BAD_SHARE = 0.01


def mean_psnr(film: np.ndarray, result: blockcs.Reconstruction) -> float:
    """Return the mean of the frames' PSNR, as the field reports it."""
    frames = range(film.shape[2])
    return float(np.mean([blockcs.psnr(film[..., t], result.image[..., t]) for t in frames]))


def report(path: Path) -> None:
    """Print the figures of one file's first shot."""
    fields = scipy.io.loadmat(path)
    camera, shot = blockcs.Snapshot(fields["mask"]), np.atleast_3d(fields["meas"])[..., 0] / WHITE
    film = fields["orig"][..., : camera.masks.shape[2]] / WHITE

    def run(label: str, values: np.ndarray, solver: str) -> tuple[float, str]:
        measured, one_pass = blockcs.import_measurements(values, camera), pass_seconds()
        result, seconds = timed(blockcs.reconstruct, measured, solver)
        score = mean_psnr(film, result)
        line = f"  {label:<28}{score:6.2f} dB{seconds / one_pass:7.0f} passes"
        if result.expected_error:
            expected, true = -20 * np.log10(result.expected_error), blockcs.psnr(film, result.image)
            line += f"; the whole film has {true:.2f} dB, and {expected:.2f} are expected"
        return score, line

    print(path.stem)
    is_bad = np.random.default_rng(0).random(shot.shape) < BAD_SHARE
    for label, values, solver in (
        ("default", shot, "image-vamp"),
        ("not looking for bad pixels", shot, "image-vamp,keep_readings=true"),
        (f"{BAD_SHARE:.0%} hot", np.where(is_bad, film.shape[2], shot), "image-vamp"),
        (f"{BAD_SHARE:.0%} dead", np.where(is_bad, 0, shot), "image-vamp"),
    ):
        print(run(label, values, solver)[1], flush=True)
    baselines = [
        run(
            f"GAP-TV, weight {weight or 'falling'}", shot, f"tv,weight={weight}" if weight else "tv"
        )
        for weight in TV_WEIGHTS
    ]
    print(max(baselines)[1], flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    if not (paths := sorted(parser.parse_args().folder.glob("*.mat"))):
        parser.error("the folder holds no .mat file")
    # The first solve loads the network, and is not timed.
    blockcs.reconstruct(blockcs.measure(np.full((16, 16, 8), 0.5), patterns="snapshot"))
    for path in paths:
        report(path)


if __name__ == "__main__":
    main()
