"""The shipped network, and a user's own as an ONNX file."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import blockcs
from blockcs.operators.kinds import operator_of
from blockcs.priors.network import Network
from blockcs.priors.sliding_dct import denoise_sliding
from blockcs.runtime.workers import IN_PLACE
from tests.helpers import ROOT, astronaut, camera, score
from tests.onnx_models import BLUR, PLANE, save_model

SHIPPED = Network.shipped()
CLEAN = (camera(128, 160) / 255).astype(np.float32)


def vamp(prior):
    return blockcs.get_solver("image-vamp", prior=prior)


def noisy(sigma, clean=CLEAN):
    noise = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    return clean + np.float32(sigma) * noise, np.full_like(clean, sigma)


@pytest.mark.parametrize(("sigma", "gain"), [(0.02, 0.4), (0.1, 0.6)])
def test_it_denoises_better_than_the_sliding_dct(sigma, gain):
    image, sigmas = noisy(sigma)
    sliding = denoise_sliding(image[None], sigmas[None] ** 2, IN_PLACE)[0][0]
    learned = SHIPPED.run(image, sigmas)[0]
    assert blockcs.psnr(CLEAN, learned) > blockcs.psnr(CLEAN, sliding) + gain


@pytest.mark.parametrize("sigma", [0.01, 0.04, 0.15])
def test_its_predicted_slope_is_what_a_probe_finds(sigma):
    image, sigmas = noisy(sigma)
    nudge = 0.02 * sigmas * np.random.default_rng(1).choice([-1, 1], image.shape)
    (denoised, slope), (moved, _) = SHIPPED.run(image, sigmas), SHIPPED.run(image + nudge, sigmas)
    assert slope.mean() == pytest.approx(np.mean((moved - denoised) / nudge), rel=0.1)


@pytest.mark.parametrize(("unit", "black"), [(1e-4, 0), (3000, 0), (1, -5), (255, 100)])
def test_it_follows_a_change_of_units_or_of_black(unit, black):
    image, sigmas = noisy(0.05)
    denoised, slope = SHIPPED.run(image, sigmas)
    other, other_slope = SHIPPED.run(image * unit + black, sigmas * unit)
    np.testing.assert_allclose((other - black) / unit, denoised, atol=1e-4)
    np.testing.assert_allclose(other_slope, slope, atol=1e-3)


def test_pieces_leave_no_seam_and_every_view_is_turned_back():
    clean = np.asarray(camera(330, 45) / 255, np.float32)
    image, sigmas = noisy(0.05, clean)
    whole = SHIPPED.run(image, sigmas)[0]
    for view in range(8):
        pieced = SHIPPED.denoise(image[None], sigmas[None] ** 2, IN_PLACE, views=[view])[0][0]
        worst_row = np.sqrt(np.square(pieced - whole).mean(axis=1).max())
        assert worst_row < (0.03 if view else 0.003)


def test_the_files_are_small():
    sizes = [path.stat().st_size for path in (ROOT / "blockcs/priors").glob("*.onnx")]
    assert len(sizes) == 5 and max(sizes) < 4e6 and sum(sizes) < 13e6


@pytest.mark.parametrize("patterns", ["gaussian", "walsh"])
def test_the_default_beats_the_sliding_dct(patterns):
    camera_of = {"patterns": patterns, "ratio": 0.2, "noise": "none"}
    default, sliding = (score(CLEAN, s, **camera_of) for s in ("image-vamp", vamp("sliding-dct")))
    assert default > sliding + 0.3


def test_best_beats_both_of_its_parts():
    learned, non_local, best = (score(CLEAN, vamp(p)) for p in ("learned", "non-local", "best"))
    assert best > max(learned, non_local) + 0.05


@pytest.mark.parametrize("patterns", ["gaussian", "walsh"])
@pytest.mark.parametrize("ratio", [0.01, 0.1])
def test_a_flat_scene_gets_no_texture(patterns, ratio):
    flat, noise = np.full((96, 96), 0.5), {"noise": "gaussian", "noise_level": 0.01}
    measured = blockcs.measure(flat, ratio=ratio, patterns=patterns, **noise)
    assert np.diff(blockcs.reconstruct(measured).image).std() < 0.5 / 255


def test_threads_share_the_network():
    measured = blockcs.measure(astronaut(40, 50))
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda _: blockcs.reconstruct(measured).image, range(3))
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("name", ["recurrent", "unrolled"])
@pytest.mark.parametrize("patterns", ["gaussian", "walsh"])
def test_a_copy_of_a_shipped_refiner_gives_the_default_picture(cli, name, patterns):
    Path("my model.ONNX").write_bytes(Network.shipped(name).model.content)
    command = "reconstruct", "scene.png", "--patterns", patterns
    cli(*command, "-o", "default.npy")
    cli(*command, "-o", "own.npy", "--set", "prior=my model.ONNX")
    np.testing.assert_array_equal(np.load("own.npy"), np.load("default.npy"))


def test_a_copy_of_the_large_network_gives_the_best_picture(tmp_path):
    (path := tmp_path / "own.onnx").write_bytes(Network.shipped("large").model.content)
    assert score(camera(), vamp(path)) == score(camera(), vamp("best"))


@pytest.mark.parametrize(("name", "patterns"), [("recurrent", "walsh"), ("unrolled", "gaussian")])
def test_a_refiner_for_other_patterns_gets_a_note(tmp_path, name, patterns):
    (path := tmp_path / "own.onnx").write_bytes(Network.shipped(name).model.content)
    with pytest.warns(blockcs.BlockcsWarning, match="own.onnx was trained for the other kind"):
        score(camera(), vamp(path), patterns=patterns)


def test_best_serves_a_frame_too_small_for_groups():
    tiny = {"block_size": 8, "ratio": 0.5, "noise": "none"}
    best, default = (score(CLEAN[:8, 40:104], vamp(p), **tiny) for p in ("best", "learned"))
    assert best > default - 0.5


def test_a_model_without_a_slope_is_probed(tmp_path):
    path = save_model(tmp_path / "blur.onnx", BLUR)
    assert Network.of_file(path).run(*noisy(0.05))[1].mean() == pytest.approx(1 / 9, rel=0.1)
    assert 22 < score(camera(), vamp(path)) < score(camera(), "image-vamp")


def test_a_prepared_solver_needs_no_file(tmp_path):
    path, measured = save_model(tmp_path / "blur.onnx", BLUR), blockcs.measure(camera())
    sent = pickle.dumps(vamp(path).prepare_image(operator_of(measured.patterns)))
    expected = blockcs.reconstruct(measured, vamp(path)).image
    path.unlink()
    solution = pickle.loads(sent)(measured.values.reshape(*measured.grid, -1), IN_PLACE)
    np.testing.assert_allclose(solution.planes[0], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "cannot read own.onnx"),
        (lambda path: path.mkdir(), "cannot read own.onnx"),
        (lambda path: path.write_bytes(b""), "own.onnx is no ONNX denoiser"),
        (lambda path: path.write_text("weights"), "own.onnx is no ONNX denoiser"),
        (
            lambda path: path.write_bytes(SHIPPED.model.content[:9999]),
            "own.onnx is no ONNX denoiser",
        ),
        (lambda path: save_model(path, "denoised = Relu (x)", f"{PLANE} x"), "'image' and 'sigma'"),
        (lambda path: save_model(path, "y = Relu (image)", output="y"), "'denoised'"),
        (lambda path: save_model(path, "denoised = GlobalMaxPool (image)"), "of 1x1x1x1"),
        (lambda path: save_model(path, "n = Neg (sigma) denoised = Log (n)"), "not finite"),
    ],
)
def test_a_file_that_is_no_such_model(refused, make, cause):
    make(Path("own.onnx"))
    assert cause in refused("reconstruct", "scene.png", "--set", "prior=own.onnx")


def test_an_unknown_prior_is_told_the_choices(refused):
    line = refused("reconstruct", "scene.png", "--set", "prior=weights.pt")
    assert "learned" in line and ".onnx" in line


def test_noise_on_ordered_patterns_is_not_kept_as_texture():
    soft = gaussian_filter(CLEAN[:64, :64], 2)
    noisy_frame = {"block_size": 64, "ratio": 0.3, "noise": "gaussian", "noise_level": 20}
    default, linear = (
        score(soft, s, patterns="walsh", **noisy_frame) for s in ("image-vamp", "linear")
    )
    assert default > linear + 1


def test_one_block_far_brighter_than_the_rest_does_not_diverge():
    scene = 1e-6 * CLEAN[:64, :64]
    scene[:32, :32] = CLEAN[:32, :32]
    assert score(scene, "image-vamp", ratio=0.25, noise="none") > 25


def test_points_are_found_with_patterns_that_favour_some_frequencies():
    rng, scene = np.random.default_rng(0), np.zeros((10, 10))
    scene[[2, 4, 5, 8], [7, 4, 4, 1]] = 1, 0.8, 0.6, 0.9
    patterns = np.cumprod(rng.choice([-1.0, 1.0], (50, 100), p=[0.7, 0.3]), axis=1)
    values = patterns @ scene.ravel() + rng.normal(0, 0.3, 50)
    image = blockcs.reconstruct(blockcs.Measurements(patterns, values[None], scene.shape)).image
    assert np.corrcoef(image.ravel(), scene.ravel())[0, 1] > 0.99


def test_a_field_of_stars():
    rng = np.random.default_rng(1)
    stars = (rng.random((96, 96)) < 0.004) * rng.uniform(0.3, 1, (96, 96))
    assert score(stars, "image-vamp", ratio=0.1, noise="none") > 55
