"""No command loses an input, a folder or a solve to its output."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from PIL import Image

import blockcs
from blockcs.io.files import writing_folder
from blockcs.io.images.output import contact_sheet, sheet_shape

MASKS = ["patterns", "walsh", "--shape", "8x8", "-o"]
ORDERED = "scene.png --patterns dct --block-size 8 --order"


@pytest.fixture
def no_solve(monkeypatch):
    monkeypatch.setattr(blockcs, "reconstruct", lambda *_, **__: pytest.fail("it was solved"))
    monkeypatch.setattr(blockcs, "compare", lambda *_, **__: pytest.fail("it was solved"))


def leave_free(monkeypatch, size, total=10**9):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=total, free=size))


@pytest.mark.parametrize(
    "command",
    [
        f"table {ORDERED} order.csv -o order.csv",
        f"reconstruct {ORDERED} order.npy -o order.npy",
        f"reconstruct {ORDERED} order.npz:uv -o link.npy",
        f"measure {ORDERED} order.npz:uv -o order.npz",
        "patterns dct --shape 8x8 --order order.npz:uv -o link.npy",
        "reconstruct scene.png --reference scene.inverse.png --solver inverse",
        "reconstruct scene.png --set prior=model.onnx -o model.png",
        "table masks --figure masks/1.png",
        "import --values y.npy --patterns masks --shape 8x8 -o mask.npz",
        "import --values y.npy --patterns dct --shape 8x8 --dark order.npz:uv -o order.npz",
    ],
)
def test_no_input_is_overwritten(refused, no_solve, command):
    order = np.array([[0, 0], [0, 1], [1, 0]])
    np.savetxt("order.csv", order, delimiter=",")
    np.save("order.npy", order)
    np.savez("order.npz", uv=order)
    np.save("y.npy", [1.0, 2.0])
    shutil.copy("scene.png", "scene.inverse.png")
    Path("model.onnx").write_bytes(b"weights")
    Path("masks").mkdir()
    for number in (1, 2):
        Image.fromarray(np.tri(8, k=number, dtype=bool)).save(f"masks/{number}.png")
    Path("link.npy").symlink_to("order.npz")
    Path("model.png").hardlink_to("model.onnx")
    Path("mask.npz").symlink_to("masks/1.png")
    assert "would overwrite an input" in refused(*command.split())


def test_an_earlier_result_is_no_input(cli):
    Path("dct").mkdir()
    command = "reconstruct scene.png --patterns dct --solver inverse -o dct/result.png"
    assert [cli(*command.split()).status for _ in range(2)] == [0, 0]
    blockcs.write_image("scene.png", np.eye(4))  # the guard ends with the command


def test_masks_fill_the_current_folder_and_leave_it_in_place(cli, monkeypatch, tmp_path):
    folder = tmp_path / "here"
    folder.mkdir(0o710)
    (folder / ".DS_Store").touch()
    before = folder.stat()
    monkeypatch.chdir(folder)
    assert cli(*MASKS, ".").status == 0
    assert len(list(Path().iterdir())) == 64 + 2
    assert os.path.samestat(folder.stat(), before)
    assert folder.stat().st_mode == before.st_mode


def test_an_interrupted_move_leaves_the_folder_empty(tmp_path, monkeypatch):
    def rename_and_stop(source, target):
        source.replace(target)
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", rename_and_stop)
    with pytest.raises(KeyboardInterrupt), writing_folder(tmp_path) as draft:
        (draft / "1.png").touch()
        (draft / "2.png").touch()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["masks_0.25/", "masks_0.25", "walsh.pairs/", "new/masks.tif/"])
def test_a_folder_may_have_a_dot_in_its_name(cli, name):
    cli(*MASKS, name)
    assert Path(name, "0064.png").is_file()


def test_a_mistyped_stack_is_no_folder(refused):
    assert "or in / for a folder" in refused(*MASKS, "masks.npz")


@pytest.mark.parametrize("kind", ["walsh", "gaussian"])
@pytest.mark.parametrize("name", ["masks.npy", "masks.tif", "masks"])
def test_masks_are_refused_only_if_they_do_not_fit(cli, refused, monkeypatch, kind, name):
    command = ["patterns", kind, "--shape", "64x64", "--measurements", 20, "-o"]
    cli(*command, name)
    pictures = Path(name).glob("*.png")
    size = sum(-(-file.stat().st_size // 4096) * 4096 for file in pictures)
    size = size or Path(name).stat().st_size
    leave_free(monkeypatch, 0.8 * size)
    assert "is free" in refused(*command, "more_" + name)
    leave_free(monkeypatch, 1.2 * size)
    assert cli(*command, "more_" + name).status == 0


@pytest.mark.parametrize(
    ("name", "free", "cause"),
    [("a.npy", 20_000, "is free"), ("a.bmp", 6000, "is free"), ("a.png", 0, "disk is full")],
)
def test_a_full_disk_is_found_before_the_solve(refused, no_solve, monkeypatch, name, free, cause):
    leave_free(monkeypatch, free)
    assert cause in refused("reconstruct", "scene.png", "-o", name)


def test_a_disk_that_may_have_room_is_tried(tmp_path, monkeypatch):
    leave_free(monkeypatch, 1000)
    with pytest.warns(blockcs.BlockcsWarning, match="nearly full"):
        blockcs.write_image(tmp_path / "a.png", np.eye(64))
    leave_free(monkeypatch, 0, total=0)
    blockcs.write_image(tmp_path / "a.npy", np.eye(64))


@pytest.mark.parametrize(("name", "width"), [("a.webp", 16_400), ("a.jpg", 65_504)])
def test_an_image_too_wide_for_its_format_is_not_solved(refused, no_solve, name, width):
    Image.new("L", (width, 4)).save("wide.png")
    assert "pixels a side" in refused("reconstruct", "wide.png", "--block-size", 4, "-o", name)


@pytest.mark.parametrize(
    ("suffix", "side"),
    [(".webp", 16_383), (".mp4", 16_384), (".jpg", 65_500), (".gif", 65_535), (".png", 10**6)],
)
def test_the_longest_side_is_written_and_a_longer_one_refused(tmp_path, suffix, side):
    blockcs.write_image(tmp_path / f"a{suffix}", np.zeros((1, side)))
    with pytest.raises(blockcs.InputError, match="pixels a side"):
        blockcs.write_image(tmp_path / f"a{suffix}", np.zeros((side + 1, 1)))


def test_the_shape_of_a_contact_sheet_is_known_beforehand():
    for shape in [(5, 7, 2), (5, 7, 11), (40, 4, 4)]:
        assert sheet_shape(*shape) == contact_sheet(np.zeros(shape), 1).shape


@pytest.mark.parametrize(
    "name", ["y.txt", "y", "wide.csv", "padded.log", "y.npy", "y.h5", "y.xlsx"]
)
@pytest.mark.parametrize("command", ["reconstruct", "measure"])
def test_readings_are_sent_to_import(refused, command, name):
    for text in ("y.txt", "y"):
        Path(text).write_bytes(b"power in \xb5W\n0.5\n0.25\n")
    Path("wide.csv").write_text("0,0.5\n1,0.25\n", "utf-16")
    Path("padded.log").write_bytes(b"0.5\n0.25\n" + bytes(500))
    np.save("y.npy", np.ones(9))
    h5py.File("y.h5", "w").close()
    Path("y.xlsx").write_bytes(b"PK\3\4")
    output = ["-o", "m.npz"] * (command == "measure")
    assert f"blockcs import --values {name} " in refused(command, name, *output)


def test_readings_are_no_picture_to_read_or_to_compare_with(refused):
    Path("y.txt").write_text("0.5\n0.25\n")
    with pytest.raises(blockcs.InputError, match="blockcs import --values"):
        blockcs.read_image("y.txt")
    blockcs.save_measurements("m.npz", blockcs.measure(blockcs.read_image("scene.png")))
    assert "blockcs import --values y.txt " in refused(
        "reconstruct", "m.npz", "--reference", "y.txt"
    )


def test_the_help_of_import_names_the_kinds_of_readings(cli):
    text = cli("import", "--help").out
    assert all(word in text for word in ("HDF5", "spreadsheet", "FILE:HEADING"))


def test_a_picture_in_text_is_still_a_picture(cli):
    Path("plain.txt").write_text("P2\n4 4\n255\n" + "7 200 " * 8)
    assert cli("measure", "plain.txt", "-o", "m.npz").status == 0


@pytest.mark.parametrize(
    "arguments",
    [
        "dct --shape 1080x1920",
        "dct --shape 2x2",
        "dct --shape 8x8x8",
        "walsh --shape 12x12",
        "binary --shape 8x8 --measurements 65",
        "binary --shape 512x512",
    ],
)
def test_patterns_advises_only_flags_that_it_has(refused, arguments):
    message = refused("patterns", *arguments.split(), "-o", "masks")
    assert "--shape" in message
    assert "block" not in message
    assert "--patterns" not in message


def test_masks_of_a_whole_screen_are_not_blamed_on_the_block_size(refused):
    Path("masks").mkdir()
    Image.new("1", (1920, 1080)).save("masks/1.png")
    np.save("y.npy", [1.0])
    command = "import --values y.npy --patterns masks --shape 8x8 -o m.npz"
    assert "one pixel for each" in refused(*command.split())
