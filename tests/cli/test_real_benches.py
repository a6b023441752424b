"""Scans, phase steps, samples and screens, from their files to a picture."""

from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from PIL import Image

import blockcs
from tests.layouts import scene_of

SCENE = scene_of(np.random.default_rng(3), 16)[:8] / 255
SHAPE = ("--shape", "8x16")


def imported(cli, values, patterns, *flags):
    if not isinstance(values, str):
        np.savetxt("y.txt", values)
    source = values if isinstance(values, str) else "y.txt"
    result = cli(
        "import", "--values", source, "--patterns", patterns, *SHAPE, "-o", "m.npz", *flags
    )
    assert result.status == 0, result.err
    assert "picture" not in result.err
    return blockcs.load_measurements("m.npz")


def inverse(measured):
    return blockcs.reconstruct(measured, "inverse").image


@pytest.mark.parametrize("as_list", [False, True])
def test_a_sparse_serpentine_scan(cli, as_list):
    is_visited = np.random.default_rng(0).random(SCENE.shape) < 0.6
    table = np.where(is_visited, SCENE, -999)
    table[1::2] = table[1::2, ::-1]
    values = table.ravel() if as_list else table
    measured = imported(cli, values, "scan", "--serpentine", "--missing", -999)
    np.testing.assert_array_equal(measured.patterns.positions, np.flatnonzero(is_visited))
    np.testing.assert_allclose(measured.values[0], SCENE[is_visited])


def test_masks_without_pairs_are_told_from_signed_patterns(cli):
    signed = scipy.linalg.hadamard(128)
    for matrix in (signed, (1 + signed) / 2):
        measured = imported(cli, matrix @ SCENE.ravel(), "walsh", "--order", "natural")
        np.testing.assert_array_equal(np.asarray(measured.patterns), matrix)


@pytest.mark.parametrize("phases", [3, 4])
def test_phase_steps_as_a_list_and_a_table(cli, phases):
    cli("patterns", "fourier", *SHAPE, "--phases", phases, "-o", "masks.npy")
    masks = np.load("masks.npy")
    wave = 2 * np.pi * (np.arange(16) / 16 + 1 / phases)  # the second step of (0, 1)
    assert any(
        np.allclose(mask[0], (1 + np.cos(wave)) / 2) for mask in masks[1 : 3 * phases : phases]
    )
    light = np.tensordot(masks, SCENE, 2) + 7
    for values in (light, light.reshape(-1, phases)):
        measured = imported(cli, values, "fourier", "--phases", phases)
        np.testing.assert_allclose(inverse(measured), SCENE, atol=1e-4)


def test_fourier_coefficients_in_every_form(cli):
    table = np.fft.fft2(SCENE)
    order = np.random.default_rng(0).permutation(np.argwhere(np.ones((5, 16))))
    listed = table[tuple(order.T)]
    columns = np.c_[order[:, ::-1], listed.real, listed.imag]
    np.savetxt("all.csv", columns, delimiter=",", header="kx,ky,real,imag", comments="")
    np.savetxt("parts.txt", columns[:, 2:])
    np.savetxt("complex.txt", listed)
    np.save("table.npy", table)
    np.save("half.npy", np.fft.rfft2(SCENE))
    for source in ("all.csv", "table.npy", "half.npy", "parts.txt", "complex.txt"):
        flags = ("--order", "all.csv") * source.endswith(".txt")
        np.testing.assert_allclose(
            inverse(imported(cli, source, "fourier", *flags)), SCENE, atol=1e-4
        )


@pytest.mark.parametrize("as_list", [False, True])
def test_unsettled_and_stray_samples_are_left_out(cli, as_list):
    rng, light = np.random.default_rng(0), scipy.linalg.hadamard(128) @ SCENE.ravel()
    samples = light[:, None] + rng.normal(0, 0.002, (128, 8))
    samples[:, :2] += np.outer(np.roll(light, 1) - light, [0.7, 0.2])
    samples[:, -1] += 0.3 * (np.roll(light, -1) - light)
    samples[40, 4] = 9
    values, skip = (np.r_[0, 0, 0, samples.ravel()], 3) if as_list else (samples, 0)
    measured = imported(cli, values, "walsh", "--order", "natural", "--samples", 8, "--skip", skip)
    np.testing.assert_allclose(measured.values[0], light, atol=0.004)
    assert measured.record["noise_std"] == pytest.approx(0.002 / 5**0.5, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "output", "flags"), [("walsh", "masks", ()), ("dct", "masks.tif", ("--dither",))]
)
def test_masks_on_a_screen_are_read_back(cli, kind, output, flags):
    common = ("patterns", kind, *SHAPE, "--measurements", 12, "--pairs", "interleaved")
    cli(*common, "-o", "small.npy")
    cli(*common, "--screen", "135x1100", "-o", output, *flags)
    first = Image.open(output if flags else Path(output, "0001.png"))
    assert (first.mode, first.size, first.getbbox()) == ("1", (1100, 135), (422, 3, 678, 131))
    small = np.load("small.npy").reshape(24, -1)
    measured = imported(cli, small @ SCENE.ravel(), output)
    np.testing.assert_allclose(measured.patterns, small, atol=0.05 * len(flags))


def test_a_symmetric_matrix_needs_no_word_on_rows():
    matrix = scipy.linalg.hadamard(128)
    measured = blockcs.import_measurements(matrix @ SCENE.ravel(), matrix, SCENE.shape)
    np.testing.assert_array_equal(measured.patterns, matrix)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("walsh --phases 4", "is for fourier"),
        ("fourier --phases 5", "3 or 4"),
        ("fourier --phases 3", "no whole number of frequencies"),
        ("fourier --phases 4 --pairs halves", "place of pairs"),
        ("walsh --serpentine", "is for --patterns scan"),
        ("walsh --samples 0", "1 or more"),
        ("walsh --samples 7", "groups of 7"),
        ("scan --missing 1", "every reading is missing"),
    ],
)
def test_flags_that_cannot_hold(cli, flags, cause):
    np.save("y.npy", np.ones(128))
    result = cli("import", "--values", "y.npy", *SHAPE, "-o", "m.npz", "--patterns", *flags.split())
    assert result.status == 1
    assert cause in result.err.splitlines()[-1]


def test_a_screen_must_hold_the_masks(refused):
    assert "do not fit" in refused("patterns", "walsh", *SHAPE, "--screen", "16x8", "-o", "m.npy")


def test_help_groups_the_flags(cli):
    detector = cli("import", "--help").out.partition("The detector")[2]
    assert detector[detector.index("--") :].split()[0] == "--missing"
