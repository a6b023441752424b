"""Every solver on every image in every scenario."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import BlockcsError, unnoted
from blockcs.intensity import to_unit
from blockcs.io.files import PathLike
from blockcs.operators.limits import is_stack
from blockcs.operators.optics import Snapshot
from blockcs.pipeline.backend import cluster_backend
from blockcs.pipeline.image import reconstruct
from blockcs.pipeline.parallel import in_threads, job_count, run_tasks
from blockcs.runtime.own_code import own_traceback
from blockcs.simulation.acquisition import Acquisition
from blockcs.solvers.protocols import Solver
from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER, PAPER_SOLVERS, Solvers
from blockcs.studies.metrics import psnr, spectral_angle, ssim
from blockcs.studies.solver_options import by_label
from blockcs.studies.tables.cache import CellCache
from blockcs.studies.tables.cells import Cell
from blockcs.studies.tables.scenarios import PAPER_SCENARIOS, changed
from blockcs.studies.tables.sweep import Sweep

Images = Mapping[str, Array | Callable[[], Array]]

TABLE_SOLVERS = tuple(dict.fromkeys([*PAPER_SOLVERS, DEFAULT_IMAGE_SOLVER]))
_LARGE = 512 * 512  # pixels, which keep several cores busy on their own


class _Task(NamedTuple):
    """A cell with its image and its key in the cache. A finished cell has no image."""

    cell: Cell
    image: Array | None = None
    key: str | None = None


def compare(
    images: Images,
    solvers: Solvers = TABLE_SOLVERS,
    scenarios: Iterable[Acquisition] | None = None,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    n_jobs: int = -1,
    cache: PathLike | None = None,
) -> Iterator[Cell]:
    """Yield each cell of a comparison as it is finished. All solvers get the same measurements.

    Parameters
    ----------
    images : mapping from names to arrays, or to functions that read them when they are due
    solvers : names or solver objects, or a mapping from labels to them
        By default the paper's eight and the default solver.
    scenarios : `Acquisition` objects
        By default the paper's three.
    sweep : mapping from camera settings or solver options to lists of values, optional
        Every combination is run. A camera setting is changed in each scenario, by default in
        ``Acquisition()``. An option goes to the named solvers and dataclasses that have it; if the
        camera has a setting of its name, write ``solver.NAME``.
    n_jobs : int
        Small images are solved side by side, each on one core. If the first to be solved has
        512x512 pixels or more, each in turn gets all the cores.
    cache : folder, optional
        Finished cells are kept there, and are not solved again while the image, the scenario and
        the solver's code and options stay the same. Each keeps its ``result``.

    Examples
    --------
    >>> import numpy as np
    >>> cells = compare({"grey": np.full((32, 32), 0.5)}, ["hiht"])
    >>> [(cell.scenario.noise, cell.psnr > 40) for cell in cells]
    [('gaussian', True), ('gmm', True), ('gmm', True)]
    """
    listed = PAPER_SCENARIOS if scenarios is None else tuple(scenarios)
    plan = Sweep(sweep or {}, by_label(solvers), partial(changed, listed), {})
    yield from plan.placed(cells_of(images, plan.solvers, plan.scenarios, n_jobs, CellCache(cache)))


def cells_of(
    images: Images,
    solvers: Mapping[str, Solver],
    scenarios: list[Acquisition],
    n_jobs: int,
    kept: CellCache,
) -> Iterator[Cell]:
    """Yield the cell of every solver, image and scenario, from the cache or by solving it."""
    jobs, refusals = job_count(n_jobs), dict[str, str]()
    keys = kept.keys_for(solvers)
    if on_cluster := cluster_backend() is not None:
        solvers, refusals = _for_workers(solvers)
    tasks = _tasks(images, solvers, scenarios, refusals, keys, kept)
    # The first that is to be solved decides, so a rerun starts no threads.
    for first in tasks:
        if first.image is not None:
            break
        yield first.cell
    else:
        return
    tasks = itertools.chain([first], tasks)
    is_alone = len(images) * len(solvers) * len(scenarios) < jobs or jobs == 1

    def stored(task: _Task) -> Cell:
        kept.save(task.key, task.cell)
        return task.cell

    if on_cluster:  # one image has too few parts to keep it busy
        yield from map(stored, run_tasks(partial(_filled, solvers, 1), tasks, n_jobs))
    elif is_alone or math.prod(np.shape(first.image)[:2]) >= _LARGE:
        yield from (stored(_filled(solvers, n_jobs, task)) for task in tasks)
    else:
        yield from in_threads(lambda task: stored(_filled(solvers, 1, task)), tasks, jobs)


def _for_workers(solvers: Mapping[str, Solver]) -> tuple[dict[str, Solver], dict[str, str]]:
    """Return the solvers packed with their files, and the reason for each that is refused."""
    from blockcs.solvers.image_vamp.solver import self_contained  # slow to import

    packed, refusals = dict(solvers), {}
    for label, solver in solvers.items():
        try:
            packed[label] = self_contained(solver)
        except BlockcsError as error:
            refusals[label] = _reason(error)
    return packed, refusals


def _tasks(
    images: Images,
    labels: Iterable[str],
    scenarios: list[Acquisition],
    refusals: Mapping[str, str],
    keys: Callable[[Cell, Callable[[], Array]], str | None],
    kept: CellCache,
) -> Iterator[_Task]:
    for scenario, (name, source) in itertools.product(scenarios, images.items()):
        read = lru_cache(partial(_read, source))
        for label in labels:
            cell = Cell(name, label, scenario, error=refusals.get(label))
            try:
                key = keys(cell, read)
                found = cell if cell.error else kept.load(key, cell)
                task = _Task(found) if found else _Task(cell, read(), key)
            except (BlockcsError, MemoryError) as error:
                task = _Task(dataclasses.replace(cell, error=_reason(error)))
            yield task


def _read(source: Array | Callable[[], Array]) -> Array:
    return source() if callable(source) else source


def _filled(solvers: Mapping[str, Solver], n_jobs: int, task: _Task) -> _Task:
    cell, image, key = task
    if image is None:
        return task
    try:
        # The scenario's seed gives every solver the same measurements, and no matrix has to travel.
        measured = cell.scenario.measure(image)
        result = reconstruct(measured, solvers[cell.solver], n_jobs=n_jobs)
    except (Exception, SystemExit) as error:  # a user's solver may raise anything
        trace = None if isinstance(error, BlockcsError | MemoryError) else own_traceback(error)
        return _Task(dataclasses.replace(cell, error=_reason(error), traceback=trace))
    # The units are known, so the metrics need neither guess nor doubt them.
    if (original := np.asanyarray(image)).dtype in (np.uint8, np.uint16):
        original = to_unit(original, (0, np.iinfo(original.dtype).max))
    with unnoted():
        scores = psnr(original, result.image), ssim(original, result.image)
    cell = Cell(cell.image, cell.solver, cell.scenario, *scores, result.seconds, result=result)
    is_video = isinstance(measured.patterns, Snapshot) and not measured.patterns.shift
    if is_stack(original.shape) and original.shape == result.image.shape and not is_video:
        angle = spectral_angle(original, result.image.clip(min(original.min(), 0)))
        cell = dataclasses.replace(cell, spectral_angle=angle)
    return _Task(cell, key=key)


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, BlockcsError) else f"{type(error).__name__}: {error}"
