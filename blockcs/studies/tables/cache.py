"""Puts a table's finished cells into the store, and finds them there."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cache

from blockcs.arrays import Array
from blockcs.io.files import PathLike
from blockcs.pipeline.result import Reconstruction
from blockcs.solvers.protocols import Solver
from blockcs.studies.store import Store, joint_key
from blockcs.studies.tables.cells import Cell


class CellCache:
    """Keeps the figures of each cell, and the whole result of those that are ``pictured``."""

    def __init__(
        self, folder: PathLike | None, pictured: Callable[[Cell], bool] = lambda cell: True
    ) -> None:
        self._store, self._pictured = Store(folder), pictured

    def keys_for(
        self, solvers: Mapping[str, Solver]
    ) -> Callable[[Cell, Callable[[], Array]], str | None]:
        """Return a function from a cell and the reader of its image to its key, if it has one.

        An image and a scenario fix the measurements, so those need not be made to find a cell.
        """
        # This is done now, before a solver has changed its own state.
        codes = {label: self._store.key(solver, label) for label, solver in solvers.items()}
        of_scenario = cache(lambda scenario: self._store.key(scenario, "an operator"))
        images: dict[str, str | None] = {}

        def key(cell: Cell, read: Callable[[], Array]) -> str | None:
            if not codes[cell.solver]:
                return None
            if cell.image not in images:
                images[cell.image] = self._store.key(read(), cell.image)
            return joint_key(codes[cell.solver], of_scenario(cell.scenario), images[cell.image])

        return key

    def load(self, key: str | None, cell: Cell) -> Cell | None:
        """Return the finished cell, or None if a part that is wanted is missing or damaged."""
        entry, is_pictured = self._store.load(key), self._pictured(cell)
        if ("image" if is_pictured else "psnr") not in entry:
            return None
        figures = {
            "psnr": entry.pop("psnr"),
            "ssim": entry.pop("ssim"),
            "spectral_angle": entry.pop("spectral_angle"),
            "seconds": entry["seconds"],
        }
        result = Reconstruction(**entry) if is_pictured else None
        return dataclasses.replace(cell, **figures, result=result)

    def save(self, key: str | None, cell: Cell) -> None:
        """Keep a cell that has just been solved."""
        if cell.result:
            figures = {n: getattr(cell, n) for n in ("psnr", "ssim", "spectral_angle", "seconds")}
            self._store.save(key, figures | (vars(cell.result) if self._pictured(cell) else {}))
