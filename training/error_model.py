"""One command from folders of pictures to the weights of the error map. It needs no PyTorch."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from numpy.random import Generator

from blockcs.arrays import Array
from blockcs.errors import BlockcsError, InputError
from blockcs.io.files import check_output, writing
from blockcs.runtime.blas import one_blas_thread
from blockcs.solvers.image_vamp.error import WEIGHTS, Perceptron
from training.error_cases import Case, draw_case
from training.patches import Patches
from training.pictures import read_pictures

_SCENES, _SYNTHETIC_SHARE = 100, 0.3
_UNITS, _STEPS = 24, 2000
_CASES, _CELLS = 12, 128  # in a step, and of each of those
_RATE, _DECAY = 0.01, 0.5
_TAILS = 4.0  # of a cell's squared error about its prediction
_WHOLE = 0.3  # the weight of the whole picture's error, over that of its spread among the cells
_RIDGE = 0.3


def fit(rng: Generator, cases: Sequence[Case]) -> Perceptron:
    """By likelihood, with Adam. Each case has an equal say, whatever its size."""
    rows = np.concatenate([c.features.rows.reshape(len(c.features.rows), -1).T for c in cases])
    references = np.concatenate([case.features.reference.ravel() for case in cases])
    errors = references * np.concatenate([case.excess.ravel() for case in cases], dtype="f4")
    sizes = np.array([case.excess.size for case in cases])
    lowest, highest = np.quantile(rows, [0.005, 0.995], axis=0).astype(np.float32)
    rows = rows.clip(lowest, highest)
    mean, whitening = rows.mean(axis=0), _whitening(rows)
    rows = (rows - mean) @ whitening

    model = _untrained(rng, len(mean))
    moments = [np.zeros((2, *weights.shape), np.float32) for weights in model[2:]]
    for step in range(_STEPS):
        chosen = rng.integers(len(cases), size=(_CASES, 1))
        cells = (sizes.cumsum() - sizes)[chosen] + rng.permutation(sizes.max())[:_CELLS] % sizes[
            chosen
        ]
        gradients = _gradients(model, rows[cells.ravel()].T, references[cells], errors[cells])
        rate = _RATE * min((step + 1) / 100, 1 - step / _STEPS)
        for weights, gradient, (drift, square) in zip(model[2:], gradients, moments, strict=True):
            drift += 0.1 * (gradient - drift)
            square += 0.01 * (gradient**2 - square)
            weights -= rate * (drift / (np.sqrt(square) + 1e-8) + _DECAY * weights)
    first = model.first @ whitening
    bias = model.bias - first @ mean[:, None]
    return Perceptron(lowest[:, None], highest[:, None], first, bias, model.last)


def _whitening(rows: Array) -> Array:
    """The features are much alike, and it is their differences that tell."""
    spreads = rows.std(axis=0) + 0.01
    variances, axes = np.linalg.eigh(np.cov(rows.T) + np.diag(_RIDGE * np.minimum(spreads, 1) ** 2))
    return np.asarray(axes / np.sqrt(variances) @ axes.T, np.float32)


def _untrained(rng: Generator, features: int) -> Perceptron:
    """It predicts the reference."""
    first = rng.normal(0, features**-0.5, (1 + _UNITS, features)).astype(np.float32)
    first[0], bound = 0, np.full((1, 1), np.inf, np.float32)
    last = np.eye(1, len(first), dtype=np.float32)[0]
    return Perceptron(-bound, bound, first, np.zeros_like(first[:, :1]), last)


def _gradients(model: Perceptron, rows: Array, references: Array, errors: Array) -> list[Array]:
    """Of minus the log likelihood, given (cases, cells) of true errors.

    A picture's cells tend to miss all together. So the logarithm of their sum has a likelihood of
    its own, with Laplace's tails, and each cell's share of the sum has Student's.
    """
    units = model.units(rows)
    expected = references * np.exp((model.last @ units).clip(-30, 30)).reshape(errors.shape)
    sums, true_sums = expected.sum(axis=1, keepdims=True), errors.sum(axis=1, keepdims=True) + 1e-30
    shares = expected / sums
    ratios = errors / true_sums / (shares + 1e-30)
    spread = (1 - (_TAILS + 1) * ratios / (_TAILS + ratios)) / errors.shape[1]
    whole = _WHOLE * np.tanh(4 * (np.log(sums) - np.log(true_sums)))
    slope = (spread + shares * (whole - spread.sum(axis=1, keepdims=True))).ravel()
    inner = model.last[:, None] * slope
    inner[1:] *= units[1:] > 0
    return [inner @ rows.T, inner.sum(axis=1, keepdims=True), units @ slope]


def train(
    sources: Annotated[list[Path], typer.Argument(help="Pictures, or folders of them.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = WEIGHTS,
    cases: Annotated[int, typer.Option(min=1, help="Reconstructions to learn from.")] = 1200,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Fit the error map to the default solver as it now is. Every ninth picture is left out,
    so name the folders in the order that the network was trained with."""
    check_output(output, [".npz"])
    rng = np.random.default_rng(seed)
    patches = Patches.of(rng, read_pictures(sources)[0], _SCENES, _SYNTHETIC_SHARE)
    with one_blas_thread():
        drawn = [draw_case(rng, patches, is_white=case % 2 == 1) for case in range(cases)]
        groups = [[c for c in drawn if c.features.is_white == kind] for kind in (False, True)]
        if not all(groups):
            raise InputError(f"{cases} cases do not cover both kinds of round; raise --cases")
        models = [fit(rng, group) for group in groups]
    fields: dict[str, Any] = dict(zip(Perceptron._fields, zip(*models, strict=True), strict=True))
    with writing(output) as stream:
        np.savez(stream, **fields)
    print(f"wrote {output}, from {len(groups[0])} scheduled and {len(groups[1])} white cases")


if __name__ == "__main__":
    try:
        typer.run(train)
    except BlockcsError as error:
        sys.exit(f"error: {error}")
