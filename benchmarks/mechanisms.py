"""What each special mechanism of the default solver is worth, in dB, by switching it off.

The first column is a case where it should matter. The others are means over crops of a folder's
first photographs. A dash means that the mechanism changed nothing at all.

Usage: python benchmarks/mechanisms.py FOLDER
"""

import math
import sys
import warnings
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

import blockcs
from blockcs.priors.power_law import USUAL

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.helpers import ROOT
from tests.small_cases import (
    CASES,
    case,
    outliers,
    psnr,
)

SIDE, PHOTOGRAPHS = 96, 3
CAMERAS = {
    "random 10%": ("gaussian", 0.1, 0.01, None),
    "random 50%, wild": ("gaussian", 0.5, 0.01, outliers(0.02)),
    "walsh 25%": ("walsh", 0.25, 0.01, None),
    "dct 25%, wild": ("dct", 0.25, 0.01, outliers(0.05)),
}


def giving(value):
    return lambda *_: value


class Mechanism(NamedTuple):
    patches: dict[str, object]  # what stands in for each name under blockcs
    solver: object = "image-vamp"

    @contextmanager
    def switched_off(self):
        with ExitStack() as stack:
            for name, stand_in in self.patches.items():
                stack.enter_context(mock.patch(f"blockcs.{name}", stand_in))
            yield

    def worth(self, scene, measured):
        """Return the dB that it gains on this case."""
        with self.switched_off():
            without = psnr(scene, measured, self.solver)
        return psnr(scene, measured, self.solver) - without


def _all_heard(detail):
    return np.ones(detail.shape[:-1], bool)


def _plain_axes(detail):
    return None if detail.shape[1] == 1 else np.eye(detail.shape[1], dtype=np.float32)


def _usual_error(model):
    return model._error(USUAL, model.usual_contrast)


def _fitted_error(model):
    return model._error(model.exponent, model.contrast)


# The plain denoiser, also where the default would take the network that was trained in the loop.
PLAIN = blockcs.get_solver("image-vamp", prior=ROOT / "blockcs/priors/learned.onnx")

_VAMP, _SCREENING, _GAUSSIAN = (
    "solvers.image_vamp",
    "solvers.outliers.screening",
    "solvers.gaussian",
)
_PASSING, _PLUGGED = f"{_VAMP}.message_passing", f"{_VAMP}.plug_and_play"

MECHANISMS = {
    "closing step": Mechanism(
        {f"{_PLUGGED}.PlugAndPlay.closed": lambda _, state, **__: state.estimate}
    ),
    "momentum": Mechanism({f"{_PLUGGED}.MOMENTUM": 0.0}),
    "damping": Mechanism({f"{_PASSING}._DAMPING": 1.0, f"{_PASSING}._CAUTION": (1, 1)}),
    "noise in the level": Mechanism({f"{_PLUGGED}._NOISE_IN_THE_LEVEL": 0.0}),
    "bandwidth": Mechanism(
        {f"priors.{user}.bandwidth": giving(math.inf) for user in ("base", "refiners")}
    ),
    "points prior": Mechanism({f"{_VAMP}.points.may_be_points": giving(False)}),
    "outliers in the loop": Mechanism(
        {f"{_PASSING}.MessagePassing._with_outliers": lambda _, residual, state: state}
    ),
    "search on ordered patterns": Mechanism({f"{_SCREENING}._searched": giving(None)}),
    "search on other patterns": Mechanism({f"{_SCREENING}._searched": giving(None)}),
    "screening by the picture": Mechanism({f"{_PASSING}.screened_by_picture": giving(None)}),
    "overloads": Mechanism({"solvers.outliers.search._OVERLOAD": math.inf}),
    "context of a reading": Mechanism({"noise.context._WEIGHT": 0.0}),
    "filling of ordered gaps": Mechanism(
        {f"{_GAUSSIAN}.GaussianModel.completed": lambda model, _: model}
    ),
    "benefit of the doubt": Mechanism({f"{_SCREENING}.doubt": giving(1.0)}),
    "rates of each pattern": Mechanism(
        {f"{_PASSING}.MessagePassing._rates": lambda _, state, mixture: mixture.rate}
    ),
    "exact path": Mechanism({f"{_VAMP}.solver.inspected": lambda _, values, known: known}),
    "dead blocks and the noise": Mechanism(
        {f"{_PASSING}.are_informative": _all_heard, f"{_GAUSSIAN}.are_informative": _all_heard}
    ),
    "fitted exponent's say": Mechanism(
        {f"{_GAUSSIAN}.GaussianModel.error": property(_usual_error)}
    ),
    "usual exponent's say": Mechanism(
        {f"{_GAUSSIAN}.GaussianModel.error": property(_fitted_error)}, PLAIN
    ),
    "growth rule": Mechanism({f"{_VAMP}.driver._NEARLY": 1}),
    "rounding floor": Mechanism({"solvers.problem.lattice_step": giving(0.0)}),
    "colour axes": Mechanism({f"{step}.colour_axes": _plain_axes for step in (_PASSING, _PLUGGED)}),
    "spare readings": Mechanism({f"{_PASSING}.spare_evidence": lambda evidence, *_: evidence}),
    "noise among many gaps": Mechanism({f"{_GAUSSIAN}._MOSTLY_TAKEN": 0.0}),
    "ceiling on the noise": Mechanism({"noise.likelihood.Energies.most_noise": giving(math.inf)}),
    "nearest block's mean": Mechanism(
        {"solvers.problem.Problem._known": lambda _, means: means[..., None]}
    ),
}


def crop(path: Path) -> np.ndarray:
    """The middle, in grey."""
    image = np.atleast_3d(blockcs.read_image(path)).mean(axis=2) / 255
    top, left = ((length - SIDE) // 2 for length in image.shape)
    return image[top : top + SIDE, left : left + SIDE]


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", blockcs.BlockcsWarning)  # some cases have a blind block
    paths = sorted(path for path in folder.iterdir() if path.suffix in {".png", ".tif"})
    scenes = [crop(path) for path in paths[:PHOTOGRAPHS]]
    columns = [
        [case(scene, kind, ratio, noise, side=32, fault=fault)() for scene in scenes]
        for kind, ratio, noise, fault in CAMERAS.values()
    ]

    def scores() -> np.ndarray:
        return np.array([np.mean([psnr(*given) for given in column]) for column in columns])

    usual = scores()
    print(f"{'':<28}" + "".join(f"{name:>18}" for name in ["its own case", *CAMERAS]))
    for name, mechanism in MECHANISMS.items():
        with mechanism.switched_off():
            gains = usual - scores()
        cells = [
            f"{gain:+.2f}" if gain else "-" for gain in (mechanism.worth(*CASES[name]()), *gains)
        ]
        print(f"{name:<28}" + "".join(f"{cell:>18}" for cell in cells), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
