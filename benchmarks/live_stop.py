"""Where ``blockcs live --until 30`` stops, and whether sharpness follows the focus.

    python benchmarks/live_stop.py FOLDER

It takes up to 30 photographs from the grey PNG and TIFF images of FOLDER, at sides of 256, 128 and
64 in turn, and draws 10 charts.
"""

import itertools
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from live_frames import readings_of
from scipy.ndimage import gaussian_filter
from skimage.transform import resize
from timing import folder_argument

import blockcs
from blockcs.studies.metrics import sharpness

TARGET, WINDOW = 30, (28.5, 32.5)
BLURS = (0, 0.5, 1, 1.5, 2, 3, 4)  # pixels
LIGHTS = (1, 0.1, 0.01)


def photographs(folder: Path) -> dict[str, np.ndarray]:
    """In 0..1."""
    paths = sorted([*folder.glob("*.png"), *folder.glob("*.tif")])
    chosen = itertools.islice(itertools.product((256, 128, 64), paths), 30)
    return {
        f"{path.stem} {side}": resize(blockcs.read_image(path, grey=True), (side, side))
        for side, path in chosen
    }


def charts() -> dict[str, np.ndarray]:
    """As a lens would show them: drawn four times as fine, and averaged."""
    y, x = np.mgrid[-1:1:512j, -1:1:512j]
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    drawn = {
        "star": np.sin(12 * angle) > 0,
        "chessboard": np.sin(11 * x) * np.sin(11 * y) > 0,
        "bars": (np.sin(9 * (x + 1.5) ** 2) > 0) & (np.abs(y) < 0.6),
        "rings": np.sin(25 * radius) > 0,
        "zone plate": (1 + np.cos(30 * radius**2)) / 2,
        "wedge": np.floor(4 * (x + 1)).clip(0, 7) / 7,
        "disc": radius < 0.55,
        "slanted edge": x + 0.1 * y > 0,
        "dots": np.cos(14 * x) + np.cos(14 * y) > 1.3,
        "fringes": (1 + np.sin(20 * x + 9 * y**2) * np.exp(-(radius**2))) / 2,
    }
    return {n: 0.1 + 0.8 * d.reshape(128, 4, 128, 4).mean(axis=(1, 3)) for n, d in drawn.items()}


def psnr_at_the_stop(scene: np.ndarray, kind: str) -> float:
    """Of the default, on the file that the command saved."""
    with tempfile.TemporaryDirectory() as folder:
        blockcs.write_image(image := Path(folder, "scene.png"), scene, bit_depth=16)
        command = [sys.executable, "-m", "blockcs", "live", image, "--patterns", kind, "--no-page"]
        run = Path(folder, "run.npz")
        subprocess.run(
            [*command, "--until", str(TARGET), "-o", run], capture_output=True, check=True
        )
        return blockcs.psnr(scene, blockcs.reconstruct(blockcs.load_measurements(run)).image)


def falls_steadily(scene: np.ndarray, light: float) -> bool:
    """Over a 64x64 Walsh film at 25% that goes out of focus, under the same noise at any light."""
    live, rng = (
        blockcs.Live("walsh", (64, 64), pairs="interleaved", repeat=1024),
        np.random.default_rng(0),
    )
    figures = []
    for blur in BLURS:
        live.add(
            readings_of(light * gaussian_filter(resize(scene, (64, 64)), blur), "walsh", 1024, rng)
        )
        figures.append(sharpness(live.preview().image))
    return bool((np.diff(figures) < 0).all())


if __name__ == "__main__":
    warnings.simplefilter("ignore", blockcs.BlockcsWarning)
    scenes = photographs(folder_argument(__doc__).parse_args().folder) | charts()
    for light in LIGHTS:
        failed = [name for name, scene in scenes.items() if not falls_steadily(scene, light)]
        print(
            f"light {light}: sharpness falls at every step in {len(scenes) - len(failed)}", failed
        )
    for kind in ("multiscale", "walsh"):
        with ThreadPoolExecutor(3) as pool:
            reached = pool.map(psnr_at_the_stop, scenes.values(), itertools.repeat(kind))
        figures = dict(zip(scenes, reached, strict=True))
        missed = {n: round(p, 1) for n, p in figures.items() if not WINDOW[0] <= p <= WINDOW[1]}
        print(
            f"{kind}: {len(scenes) - len(missed)} of {len(scenes)} within {WINDOW}, median "
            f"{np.median(list(figures.values())):.1f} dB; the others: {missed}",
            flush=True,
        )
