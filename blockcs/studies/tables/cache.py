"""Keeps finished cells on disk, each under a digest of everything that its figures depend on."""

import dataclasses
import hashlib
from collections.abc import Callable, Mapping
from functools import cache

import joblib
import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.io.files import PathLike, make_folder, writing
from blockcs.pipeline.image import Reconstruction
from blockcs.solvers.protocols import Solver
from blockcs.studies.fingerprint import fingerprint
from blockcs.studies.tables.cells import Cell

_FIGURES = ("psnr", "ssim", "seconds")


class CellCache:
    """With no folder, it keeps nothing. Cells that are ``pictured`` keep their picture too."""

    def __init__(
        self, folder: PathLike | None, pictured: Callable[[Cell], bool] = lambda cell: False
    ) -> None:
        self._folder, self._pictured = None if folder is None else make_folder(folder), pictured

    def keys_for(
        self, solvers: Mapping[str, Solver]
    ) -> Callable[[Cell, Callable[[], Array]], str | None]:
        """A function from a cell and the reader of its image to its key, if it can have one.

        An image and a scenario fix the measurements, so those need not be made to find a cell.
        """
        if self._folder is None:
            return lambda cell, read: None
        # Now, before a solver has changed its own state.
        codes = {label: _digest(fingerprint, solver, label) for label, solver in solvers.items()}
        of_scenario = cache(lambda scenario: _digest(joblib.hash, scenario, "an operator"))
        images: dict[str, str] = {}

        def key(cell: Cell, read: Callable[[], Array]) -> str | None:
            if cell.image not in images:
                images[cell.image] = joblib.hash(read())
            parts = codes[cell.solver], of_scenario(cell.scenario), images[cell.image]
            return hashlib.sha256(repr(parts).encode()).hexdigest()[:32] if all(parts) else None

        return key

    def load(self, key: str | None, cell: Cell) -> Cell | None:
        """The cell with its figures; None if they are missing or damaged."""
        if not (key and self._folder):
            return None
        try:
            with (self._folder / f"{key}.npz").open("rb") as stream, np.load(stream) as entry:
                psnr, ssim, seconds = entry[key].tolist()
                image = entry["image"] if self._pictured(cell) else None
        except Exception:  # a damaged archive has no one error type; the cell is solved again
            return None
        result = (
            None if image is None else Reconstruction(image, seconds=seconds, solver=cell.solver)
        )
        return dataclasses.replace(cell, psnr=psnr, ssim=ssim, seconds=seconds, result=result)

    def save(self, key: str | None, cell: Cell) -> None:
        """One that has just been solved."""
        if key and self._folder and cell.result:
            arrays = {key: np.array([getattr(cell, name) for name in _FIGURES])}
            arrays |= {"image": cell.result.image} if self._pictured(cell) else {}
            with writing(self._folder / f"{key}.npz") as stream:
                np.savez(stream, **arrays)  # type: ignore[arg-type]


def _digest(digest_of: Callable[[object], str], thing: object, label: str) -> str | None:
    try:
        return digest_of(thing)
    except Exception:  # pickling a user's object may raise anything
        note(
            f"the cells of {label} are not kept in the cache; define it at the top level of a "
            "file, with fields that can be pickled"
        )
        return None
