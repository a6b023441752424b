"""The default solver's special mechanisms: how to switch each off, and where it should matter."""

import math
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np
from PIL import Image

import blockcs
from blockcs.priors.power_law import USUAL
from blockcs.solvers.image_vamp.complete import NoiseBounds
from tests.helpers import ROOT, SAMPLES, astronaut, camera
from tests.odd_cameras import measured_by, patterns_of

RNG = np.random.default_rng
EXACT = 70.0  # dB; differences above this are invisible

FACE, COLOUR = camera(64, 64) / 255, astronaut(64, 64) / 255
GRAVEL = np.asarray(Image.open(SAMPLES / "gravel.png").reduce(4))[:64, :64] / 255
BRICK = np.asarray(Image.open(SAMPLES / "brick.png"))[:64, :64] / 255
_Y, _X = np.indices((64, 64))
CHART = (_X // 5 + _Y // 7) % 2 * (_X > 20) * (_Y < 45) * 1.0
STARS = np.zeros((16, 16))
STARS[[2, 7, 12], [11, 3, 9]] = 1, 0.6, 0.8


def case(scene, kind, ratio, noise=0.01, *, side=16, step=0.0, fault=None):
    """A function that gives the scene and its measurements. ``fault`` spoils values in place."""

    def made():
        patterns = patterns_of(kind, side, round(ratio * side**2), RNG(0))
        measured = measured_by(scene, patterns, noise, step, RNG(1))
        values = measured.values.copy()
        if fault:
            fault(values)
        return scene, replace(measured, values=values)

    return made


def hadamard(fault):
    """The same for random patterns of which one is flat, and so alone sees a block's mean."""

    def made():
        measured = blockcs.measure(FACE, patterns="hadamard", block_size=16, noise="gaussian")
        fault(measured.values)
        return FACE, measured

    return made


def outliers(rate, size=3.0):
    def spoil(values):
        rng = RNG(2)
        values += (rng.random(values.shape) < rate) * rng.normal(0, size, values.shape)

    return spoil


def setting(places, value):
    def spoil(values):
        values[places] = value

    return spoil


def gaps(rate):
    def spoil(values):
        values[RNG(2).random(values.shape) < rate] = np.nan

    return spoil


def psnr(scene, measured, solver="image-vamp"):
    image = blockcs.reconstruct(measured, solver, n_jobs=1).image
    return min(blockcs.psnr(scene, image, data_range=1), EXACT)


def giving(value):
    return lambda *_: value


class Mechanism(NamedTuple):
    patches: dict[str, object]  # what stands in for each name under blockcs
    case: Callable[[], tuple[np.ndarray, blockcs.Measurements]]
    solver: object = "image-vamp"

    @contextmanager
    def switched_off(self):
        with ExitStack() as stack:
            for name, stand_in in self.patches.items():
                stack.enter_context(mock.patch(f"blockcs.{name}", stand_in))
            yield

    def worth(self):
        """In dB, on its own case."""
        scene, measured = self.case()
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

_VAMP, _SCREENING, _GAUSSIAN = "solvers.image_vamp", "solvers.screening", "solvers.gaussian"
_PASSING, _PLUGGED = f"{_VAMP}.message_passing", f"{_VAMP}.plug_and_play"

MECHANISMS = {
    "shrinkage to the LMMSE estimate": Mechanism(
        {f"{_PLUGGED}._SHRINKAGE": 0.0}, case(GRAVEL[:32, :32], "raster", 0.25, 0, side=8), PLAIN
    ),
    "closing step": Mechanism(
        {f"{_PLUGGED}.PlugAndPlay.closed": lambda _, state, **__: state.estimate},
        case(GRAVEL, "walsh", 0.5, 0),
    ),
    "momentum": Mechanism({f"{_PLUGGED}.MOMENTUM": 0.0}, case(CHART, "dct", 0.25, 0)),
    "damping": Mechanism(
        {f"{_PASSING}._DAMPING": 1.0, f"{_PASSING}._CAUTION": (1, 1)},
        case(BRICK, "gaussian", 0.1, 0),
    ),
    "noise in the level": Mechanism(
        {f"{_PLUGGED}._NOISE_IN_THE_LEVEL": 0.0}, case(BRICK, "walsh", 0.8, 0.05)
    ),
    "bandwidth": Mechanism(
        {f"priors.{user}.bandwidth": giving(math.inf) for user in ("base", "refiners")},
        case(BRICK, "gaussian", 0.02, 0, side=32),
    ),
    "points prior": Mechanism(
        {f"{_VAMP}.tile.may_be_points": giving(False)}, case(STARS, "gaussian", 0.15, 0.005)
    ),
    "outliers in the loop": Mechanism(
        {f"{_PASSING}.MessagePassing._with_outliers": lambda _, residual, state: state},
        case(FACE, "gaussian", 0.5, fault=outliers(0.05)),
    ),
    "search on ordered patterns": Mechanism(
        {f"{_SCREENING}._searched": giving(None)},
        case(FACE, "walsh", 0.25, fault=outliers(0.02)),
    ),
    "search on other patterns": Mechanism(
        {f"{_SCREENING}._searched": giving(None)},
        case(FACE, "raster", 0.5, fault=outliers(0.02)),
    ),
    "screening by the picture": Mechanism(
        {f"{_PASSING}.screened_by_picture": giving(None)}, hadamard(outliers(0.2, 10))
    ),
    "overloads": Mechanism({f"{_SCREENING}._OVERLOAD": math.inf}, hadamard(setting((5, 0), 1e7))),
    "context of a reading": Mechanism(
        {"noise.context._WEIGHT": 0.0}, case(FACE, "walsh", 0.25, fault=outliers(0.02))
    ),
    "filling of ordered gaps": Mechanism(
        {f"{_GAUSSIAN}.GaussianModel.completed": lambda model, _: model},
        case(FACE, "walsh", 0.25, fault=setting((5, 0), np.nan)),
    ),
    "benefit of the doubt": Mechanism(
        {f"{_SCREENING}.doubt": giving(1.0)},
        case(0.1 + 0.8 * ((_X // 4 + _Y // 4) % 2)[:32, :32], "walsh", 0.25, side=32),
    ),
    "rates of each pattern": Mechanism(
        {f"{_PASSING}.MessagePassing._rates": lambda _, state, mixture: mixture.rate},
        case(FACE, "gaussian", 0.5, fault=setting(np.s_[:, ::8], 0)),
    ),
    "exact path": Mechanism(
        {f"{_VAMP}.solver.noise_bounds": giving(NoiseBounds())}, case(FACE, "walsh", 1, 0)
    ),
    "dead blocks and the noise": Mechanism(
        {f"{_PASSING}.are_informative": _all_heard, f"{_GAUSSIAN}.are_informative": _all_heard},
        case(FACE, "walsh", 0.8, 0.05, fault=setting(5, 0)),
    ),
    "fitted exponent's say": Mechanism(
        {f"{_GAUSSIAN}.GaussianModel.error": property(_usual_error)},
        case(BRICK, "blurred", 0.25, 0),
    ),
    "usual exponent's say": Mechanism(
        {f"{_GAUSSIAN}.GaussianModel.error": property(_fitted_error)},
        case(CHART, "walsh", 0.25, 0),
        PLAIN,
    ),
    "growth rule": Mechanism({f"{_VAMP}.driver._NEARLY": 1}, case(BRICK, "gaussian", 0.1, 0)),
    "rounding floor": Mechanism(
        {"solvers.problem.lattice_step": giving(0.0)}, case(BRICK, "walsh", 0.5, 0, step=0.1)
    ),
    "colour axes": Mechanism(
        {f"{step}.colour_axes": _plain_axes for step in (_PASSING, _PLUGGED)},
        case(COLOUR, "walsh", 0.5, 0.05),
    ),
    "spare readings": Mechanism(
        {f"{_PASSING}.spare_evidence": lambda evidence, *_: evidence},
        case(RNG(0).random((32, 32)), "repeated", 1, 0.1),
    ),
    "noise among many gaps": Mechanism(
        {f"{_GAUSSIAN}._MOSTLY_TAKEN": 0.0}, case(FACE, "raster", 1, 0.05, fault=gaps(0.6))
    ),
    "ceiling on the noise": Mechanism(
        {"noise.likelihood.Energies.most_noise": giving(math.inf)}, case(FACE, "spots", 0.8, 0)
    ),
    "nearest block's mean": Mechanism(
        {"solvers.problem.Problem._known": lambda _, means: means[..., None]},
        case(FACE, "gaussian", 0.5, fault=setting(5, np.nan)),
    ),
}
