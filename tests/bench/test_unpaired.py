from dataclasses import replace

import numpy as np
import pytest

import blockcs
from blockcs.bench.corrections.unpaired import Signed
from blockcs.operators.kinds import operator_of
from blockcs.operators.unpaired import UnpairedPatterns
from tests.helpers import calibration_of, camera

SCENE = camera(32, 32) / 255
SOLVER = blockcs.get_solver("image-vamp", prior="block-dct")


def unpaired(kind, ratio=0.5, side=16, scene=SCENE, first=0, noise=0.0):
    named = blockcs.measure(scene, patterns=kind, block_size=side, ratio=ratio).patterns
    masks = UnpairedPatterns(named.with_scale(1.0)[first:])
    measured = blockcs.measure(scene, patterns=masks, noise="none")
    measured.values[:] += np.random.default_rng(0).normal(0, noise, measured.values.shape)
    return measured


def stored(measured):
    return replace(measured, patterns=np.asarray(measured.patterns))


@pytest.mark.parametrize("first", [0, 2])
@pytest.mark.parametrize("kind", ["walsh", "dct", "fourier", "multiscale"])
def test_the_inverse_is_that_of_the_masks(kind, first):
    named = unpaired(kind, scene=SCENE[:16, :16], first=first, noise=0.1)
    due = np.linalg.pinv(np.asarray(named.patterns), 1e-10) @ named.values[0]
    for measured in named, stored(named):
        np.testing.assert_allclose(
            blockcs.reconstruct(measured, "inverse").image.ravel(), due, atol=1e-6
        )


@pytest.mark.parametrize("first", [0, 1])
def test_named_and_stored_masks_give_the_picture_of_the_signed_patterns(first):
    named = unpaired("walsh", first=first, noise=0.05)
    halves = unpaired("walsh").patterns.named.with_scale(0.5)
    signed = blockcs.measure(SCENE, patterns=halves, noise="gaussian", noise_level=128 * 0.05**2)
    results = [blockcs.reconstruct(m, SOLVER) for m in (named, stored(named), signed)]
    scores = [blockcs.psnr(SCENE, result.image) for result in results]
    assert blockcs.psnr(results[0].image, results[1].image) > 50
    assert scores[0] > scores[2] - 0.3
    assert results[0].outlier_probability.shape == named.values.shape


def test_exact_readings_stay_exact():
    measured = unpaired("walsh", ratio=1)
    ready = calibration_of(measured)
    due = blockcs.measure(SCENE, patterns=ready.camera.patterns, noise="none").values
    np.testing.assert_allclose(ready.values, due, atol=1e-9)


def test_an_offset_a_drift_and_a_wild_flat_reading_are_taken_out():
    measured = unpaired("walsh", side=32, ratio=1, noise=0.05)
    due = calibration_of(measured).values
    lamp = np.linspace(0.98, 1.02, 1024)
    found = calibration_of(replace(measured, values=measured.values * lamp + 40))
    assert (found.faults.offset, found.faults.drift) == pytest.approx((40, 0.04), rel=0.1)
    assert np.abs(found.values - due).mean() < 0.1

    measured = unpaired("walsh", side=8, ratio=1, noise=0.02)
    due = calibration_of(measured).values
    measured.values[3, 0] += 30
    assert np.abs(calibration_of(measured).values - due).max() < 0.2


def test_other_masks_are_left_as_they_are():
    assert Signed.of(operator_of(np.random.default_rng(0).integers(0, 2, (40, 64)) * 1.0)) is None
    assert Signed.of(operator_of(np.eye(64))) is None
