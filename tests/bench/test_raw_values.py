"""Values as detectors and their owners save them."""

import os
from pathlib import Path

import numpy as np
import pytest

import blockcs
from tests.helpers import camera

SCENE = camera(64, 64)[::4, ::4] / 255
EXACT = blockcs.measure(SCENE, patterns="walsh", block_size=16, ratio=1, noise="none")
SIGNS = np.sign(np.asarray(EXACT.patterns))
SIGNED = SIGNS @ SCENE.ravel()
PAIRS = (SCENE.sum() + np.c_[SIGNED, -SIGNED].ravel()) / 2


def imported(values, shape=(16, 16), **flags):
    return blockcs.import_measurements(values, "walsh", shape, **{"pairs": "interleaved"} | flags)


@pytest.mark.parametrize("period", [2**40, 2**16])
def test_a_counter_that_is_never_reset(period):
    counts = np.rint(100 * PAIRS)
    with pytest.warns(match="never reset"):
        values = imported(counts.cumsum() % period).values
    np.testing.assert_array_equal(values, imported(counts).values)


@pytest.mark.parametrize(("kind", "level"), [("i2", 32500), ("u2", 65000)])
def test_integers_that_wrap_round(kind, level):
    counts = np.rint(PAIRS * 20 + level - 20 * PAIRS.mean()).astype(int)
    with pytest.warns(match="wrapped round at 16 bits"):
        values = imported(counts.astype(kind)).values
    np.testing.assert_array_equal(values, imported(counts).values)


@pytest.mark.parametrize(
    ("kind", "gain", "level"),
    [("i2", 30, 0), ("u2", 500, 0), ("i2", 100, -6500), ("i4", 1e5, 0), ("i4", 1e5, -65e5)],
)
def test_integers_whose_bytes_are_swapped(kind, gain, level):
    counts = np.rint(PAIRS * gain + level).astype(kind)
    for saved in (counts.byteswap(), counts.byteswap().astype(float)):
        with pytest.warns(match="swapped"):
            values = imported(saved).values
        np.testing.assert_array_equal(values[0], 1.0 * counts[::2] - counts[1::2])


@pytest.mark.parametrize("low_byte", [0, 128, "noise", "high byte"])
def test_sound_readings_with_a_quiet_low_byte_keep_their_order(low_byte):
    high = np.rint(250 * PAIRS / PAIRS.max()) + 1
    noise = np.random.default_rng(0).integers(0, 2, len(high))
    counts = 256 * high + {"noise": noise, "high byte": high}.get(low_byte, low_byte)
    np.testing.assert_array_equal(imported(counts).values[0], counts[::2] - counts[1::2])


def test_bit_planes_are_all_averaged():
    rng = np.random.default_rng(0)
    planes = rng.normal(0, 1, (len(PAIRS), 4)).repeat([1, 2, 4, 8], axis=1)
    samples = PAIRS[:, None] + planes - planes.mean(axis=1, keepdims=True)
    with pytest.warns(match="bit planes"):
        values = imported(samples + rng.normal(0, 0.001, samples.shape), samples=15).values
    np.testing.assert_allclose(values[0], SIGNED, atol=0.002)


def test_sums_that_grow_with_the_differences_leave_them_alone():
    order = np.random.default_rng(0).permutation(256)
    uneven = PAIRS.reshape(-1, 2) + 2 * np.abs(SIGNED[:, None]) * (np.arange(256) < 12)[:, None]
    with pytest.warns(match="may not be linear"):
        values = imported(uneven[order], order=EXACT.patterns.frequencies[order]).values
    np.testing.assert_allclose(values[0], SIGNED[order], atol=1e-9)


def test_no_calibration_repairs_nothing():
    samples = np.repeat(PAIRS * np.linspace(1, 1.1, len(PAIRS)), 4)
    samples[401] += 1000
    plain = samples.reshape(-1, 2, 4).mean(axis=2) @ [1, -1]
    np.testing.assert_allclose(imported(samples, samples=4, calibrate=False).values[0], plain)


@pytest.mark.parametrize("code", [9.97e36, -1e20, np.inf, 1.7e308])
def test_a_fill_value_is_a_reading_that_failed(code):
    with pytest.warns(match="they are left out"):
        values = imported(np.where(np.arange(256) > 99, code, SIGNED), pairs=None).values
    np.testing.assert_array_equal(values[0], np.where(np.arange(256) > 99, np.nan, SIGNED))


def test_a_film_as_one_list():
    values = imported(np.r_[PAIRS[:128], 2 * PAIRS[:128]], (16, 16, 2)).values
    np.testing.assert_allclose(values, [SIGNED[:64], 2 * SIGNED[:64]])


def test_an_order_as_a_map_or_its_indices():
    listed = EXACT.patterns.frequencies
    places = np.ravel_multi_index(listed.T, (16, 16))
    ranks = np.argsort(places).reshape(16, 16)
    for order in (ranks, ranks + 1, 1 / (1 + ranks), 255 - ranks, places, places + 1):
        np.testing.assert_array_equal(imported(PAIRS, order=order).patterns.frequencies, listed)


def test_a_bad_cell_of_an_order_is_blamed(tmp_path):
    rows = [f"{n},{u},{v},{n}.png" for n, (u, v) in enumerate(EXACT.patterns.frequencies)]
    rows[50] = "50,3,x7,50.png"
    (path := tmp_path / "order.csv").write_text("\n".join(["pattern,u,v,masks", *rows]))
    with pytest.raises(blockcs.InputError, match="line 52: 'x7'"):
        imported(PAIRS, order=path)


@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize("unvisited", [np.s_[0], np.s_[5:7], np.s_[-1], np.s_[:, -1]])
def test_a_scan_with_unvisited_lines(tmp_path, mark, unvisited):
    cells, scan = SCENE.astype(str), SCENE.copy()
    cells[unvisited], scan[unvisited] = "", np.nan
    (path := tmp_path / "scan.csv").write_text("\n".join(map(mark.join, cells)))
    with pytest.warns(match="missing"):
        values = blockcs.import_measurements(path, "scan", (16, 16)).values
    np.testing.assert_array_equal(values[0], scan[~np.isnan(scan)])


def test_scans_with_their_planes_first():
    planes = np.array([SCENE, SCENE.T])
    values = blockcs.import_measurements(planes, "scan", (16, 16, 2)).values
    np.testing.assert_array_equal(values, planes.reshape(2, -1))


def test_messages_name_keywords_in_python_and_flags_in_a_command(refused):
    np.save("values.npy", PAIRS)
    with pytest.raises(blockcs.InputError, match='pairs="interleaved"'):
        imported("values.npy", pairs=None)
    flags = "import --values values.npy --patterns walsh --shape 16x16 -o m.npz"
    assert "--pairs interleaved" in refused(*flags.split())


def test_a_flag_that_is_given_twice_is_noted(cli):
    result = cli("measure", "scene.png", "--seed", 1, "--seed", 2, "-o", "m.npz")
    assert "--seed is given 2 times; only the last, 2, counts" in result.err


@pytest.mark.parametrize("has_inodes", [True, False])
def test_outputs_can_be_written_again(cli, refused, monkeypatch, has_inodes):
    def without_inode(path, stat=Path.stat, **flags):
        mode, _, *rest = stat(path, **flags)
        return os.stat_result((mode, 0, *rest))

    if not has_inodes:
        monkeypatch.setattr(Path, "stat", without_inode)
    command = ("reconstruct", "scene.png", "--set", "prior=block-dct", "--error-map")
    assert [cli(*command, "error.png").status for _ in range(2)] == [0, 0]
    assert "would overwrite" in refused(*command, "./scene.png")
