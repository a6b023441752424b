"""Every solver on every image in every scenario: the paper's Table I."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from blockcs.arrays import Array
from blockcs.errors import BlockcsError
from blockcs.pipeline.backend import cluster_backend
from blockcs.pipeline.image import Reconstruction, reconstruct
from blockcs.pipeline.parallel import check_jobs, run_tasks
from blockcs.simulation.acquisition import Acquisition, count_and_ratio, settings_of
from blockcs.solvers.protocols import Solver
from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER, PAPER_SOLVERS, Solvers, labelled
from blockcs.studies.metrics import psnr, ssim

PAPER_SCENARIOS = (
    Acquisition(noise="gaussian", sparsity=100),
    Acquisition(noise="gmm", sparsity=100),
    Acquisition(noise="gmm"),
)
TABLE_SOLVERS = tuple(dict.fromkeys([*PAPER_SOLVERS, DEFAULT_IMAGE_SOLVER]))


@dataclass(frozen=True, eq=False)
class Cell:
    """One solver on one image in one scenario. A failed cell has an ``error``, and NaN figures."""

    image: str
    solver: str
    scenario: Acquisition
    psnr: float = math.nan
    ssim: float = math.nan
    seconds: float = math.nan
    error: str | None = None
    result: Reconstruction | None = field(default=None, repr=False)

    def record(self) -> dict[str, Any]:
        """The cell as a flat dictionary, with all the settings of its scenario."""
        (count, ratio), settings = count_and_ratio(self.scenario), settings_of(self.scenario)
        order, adaptive = settings.pop("order", None), settings.pop("adaptive", False)
        vary = settings.pop("vary", False)
        return {
            "image": self.image,
            "solver": self.solver,
            "noise": self.scenario.noise,
            "sparsity": self.scenario.sparsity,
            "psnr": self.psnr,
            "ssim": self.ssim,
            "seconds": self.seconds,
            **settings,
            "n_measurements": count,
            "ratio": ratio,
            "error": self.error,
            "order": order,
            "adaptive": adaptive,
            "vary": vary,
        }


def compare(
    images: Mapping[str, Array | Callable[[], Array]],
    solvers: Solvers = TABLE_SOLVERS,
    scenarios: Iterable[Acquisition] = PAPER_SCENARIOS,
    *,
    n_jobs: int = -1,
) -> Iterator[Cell]:
    """Yield each cell of a comparison as it is finished. All solvers get the same measurements.

    Parameters
    ----------
    images : mapping from names to arrays, or to functions that read them when they are due
    solvers : names or solver objects, or a mapping from labels to them
        By default the paper's eight and the default solver.
    scenarios : `Acquisition` objects
        By default the paper's three.

    Examples
    --------
    >>> import numpy as np
    >>> cells = compare({"grey": np.full((32, 32), 0.5)}, ["hiht"])
    >>> [(cell.scenario.noise, cell.psnr > 40) for cell in cells]
    [('gaussian', True), ('gmm', True), ('gmm', True)]
    """
    check_jobs(n_jobs)
    chosen = labelled(solvers)
    if cluster_backend():  # one image has too few parts to keep a cluster busy
        chosen, refusals = _for_workers(chosen)
        tasks = _tasks(images, chosen, scenarios, refusals)
        yield from run_tasks(partial(_filled, chosen, 1), tasks, n_jobs)
    else:  # one at a time, so that each is timed alone
        yield from map(partial(_filled, chosen, n_jobs), _tasks(images, chosen, scenarios, {}))


def _for_workers(solvers: Mapping[str, Solver]) -> tuple[dict[str, Solver], dict[str, str]]:
    """The solvers with the files that they name, and the reason for each that is refused."""
    from blockcs.solvers.image_vamp.solver import self_contained  # slow to import

    packed, refusals = dict(solvers), {}
    for label, solver in solvers.items():
        try:
            packed[label] = self_contained(solver)
        except BlockcsError as error:
            refusals[label] = _reason(error)
    return packed, refusals


def _tasks(
    images: Mapping[str, Array | Callable[[], Array]],
    labels: Collection[str],
    scenarios: Iterable[Acquisition],
    refusals: Mapping[str, str],
) -> Iterator[tuple[Cell, Array | None]]:
    for scenario, (name, source) in itertools.product(scenarios, images.items()):
        image, reason = None, None
        try:
            image = source() if callable(source) else source
        except (BlockcsError, MemoryError) as error:
            reason = _reason(error)
        for label in labels:
            yield Cell(name, label, scenario, error=reason or refusals.get(label)), image


def _filled(solvers: Mapping[str, Solver], n_jobs: int, task: tuple[Cell, Array | None]) -> Cell:
    cell, image = task
    if image is None or cell.error:
        return cell
    try:
        # The scenario's seed gives every solver the same measurements, and no matrix has to travel.
        result = reconstruct(cell.scenario.measure(image), solvers[cell.solver], n_jobs=n_jobs)
    except Exception as error:  # a user's solver may raise anything, and the other cells go on
        return dataclasses.replace(cell, error=_reason(error))
    return dataclasses.replace(
        cell,
        psnr=psnr(image, result.image),
        ssim=ssim(image, result.image),
        seconds=result.seconds,
        result=result,
    )


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, BlockcsError) else f"{type(error).__name__}: {error}"
