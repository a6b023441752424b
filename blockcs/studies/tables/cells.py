"""The figures of one solver on one image."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from blockcs.errors import InputError
from blockcs.pipeline.result import Reconstruction
from blockcs.simulation.acquisition import Acquisition, count_and_ratio, settings_of

# Every record has these, though `settings_of` leaves them out.
_USUAL = {"order": None, "adaptive": False, "vary": False, "padding": "mirror"}


@dataclass(frozen=True, eq=False)
class Cell:
    """One solver on one image in one scenario.

    A failed cell has an ``error`` and NaN figures, and a ``traceback`` if the solver's code raised.
    ``swept`` holds its value of each setting that was swept. ``spectral_angle`` is the mean in
    degrees, for a stack that is not a snapshot camera's video.
    """

    image: str
    solver: str
    scenario: Acquisition
    psnr: float = math.nan
    ssim: float = math.nan
    seconds: float = math.nan
    error: str | None = None
    result: Reconstruction | None = field(default=None, repr=False)
    traceback: str | None = field(default=None, repr=False)
    swept: Mapping[str, Any] = field(default_factory=dict)
    spectral_angle: float = math.nan

    def record(self) -> dict[str, Any]:
        """Return the cell as a flat dictionary, with its scenario's settings and swept options."""
        (count, ratio), settings = count_and_ratio(self.scenario), settings_of(self.scenario)
        settings["patterns"] = getattr(self.scenario.patterns, "name", settings["patterns"])
        record = {
            "image": self.image,
            "solver": self.solver,
            "psnr": self.psnr,
            "ssim": self.ssim,
            "seconds": self.seconds,
            "error": self.error,
            **_USUAL | settings,
            "n_measurements": count,
            "ratio": ratio,
        }
        if not math.isnan(self.spectral_angle):
            record["spectral_angle"] = self.spectral_angle
        for name, value in self.swept.items():
            is_taken = name in record and not hasattr(self.scenario, name)
            record.setdefault(f"solver.{name}" if is_taken else name, value)
        return record


def listed_cells(cells: Iterable[Cell]) -> list[Cell]:
    """Return the cells in a list, and refuse anything but one or more cells."""
    listed = list(cells) if isinstance(cells, Iterable) else []
    if not listed or not all(isinstance(cell, Cell) for cell in listed):
        raise InputError(
            "give the cells of blockcs.compare first; it yields them once, so keep them in a list"
        )
    return listed
