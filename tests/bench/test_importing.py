import struct
import warnings

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import blockcs
from tests.helpers import astronaut, camera

MEASURED = blockcs.measure(camera(), block_size=16, n_measurements=90, patterns="binary")
MIRRORS, VALUES, SHAPE = MEASURED.patterns > 0, MEASURED.values, MEASURED.shape


def assert_imports(values, patterns, **options):
    imported = blockcs.import_measurements(values, patterns, SHAPE, **options)
    np.testing.assert_array_equal(imported.patterns, MIRRORS)
    np.testing.assert_array_equal(imported.values, VALUES)
    assert imported.data_range is None


def save_version_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["title"] = np.uint16([[104], [105]])
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
        for name, array in arrays.items():
            if scipy.sparse.issparse(array):
                group = file.create_group(name)
                group.update(data=array.data, ir=array.indices, jc=array.indptr)
                group.attrs["MATLAB_sparse"] = array.shape[0]
            else:
                file[name] = array.T
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_version_73])
@pytest.mark.parametrize(
    "patterns", [MIRRORS.astype(np.uint8), scipy.sparse.csc_array(1.0 * MIRRORS)]
)
def test_matlab_files(tmp_path, save, patterns):
    path = tmp_path / "run: 1.mat"
    save(path, {"phi": patterns, "y": VALUES, "gain": np.ones((1, 1))})
    assert_imports(path, path)
    assert_imports(f"{path}:y", f"{path}:phi", values_by="row", patterns_by="row")


def test_numpy_and_text_files(tmp_path):
    np.save(tmp_path / "phi.npy", MIRRORS.T)
    np.savetxt(tmp_path / "y.csv", VALUES.T, delimiter=",")
    assert_imports(tmp_path / "y.csv", tmp_path / "phi.npy")


def test_stacks_of_squares():
    squares = MIRRORS.reshape(-1, 16, 16)
    assert_imports(VALUES, squares)
    assert_imports(VALUES, np.moveaxis(squares, 0, 2))


def test_orders():
    by_columns = MIRRORS.reshape(-1, 16, 16).swapaxes(1, 2).reshape(-1, 256)
    down_first = VALUES.reshape(4, 6, -1).swapaxes(0, 1).reshape(24, -1)
    assert_imports(down_first, by_columns, pixel_order="column", block_order="column")


@pytest.mark.parametrize("kind", ["gaussian", "binary", "hadamard", "sparse"])
def test_the_wrong_pixel_order_is_noticed_and_the_right_one_is_not(kind):
    measured = blockcs.measure(astronaut(128, 160), block_size=16, ratio=0.3, patterns=kind)
    arrays = measured.values, measured.patterns, measured.shape
    blockcs.import_measurements(*arrays)
    with pytest.warns(blockcs.BlockcsWarning, match='pixel_order="row"'):
        blockcs.import_measurements(*arrays, pixel_order="column")


@pytest.mark.parametrize(("seed", "column"), [(1, 13), (6, 49)])
def test_a_line_is_not_taken_for_a_wrong_pixel_order(seed, column):
    scene = np.zeros((64, 64))
    scene[:, column : column + 2] = 0.9
    flags = {"block_size": 16, "ratio": 0.25, "patterns": "gaussian", "noise": "none"}
    measured = blockcs.measure(scene, **flags, seed=seed)
    with warnings.catch_warnings(action="error"):
        blockcs.import_measurements(measured.values, measured.patterns, scene.shape)


def test_what_the_sizes_do_not_settle_is_asked(tmp_path):
    path = tmp_path / "both.npz"
    np.savez(path, phi=MIRRORS, y=VALUES, dark=0 * VALUES)
    with pytest.raises(blockcs.InputError, match=r"values=.FILE:VAR.*:y \(24x90\).*:dark"):
        blockcs.import_measurements(path, path, SHAPE)
    with pytest.raises(blockcs.InputError, match="choose from: phi, y, dark"):
        blockcs.import_measurements(f"{path}:z", path, SHAPE)

    square = VALUES[:, :24]
    with pytest.raises(blockcs.InputError, match=r"values_by.*24x24"):
        blockcs.import_measurements(square, MIRRORS[:24], SHAPE)
    imported = blockcs.import_measurements(square.T, MIRRORS[:24], SHAPE, values_by="column")
    np.testing.assert_array_equal(imported.values, square)


def test_what_does_not_fit_is_explained():
    with pytest.raises(blockcs.InputError, match=r"call for 16x90 values.*\(24x90\)"):
        blockcs.import_measurements(VALUES, MIRRORS, (64, 64))
    with pytest.raises(blockcs.InputError, match=r"M x B\^2"):
        blockcs.import_measurements(VALUES, MIRRORS[:, 1:], SHAPE)
    spoilt = VALUES.copy()
    spoilt[3:5, 7] = np.inf
    with pytest.warns(blockcs.BlockcsWarning, match="2 are missing"):
        imported = blockcs.import_measurements(spoilt, MIRRORS, SHAPE)
    np.testing.assert_array_equal(np.isnan(imported.values), np.isinf(spoilt))


def test_masked_patterns_are_refused():
    with pytest.raises(blockcs.InputError, match="masked"):
        blockcs.import_measurements(VALUES, np.ma.masked_equal(1 * MIRRORS, 0), SHAPE)


def test_masked_values_are_not_taken_for_readings():
    with pytest.warns(blockcs.BlockcsWarning, match=f"{np.sum(VALUES > 20)} are missing"):
        imported = blockcs.import_measurements(np.ma.masked_greater(VALUES, 20), MIRRORS, SHAPE)
    np.testing.assert_array_equal(np.isnan(imported.values), VALUES > 20)


def test_a_matlab_object_beside_the_arrays_is_passed_over(tmp_path):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    flags = [element(6, struct.pack("<II", kind, 0)) for kind in (17, 13)]
    handle = (
        flags[1] + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    )
    names = b"".join(element(1, name) for name in (b"label", b"MCOS", b"string"))
    path = tmp_path / "run.mat"
    scipy.io.savemat(path, {"phi": 1.0 * MIRRORS, "y": VALUES})
    saved = path.read_bytes()
    path.write_bytes(
        saved[:128] + element(14, flags[0] + names + element(14, handle)) + saved[128:]
    )
    assert "y" in scipy.io.loadmat(path)
    assert_imports(path, path)


def test_a_sparse_matrix_that_declares_too_many_entries_is_refused_unread(tmp_path):
    path = tmp_path / "run.mat"
    save_version_73(path, {"phi": scipy.sparse.csc_array(1.0 * MIRRORS), "y": VALUES})
    with h5py.File(path, "r+") as file:
        del file["phi/data"]
        file.create_dataset("phi/data", (10**12,), float, chunks=(1000,))
    with pytest.raises(blockcs.InputError, match="more entries than its shape"):
        blockcs.import_measurements(path, path, SHAPE)
