import io
import json
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blockcs
from tests.helpers import astronaut

# Written by releases. Never regenerate them: every later release must open them.
FORMAT_1 = Path(__file__).with_name("format_1.npz")
FORMAT_2 = Path(__file__).with_name("format_2.npz")
FORMAT_3 = Path(__file__).with_name("format_3.npz")
FORMAT_4 = Path(__file__).with_name("format_4.npz")


def test_format_1_opens_whole_and_reconstructs():
    measured = blockcs.load_measurements(FORMAT_1)
    with np.load(FORMAT_1, allow_pickle=False) as fields:
        assert fields["format_version"] == 1
        np.testing.assert_array_equal(measured.patterns, fields["patterns"])
        np.testing.assert_array_equal(measured.values, fields["values"])
        assert measured.record == json.loads(fields["record"].item())
    assert (measured.shape, measured.data_range, measured.bit_depth) == ((20, 30, 3), (0, 1), 8)
    assert blockcs.psnr(astronaut(20, 30), blockcs.reconstruct(measured).image) > 27


def test_format_2_opens_whole_and_reconstructs():
    measured = blockcs.load_measurements(FORMAT_2)
    with np.load(FORMAT_2, allow_pickle=False) as fields:
        assert fields["format_version"] == 2
        np.testing.assert_array_equal(measured.values, fields["values"])
        # The patterns as docs/measurement-file.md defines them.
        turns = fields["frequencies"] / fields["block"] @ np.indices((16, 12)).reshape(2, -1)
        waves = np.cos(2 * np.pi * (turns - fields["is_sine"][:, None] / 4))
        np.testing.assert_allclose(measured.patterns, fields["scale"] * waves, atol=1e-12)
    assert np.isnan(measured.values).sum() == 1
    assert blockcs.psnr(astronaut(16, 24), blockcs.reconstruct(measured).image) > 30


def test_format_3_opens_whole_and_reconstructs():
    measured, scene = blockcs.load_measurements(FORMAT_3), astronaut(18, 27)
    with np.load(FORMAT_3, allow_pickle=False) as fields:
        assert (fields["format_version"], fields["kind"], fields["seed"]) == (3, "multiscale", "3")
        assert (fields["channels"].tolist(), fields["positions"].size) == ([0, 1, 2], 0)
        np.testing.assert_array_equal(measured.values, fields["values"])
    due = np.einsum("cmn,nc->cm", np.asarray(measured.patterns), scene.reshape(-1, 3) / 255)
    due[1, 100] = np.nan
    np.testing.assert_allclose(measured.values, due, atol=1e-5)
    assert blockcs.psnr(scene, blockcs.reconstruct(measured).image) > 30


def test_format_4_opens_whole_and_reconstructs():
    measured = blockcs.load_measurements(FORMAT_4)
    scene = np.dstack([astronaut(16, 31)[:, t : t + 24, 1] for t in range(8)])
    with np.load(FORMAT_4, allow_pickle=False) as fields:
        assert (fields["format_version"], fields["shift"], measured.patterns.shift) == (4, 0, 0)
        np.testing.assert_array_equal(measured.patterns.masks, fields["masks"])
    # The shots as docs/measurement-file.md defines them.
    due = np.einsum("hwt,hwkt->khw", measured.patterns.masks, scene.reshape(16, 24, 2, 4) / 255)
    np.testing.assert_allclose(measured.values, due.reshape(2, -1), atol=1e-5)
    assert measured.wavelengths.tolist() == list(range(400, 720, 40))
    assert blockcs.psnr(scene, blockcs.reconstruct(measured).image) > 24


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"seed": "-1"}, "whole numbers"),
        ({"channels": [0, 1.5, 2]}, "whole numbers"),
        ({"channels": [0, 1]}, "list of channels"),
        ({"positions": [0, 1]}, "list of positions"),
        ({"positions": np.full(243, 1024)}, "has 1024 multiscale patterns"),
        ({"scale": 0}, "scale"),
    ],
)
def test_a_damaged_format_3_is_refused(tmp_path, changes, said):
    with np.load(FORMAT_3) as fields:
        np.savez(tmp_path / "m.npz", **dict(fields) | changes)
    with pytest.raises(blockcs.InputError, match=said):
        blockcs.load_measurements(tmp_path / "m.npz")


def test_a_large_frame_of_multiscale_patterns_makes_a_small_file(tmp_path):
    measured = blockcs.measure(np.eye(512), patterns="multiscale", ratio=0.5, seed=2**70)
    blockcs.save_measurements(tmp_path / "m.npz", measured)
    assert (tmp_path / "m.npz").stat().st_size < 10**6
    assert blockcs.load_measurements(tmp_path / "m.npz").patterns.seed == 2**70


@pytest.mark.parametrize(
    ("count", "block", "first", "version"),
    [(16, (4, 4), 1, 1), (17, (4, 4), 1, 2), (9, (4, 5), 1, 2), (9, (4, 4), np.nan, 2)],
)
def test_only_what_format_1_cannot_hold_is_format_2(tmp_path, count, block, first, version):
    patterns, values = np.eye(count, block[0] * block[1]), np.r_[first, np.ones(count - 1)]
    saved = blockcs.Measurements(patterns, values[None], block, block_shape=block)
    blockcs.save_measurements(tmp_path / "m.npz", saved)
    with np.load(tmp_path / "m.npz") as fields:
        assert fields["format_version"] == version
    np.testing.assert_equal(vars(blockcs.load_measurements(tmp_path / "m.npz")), vars(saved))


@given(
    shape=st.tuples(st.integers(1, 30), st.integers(1, 30)),
    channels=st.sampled_from([(), (3,)]),
    side=st.integers(4, 12),
    ratio=st.floats(0.01, 1),
    kind=st.sampled_from(["gaussian", "rademacher", "binary", "hadamard", "sparse"]),
    data_range=st.sampled_from([None, (-2.5, 7.0)]),
    comment=st.text(),
)
def test_round_trip(tmp_path_factory, shape, channels, side, ratio, kind, data_range, comment):
    made = blockcs.measure(np.ones(shape + channels), block_size=side, ratio=ratio, patterns=kind)
    saved = blockcs.Measurements(
        made.patterns, made.values, made.shape, data_range=data_range, record={"a": comment}
    )
    path = tmp_path_factory.mktemp("files") / "m.NPZ"
    blockcs.save_measurements(path, saved)
    np.testing.assert_equal(vars(blockcs.load_measurements(path)), vars(saved))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 5, "values": None}, "format version 5.*upgrade"),
        ({"format_version": None}, "blockcs import"),
        ({"values": None}, "lacks values"),
        ({"shape": [20000, 20000]}, "150 megapixels"),
        ({"shape": ["tall", "wide"]}, "damaged"),
        ({"patterns": np.ones((1, 129**2))}, "from 4 to 128"),
        ({"values": np.zeros((36, 40), object)}, "not real numbers"),
        ({"values": np.full((36, 40), np.nan)}, "1440 entries"),
        ({"record": np.array({}, object)}, "damaged"),
        ({"record": np.zeros(2**18)}, "too large"),
    ],
)
def test_bad_fields(tmp_path, changes, message):
    with np.load(FORMAT_1) as original:
        fields = {key: value for key, value in {**original, **changes}.items() if value is not None}
    np.savez(tmp_path / "bad.npz", **fields)
    with pytest.raises(blockcs.InputError, match=message):
        blockcs.load_measurements(tmp_path / "bad.npz")


@pytest.mark.parametrize(("stored", "message"), [(0, "less data"), (2**26, "calls for 36x40")])
def test_an_oversized_array_is_refused_from_its_header(tmp_path, stored, message):
    header = io.BytesIO()
    description = {"descr": "<f8", "fortran_order": False, "shape": (2**13, 2**10)}
    np.lib.format.write_array_header_1_0(header, description)
    path = tmp_path / "big.npz"
    with zipfile.ZipFile(FORMAT_1) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            big = name == "values.npy"
            new.writestr(name, header.getvalue() + bytes(stored) if big else old.read(name))
    tracemalloc.start()
    with pytest.raises(blockcs.InputError, match=message):
        blockcs.load_measurements(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


@pytest.mark.parametrize("length", [0, 1, 100, 9000, -10])
def test_a_truncated_file_is_refused(tmp_path, length):
    (tmp_path / "cut.npz").write_bytes(FORMAT_1.read_bytes()[:length])
    with pytest.raises(blockcs.InputError, match=r"damaged|empty"):
        blockcs.load_measurements(tmp_path / "cut.npz")
