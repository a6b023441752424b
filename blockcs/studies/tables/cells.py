"""The figures of one solver on one image."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from blockcs.errors import InputError
from blockcs.pipeline.image import Reconstruction
from blockcs.simulation.acquisition import Acquisition, count_and_ratio, settings_of


@dataclass(frozen=True, eq=False)
class Cell:
    """One solver on one image in one scenario.

    A failed cell has an ``error`` and NaN figures, and a ``traceback`` if the solver's code raised.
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

    def record(self) -> dict[str, Any]:
        """The cell as a flat dictionary, with all the settings of its scenario."""
        (count, ratio), settings = count_and_ratio(self.scenario), settings_of(self.scenario)
        order, adaptive = settings.pop("order", None), settings.pop("adaptive", False)
        vary, padding = settings.pop("vary", False), settings.pop("padding", "mirror")
        settings["patterns"] = getattr(self.scenario.patterns, "name", settings["patterns"])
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
            "padding": padding,
        }


def listed_cells(cells: Iterable[Cell]) -> list[Cell]:
    """Require one or more."""
    listed = list(cells) if isinstance(cells, Iterable) else []
    if not listed or not all(isinstance(cell, Cell) for cell in listed):
        raise InputError(
            "give the cells of blockcs.compare first; it yields them once, so keep them in a list"
        )
    return listed
