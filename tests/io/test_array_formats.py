"""HDF5, MATLAB and TDMS files, however they keep their arrays."""

import subprocess
import sys
from contextlib import nullcontext

import h5py
import nptdms
import numpy as np
import openpyxl
import pytest
import scipy.io
import tifffile

import blockcs
from blockcs.io.variables import variables_in

SIGNAL = np.random.default_rng(0).random(24)


def read(source):
    (variable,) = variables_in(source, deep=True)
    assert variable.shape == variable.load().shape
    return variable.load()


def as_matlab(path):
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def test_links_and_a_user_block(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["diode"] = SIGNAL
    with h5py.File(path := tmp_path / "run.h5", "w", userblock_size=1024) as file:
        file["far"] = h5py.ExternalLink("other.h5", "/diode")
        file["data/signal"], file["data/up"] = h5py.SoftLink("/far"), h5py.SoftLink("/")
        file["lost"] = h5py.ExternalLink("gone.h5", "/diode")
    for part in ("", ":far", ":data/signal"):
        np.testing.assert_array_equal(read(f"{path}{part}"), SIGNAL)
    with pytest.raises(blockcs.InputError, match=r"link to gone\.h5"):
        read(f"{path}:lost")


WRITER = """
import sys, h5py
path, mode = sys.argv[1:]
with h5py.File(path, "w", libver="earliest" if mode == "plain" else "latest") as file:
    file.create_dataset("y", data=[3.0, 1.0, 4.0], maxshape=(None,))
    if mode == "swmr":
        file.swmr_mode = True
    file.flush()
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("mode", ["plain", "latest", "swmr"])
def test_a_file_that_its_writer_still_holds(tmp_path, mode):
    command = [sys.executable, "-c", WRITER, path := tmp_path / "run.h5", mode]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        if mode == "swmr":
            with pytest.warns(blockcs.BlockcsWarning, match="was not closed"):
                np.testing.assert_array_equal(read(path), [3, 1, 4])
        else:
            with pytest.raises(blockcs.InputError, match="still open in the program that writes"):
                read(path)
    np.testing.assert_array_equal(read(path), [3, 1, 4])


def test_a_linked_group_is_listed_and_own_names_come_first(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["run/y"], file["run/back"] = SIGNAL, h5py.ExternalLink("run.h5", "/")
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        file["a"], file["z/own"] = h5py.SoftLink("/z"), SIGNAL
        file["far"] = h5py.ExternalLink("other.h5", "/run")
    assert [one.name for one in variables_in(path)] == [f"{path}:far/y", f"{path}:z/own"]


def test_complex_arrays(tmp_path):
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        file["c"] = 1j * SIGNAL
    np.testing.assert_array_equal(read(path), 1j * SIGNAL)
    with h5py.File(path := tmp_path / "run.mat", "w", userblock_size=512) as file:
        file["c"] = np.rec.fromarrays([[SIGNAL], [-SIGNAL]], names="real,imag")
    as_matlab(path)
    np.testing.assert_array_equal(read(path)[:, 0], SIGNAL * (1 - 1j))


def test_a_virtual_dataset_needs_its_source(tmp_path):
    with h5py.File(source := tmp_path / "source.h5", "w") as file:
        file["y"] = SIGNAL
    layout = h5py.VirtualLayout(SIGNAL.shape, float)
    layout[:] = h5py.VirtualSource("source.h5", "y", SIGNAL.shape)
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        file.create_virtual_dataset("y", layout)
    np.testing.assert_array_equal(read(path), SIGNAL)
    source.unlink()
    with pytest.raises(blockcs.InputError, match=r"source source\.h5:y is not there"):
        read(path)


def test_a_missing_filter_is_named(tmp_path):
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        settings = {"chunks": (24,), "compression": 32999, "allow_unknown_filter": True}
        file.create_dataset("y", (24,), float, **settings).id.write_direct_chunk((0,), bytes(192))
    with pytest.raises(blockcs.InputError, match=r"filter.*32999.*not installed"):
        read(path)


@pytest.mark.parametrize("part", ["", ":t", ":t.Volts"])
def test_a_matlab_object_gets_advice(tmp_path, part):
    with h5py.File(path := tmp_path / "run.mat", "w", userblock_size=512) as file:
        file["t"] = np.zeros((1, 6), np.uint32)
        file["t"].attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)
    as_matlab(path)
    with pytest.raises(blockcs.InputError, match=r"MATLAB table.*table2array"):
        read(f"{path}{part}")


def test_one_plane_of_an_array(tmp_path):
    planes = SIGNAL.reshape(2, 3, 4)
    np.save(tmp_path / "a.npy", planes)
    np.savez(tmp_path / "a.npz", y=planes, **{"z[0]": SIGNAL})
    scipy.io.savemat(tmp_path / "a.mat", {"y": planes})
    for part in ("npy:[:,:,1]", "npz:y[:, :, -3]", "mat:y(:,:,2)", "mat:y[:,:,1]"):
        np.testing.assert_array_equal(read(f"{tmp_path}/a.{part}"), planes[..., 1])
    np.testing.assert_array_equal(read(f"{tmp_path}/a.npz:z[0]"), SIGNAL)
    for part in ("npy:[2]", "mat:y(:,0,:)"):
        with pytest.raises(blockcs.InputError, match="2x3x4 has no part"):
            read(f"{tmp_path}/a.{part}")


def test_tdms(tmp_path):
    with nptdms.TdmsWriter(path := str(tmp_path / "run.tdms")) as file:
        for half in np.split(SIGNAL, 2):
            channels = {"Dev1/ai0": half, "clock": -half}
            file.write_segment([nptdms.ChannelObject("run", *one) for one in channels.items()])
    for part in ("run/Dev1/ai0", "Dev1/ai0"):
        np.testing.assert_array_equal(read(f"{path}:{part}"), SIGNAL)
    with pytest.raises(blockcs.InputError, match="choose from: run/Dev1/ai0, run/clock"):
        read(f"{path}:y")


def write_tdms(path, segments, group="run", properties=None, **options):
    with nptdms.TdmsWriter(str(path), **options) as file:
        for channels in segments:
            file.write_segment(
                [nptdms.ChannelObject(group, *one, properties) for one in channels.items()]
            )


def test_a_stale_tdms_index_hides_no_values(tmp_path):
    write_tdms(path := tmp_path / "run.tdms", [{"y": SIGNAL[:12]}], index_file=True)
    write_tdms(path, [{"y": SIGNAL[12:]}], mode="a")
    assert (tmp_path / "run.tdms_index").exists()
    np.testing.assert_array_equal(read(path), SIGNAL)


def test_a_tdms_group_that_is_named_by_a_date(tmp_path):
    group = "10/3/2024 12:00:01 PM"
    write_tdms(path := tmp_path / "run.tdms", [{"Dev1/ai0": -SIGNAL, "ai0": SIGNAL}], group)
    for part, sign in {"ai0": 1, f"{group}/ai0": 1, "Dev1/ai0": -1}.items():
        np.testing.assert_array_equal(read(f"{path}:{part}"), sign * SIGNAL)


def test_a_tdms_scale_is_applied_or_gets_a_note(tmp_path):
    scale = {"NI_Scale[0]_Linear_Slope": 2.0, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    for kind in ("Linear", "MapRanges"):
        write_tdms(
            tmp_path / kind, [{"y": SIGNAL}], "run", scale | {"NI_Scale[0]_Scale_Type": kind}
        )
    with pytest.warns(blockcs.BlockcsWarning, match="y is read without its scale.*MapRanges"):
        np.testing.assert_array_equal(read(tmp_path / "MapRanges"), SIGNAL)
    np.testing.assert_allclose(read(tmp_path / "Linear"), 2 * SIGNAL + 1)


@pytest.mark.parametrize("names", [("y", "clock"), ("clock", "y")])
def test_a_cut_recording_ends_with_the_shorter_of_its_values_and_its_trigger(tmp_path, names):
    levels = np.random.default_rng(0).random(64)
    channels = {"y": levels.repeat(10), "clock": np.tile(np.arange(10) < 5, 64) * 5.0}
    write_tdms(path := tmp_path / "run.tdms", [{name: channels[name] for name in names}])
    path.write_bytes(path.read_bytes()[: -8 * 100])
    with pytest.warns(blockcs.BlockcsWarning) as notes:
        measured = blockcs.import_measurements(
            f"{path}:y", "dct", (8, 8), trigger=f"{path}:clock", calibrate=False
        )
    assert any("end together, after 540 samples" in str(note.message) for note in notes)
    np.testing.assert_allclose(measured.values[0], levels[:54])


def test_a_trigger_at_another_rate_or_from_another_file_is_refused(tmp_path):
    clock = np.tile(np.arange(10) < 5, 64) * 5.0
    write_tdms(path := tmp_path / "run.tdms", [{"y": np.arange(640.0), "slow": clock[::2]}])
    np.save(tmp_path / "other.npy", clock[:-10])
    for trigger in (f"{path}:slow", tmp_path / "other.npy"):
        with pytest.raises(blockcs.InputError, match="the values have 640"):
            blockcs.import_measurements(f"{path}:y", "dct", (8, 8), trigger=trigger)


def test_a_chart_sheet_is_passed_over(tmp_path):
    book = openpyxl.Workbook()
    for reading in SIGNAL:
        book.active.append([reading])
    book.create_chartsheet().add_chart(openpyxl.chart.LineChart())
    book.save(path := tmp_path / "run.xlsx")
    np.testing.assert_allclose(read(path)[:, 0], SIGNAL)


def write_ome_tiffs(folder, frames):
    """Write (positions, files, 2, 8, 8) frames. Each file describes all the positions."""
    images = ""
    for position, files in enumerate(frames):
        runs = "".join(
            f'<TiffData FirstT="{n}" IFD="0" PlaneCount="2">'
            f'<UUID FileName="{position}_{n}.ome.tif">urn:uuid:{position}_{n}</UUID></TiffData>'
            for n in reversed(range(len(files)))
        )
        images += (
            f'<Image ID="Image:{position}"><Pixels ID="Pixels:{position}" Type="uint8" SizeX="8" '
            f'SizeY="8" SizeZ="2" SizeC="1" SizeT="{len(files)}" DimensionOrder="XYZCT">'
            f"{runs}</Pixels></Image>"
        )
    for position, n in np.ndindex(frames.shape[:2]):
        description = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{position}_{n}">{images}</OME>'
        )
        path = folder / f"{position}_{n}.ome.tif"
        tifffile.imwrite(path, frames[position, n], description=description, metadata=None)


@pytest.mark.parametrize("files", [1, 2])
def test_one_position_of_an_ome_tiff_is_read_without_the_others(tmp_path, files):
    frames = np.random.default_rng(0).integers(0, 256, (3, files, 2, 8, 8), np.uint8)
    write_ome_tiffs(tmp_path, frames)
    (tmp_path / "2_0.ome.tif").unlink()
    path = (tmp_path / "1_0.ome.tif").rename(tmp_path / "renamed.ome.tif")
    with pytest.warns(match="2 time x 2 depth") if files > 1 else nullcontext():
        found = blockcs.read_image(path, page="all")
    np.testing.assert_array_equal(found, np.dstack(frames[1].reshape(-1, 8, 8)))


def test_an_ome_tiff_in_several_files(tmp_path):
    frames = np.arange(4 * 64, dtype=np.uint8).reshape(4, 8, 8)
    runs = "".join(
        f'<TiffData FirstT="{2 * n}" IFD="0" PlaneCount="2">'
        f'<UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in range(2)
    )
    for n in range(2):
        description = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{n}"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="uint8" '
            'DimensionOrder="XYZCT" SizeX="8" SizeY="8" SizeZ="1" SizeC="1" SizeT="4">'
            f"{runs}</Pixels></Image></OME>"
        )
        pages = frames[2 * n :][:2]
        tifffile.imwrite(tmp_path / f"{n}.ome.tif", pages, description=description, metadata=None)
    found = blockcs.read_image(tmp_path / "1.ome.tif", page="all")
    np.testing.assert_array_equal(found, frames.transpose(1, 2, 0))
    (tmp_path / "0.ome.tif").unlink()
    with pytest.raises(blockcs.InputError, match=r"go on in 0\.ome\.tif"):
        blockcs.read_image(tmp_path / "1.ome.tif", page="all")
