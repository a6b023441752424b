"""Keeps finished points on disk, each under a digest of everything that its numbers depend on."""

from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.io.files import PathLike, make_folder, writing
from blockcs.studies.experiments.cases import Case
from blockcs.studies.fingerprint import fingerprint


class Outcome(NamedTuple):
    """The squared deviations of some runs; see `Point`."""

    deviations: Array
    curves: Array | None = None


class Store:
    """With no folder, it keeps nothing."""

    def __init__(self, folder: PathLike | None, runs: int, seed: int) -> None:
        self._folder = None if folder is None else make_folder(folder)
        self._settings = runs, seed

    def place(self, case: Case) -> Path | None:
        """Where a case belongs. None if its solver cannot be told from a changed one."""
        if self._folder is None:
            return None
        try:
            digest = joblib.hash((self._settings, case.problem, fingerprint(case.solver)))
            return self._folder / f"{digest}.npz"
        except Exception:  # pickling a user's object may raise anything
            note(
                f"the points of {case.label} are not kept for a resume; define it at the top "
                "level of a file, with fields that can be pickled"
            )
            return None

    @staticmethod
    def load(place: Path | None) -> Outcome | None:
        """None if it is missing or damaged."""
        try:
            with Path(place or "").open("rb") as stream, np.load(stream) as arrays:
                return Outcome(**arrays)
        except Exception:  # a damaged archive has no one error type; the point is run again
            return None

    @staticmethod
    def save(place: Path | None, outcome: Outcome) -> None:
        """Keep an outcome, if it has a place."""
        if place:
            arrays = {name: array for name, array in outcome._asdict().items() if array is not None}
            with writing(place) as stream:
                np.savez(stream, **arrays)
