"""Problems and pictures that several test modules use."""

from pathlib import Path

import numpy as np
from PIL import Image

import blockcs
from blockcs.bench.corrections.calibrated import calibrated
from blockcs.operators.blocks import as_block
from blockcs.operators.kinds import operator_of

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "sample_images"


def camera(height=64, width=96):
    """A crop of the photographer's head and camera."""
    return np.asarray(Image.open(SAMPLES / "camera.png"))[90 : 90 + height, 190 : 190 + width]


def astronaut(height=64, width=96):
    """A colour crop of the face."""
    return np.asarray(Image.open(SAMPLES / "astronaut.png"))[70 : 70 + height, 170 : 170 + width]


def score(image, solver, **acquisition):
    """The PSNR of an image that is measured and reconstructed."""
    result = blockcs.reconstruct(blockcs.measure(image, **acquisition), solver)
    return blockcs.psnr(image, result.image)


def sparse_problem(length=1000, count=300, sparsity=40, problems=4, outlier_rate=0.04, seed=0):
    """The paper's synthetic problem: the matrix, unit-norm signals and their noisy values."""
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((count, length)) / np.sqrt(count)
    signals = np.zeros((problems, length))
    for signal in signals:
        signal[rng.choice(length, sparsity, replace=False)] = rng.uniform(-1, 1, sparsity)
        signal /= np.linalg.norm(signal)
    variance = np.where(rng.random((problems, count)) < outlier_rate, 0.1, 0.01 / count)
    noise = rng.standard_normal((problems, count)) * np.sqrt(variance)
    return matrix, signals, signals @ matrix.T + noise


def squared_errors(estimates, signals):
    return np.square(estimates - signals).sum(axis=-1)


def calibration_of(measured, finds_baseline=True):
    """As `reconstruct` makes it, with a row of values for each block."""
    operator = operator_of(measured.patterns, as_block(measured.block_size))
    values = measured.values.reshape(*measured.grid, -1)
    found = calibrated(operator, values, finds_baseline=finds_baseline)
    return found._replace(values=found.values.reshape(len(measured.values), -1))
