"""Channels and frames with patterns of their own, solved together."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates
from skimage import data

from blockcs.operators.kinds import operator_of
from blockcs.operators.multiscale import MultiscalePatterns
from blockcs.operators.varied import VariedMultiscale
from blockcs.priors.coupled.warp import sampled, splines_of
from blockcs.priors.network import Network
from blockcs.runtime.workers import IN_PLACE, Workers
from blockcs.solvers.image_vamp import points, windows
from blockcs.solvers.image_vamp.solver import ImageVAMP

CAMERA = data.camera() / 255
COLOUR = np.moveaxis(data.astronaut()[60:200:4, 150:310:4], 2, 0) / 255  # 35x40 is extended


@pytest.fixture(autouse=True)
def as_large_frames(monkeypatch):
    """Tiny frames would each get a run with the prior of points as well."""
    monkeypatch.setattr(points, "_SMALL_FRAME", 0)


def pan(count, top=130, left=230):
    return np.array([CAMERA[top + t :, left + 2 * t :][:32, :32] for t in range(count)])


def measured(planes, ratio=0.25):
    count = round(ratio * planes[0].size)
    patterns = VariedMultiscale(MultiscalePatterns(planes.shape[1:], count), range(len(planes)))
    return operator_of(patterns), np.array(
        [p.forward(x.reshape(1, 1, -1)) for p, x in zip(patterns, planes, strict=True)]
    )


def errors(planes, camera, values, **options):
    """Each channel's mean square error: together, and alone."""
    solver = ImageVAMP(**options)
    together = solver.solve_varied(camera, values, IN_PLACE).planes
    alone = [
        solver.prepare_image(camera.channel(c))(rows[None], IN_PLACE).planes[0]
        for c, rows in enumerate(values)
    ]
    return [np.square(found - planes).mean(axis=(1, 2)) for found in (together, alone)]


def gain(*arguments, **options):
    together, alone = errors(*arguments, **options)
    return 10 * np.log10(alone.sum() / together.sum())


def test_colour_gains():
    assert gain(COLOUR, *measured(COLOUR)) > 3


def test_colour_gains_in_spite_of_gaps_noise_and_outliers():
    rng = np.random.default_rng(0)
    patterns = rng.standard_normal((3, 400, COLOUR[0].size)) / COLOUR[0].size ** 0.5
    values = np.einsum("cmn,cn->cm", patterns, COLOUR.reshape(3, -1))[:, None, None]
    values += 0.01 * rng.standard_normal(values.shape)
    values[..., ::40] += 20
    values[0, ..., 1::10] = np.nan
    assert gain(COLOUR, operator_of(patterns, (35, 40)), values) > 2


def test_patterns_whose_errors_are_not_white_gain():
    planes, rng = COLOUR[:, :24, :24], np.random.default_rng(0)
    patterns = gaussian_filter(rng.standard_normal((3, 100, 24, 24)), (0, 0, 1, 1))
    values = np.einsum("cmyx,cyx->cm", patterns, planes)[:, None, None]
    assert gain(planes, operator_of(patterns.reshape(3, 100, -1)), values) > 0.5


def smoothed(image, sigma):
    return gaussian_filter(image, 0.6, axes=(0, 1))


@pytest.mark.parametrize("prior", ["block-dct", "sliding-dct", smoothed])
def test_a_pan_gains_with_other_priors(prior):
    assert gain(pan(4), *measured(pan(4)), prior=prior, max_iterations=5) > 1


def test_a_film_gains_on_both_sides_of_a_cut():
    film = np.concatenate([pan(4), 0.2 * pan(4, 330, 260)])
    together, alone = errors(film, *measured(film))
    assert (together < 0.8 * alone).all()


def test_a_flash_leaves_no_ghost_in_the_frames_beside_it():
    film = pan(5)
    film[2, 10:20, 10:20] += 0.5
    planes = ImageVAMP(max_iterations=6).solve_varied(*measured(film), IN_PLACE).planes
    assert np.abs((planes - film)[:, 10:20, 10:20].mean(axis=(1, 2))).max() < 0.01


def test_unrelated_frames_lose_nothing():
    frames = np.array(
        [pan(1, *corner)[0] for corner in [(130, 230), (330, 260), (90, 180), (440, 400)]]
    )
    assert gain(frames, *measured(frames)) > -0.2


def test_bands_of_few_materials_need_few_calls_of_the_network(monkeypatch):
    bands, calls = np.tensordot(np.random.default_rng(0).random((16, 3)) / 2, COLOUR, 1), []
    denoise = Network.denoise
    monkeypatch.setattr(Network, "denoise", lambda *a, **k: calls.append(1) or denoise(*a, **k))
    solution = ImageVAMP(max_iterations=5).solve_varied(*measured(bands), IN_PLACE)
    assert 0 < len(calls) <= 5 * 5
    assert np.square(solution.planes - bands).mean() < 1e-4


def test_a_long_film_runs_in_windows_alike_on_any_workers(monkeypatch):
    monkeypatch.setattr(windows, "_LENGTHS", (3, 3))
    film, solver, shares = pan(6), ImageVAMP(prior="block-dct", max_iterations=3), []
    with ThreadPoolExecutor(2) as pool:
        shared = solver.solve_varied(*measured(film), Workers(pool.map, shares.append))
    single = solver.solve_varied(*measured(film), IN_PLACE)
    np.testing.assert_array_equal(shared.planes, single.planes)
    assert np.square(single.planes - film).mean() < 0.1 * film.var()
    assert shares == sorted(shares)
    assert 0.5 in shares
    assert shares[-1] == 1


def test_a_black_frame_does_not_spoil_the_others():
    film = pan(5)
    film[4] = 0
    together, alone = errors(film, *measured(film))
    assert together[4] < 1e-6
    assert (together[:4] < alone[:4]).all()


def test_splines_agree_with_scipy():
    rng = np.random.default_rng(0)
    plane, places = rng.random((30, 30)), rng.uniform(8, 21, (2, 5, 6))
    expected = map_coordinates(plane, places)
    np.testing.assert_allclose(sampled(splines_of(plane), places), expected, atol=1e-4)
