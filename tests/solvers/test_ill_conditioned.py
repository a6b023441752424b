"""Blurs and diffusers: their noise, hard edges, and light that cannot be negative."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve
from scipy.sparse.linalg import LinearOperator

import blockcs
from tests.helpers import camera

SIDE = 48
FACE = camera(SIDE, SIDE) / 255
Y, X = np.indices(FACE.shape)
ON_BLACK = FACE * (np.hypot(Y - 24, X - 26) < 10)


def operator(forward, adjoint):
    products = (lambda v, f=f: f(v.reshape(FACE.shape)).ravel() for f in (forward, adjoint))
    return LinearOperator((SIDE**2, SIDE**2), *products, dtype=float)


def blurred(scene, width, noise=0.005):
    lens = operator(*2 * [lambda picture: gaussian_filter(picture, width)])
    values = lens @ scene.ravel() + np.random.default_rng(0).normal(0, noise, scene.size)
    return blockcs.Measurements(lens, values[None], scene.shape)


def error(scene, measured, solver="image-vamp"):
    return 10 * np.log10(np.mean(np.square(blockcs.reconstruct(measured, solver).image - scene)))


@pytest.mark.parametrize("width", [1.2, 4])
def test_the_noise_is_found_under_a_blur_and_no_solver_makes_it_worse(width):
    measured = blurred(FACE, width)
    assert blockcs.reconstruct(measured, "linear").noise_std == pytest.approx(0.005, rel=0.15)
    as_read = 10 * np.log10(np.mean(np.square(measured.values[0] - FACE.ravel())))
    for solver in ("image-vamp", "linear", "tv"):
        assert error(FACE, measured, solver) < as_read - 1.5


def test_a_blurred_knife_edge_comes_back_as_sharp_as_by_total_variation():
    edge = 0.1 + 0.8 * (X >= 21)
    assert error(edge, blurred(edge, 2)) < error(edge, blurred(edge, 2), "tv") + 1


def through_a_diffuser(scene):
    """Whose measured spread function is a little off."""
    rng = np.random.default_rng(0)
    spread = gaussian_filter(1.0 * (rng.random((41, 41)) < 0.05), 0.7)
    model = operator(
        *(lambda p, k=k: fftconvolve(p, k, "same") for k in (spread, spread[::-1, ::-1]))
    )
    values = fftconvolve(scene, spread * rng.normal(1, 0.03, spread.shape), "same")
    return blockcs.Measurements(model, values.reshape(1, -1), scene.shape)


def test_an_error_of_the_model_does_not_ripple_a_dark_background():
    assert error(ON_BLACK, through_a_diffuser(ON_BLACK)) < -50  # Ripples make it -45.


def test_negative_ripples_show_an_error_that_the_residuals_miss(monkeypatch):
    measured = through_a_diffuser(ON_BLACK)
    monkeypatch.setattr("blockcs.solvers.gaussian._START", 0)
    ours = error(ON_BLACK, measured, "linear")
    monkeypatch.setattr("blockcs.solvers.non_negative._FAINT", np.inf)
    assert ours < error(ON_BLACK, measured, "linear") - 5


@pytest.mark.parametrize("black", [0.25, 0.5])
def test_signed_scenes_keep_their_negative_part(black):
    walsh = blockcs.measure(FACE, patterns="walsh", block_size=16, ratio=0.3).patterns
    for measure in (
        lambda scene: blurred(scene, 1.5),
        lambda scene: blockcs.measure(scene, patterns=walsh, noise="none", data_range=1),
    ):
        signed = FACE - black
        assert error(signed, measure(signed)) < error(FACE + 1, measure(FACE + 1)) + 0.5
