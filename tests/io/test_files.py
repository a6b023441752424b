import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import blockcs
from blockcs.io.figure_output import FIGURE_SUFFIXES, write_figure
from blockcs.io.files import write_text, writing
from blockcs.io.images.output import OUTPUT_SUFFIXES

NOISE = np.random.default_rng(0).random((64, 64))


def figure():
    drawn = Figure(figsize=(2, 2))
    drawn.add_subplot().imshow(NOISE)
    return drawn


WRITERS = [
    *((suffix, lambda path: blockcs.write_image(path, NOISE)) for suffix in OUTPUT_SUFFIXES),
    *((suffix, lambda path: write_figure(path, figure())) for suffix in FIGURE_SUFFIXES),
    (".npz", lambda path: blockcs.save_measurements(path, blockcs.measure(NOISE, block_size=8))),
    (".csv", lambda path: write_text(path, "1," * 2000)),
]


@contextmanager
def room_for(size):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(("suffix", "write"), WRITERS)
def test_on_a_full_disk_every_writer_fails_and_leaves_the_old_file(tmp_path, suffix, write):
    path = tmp_path / f"old{suffix}"
    write(path)
    names = {path, path.with_suffix(".img")} if suffix == ".hdr" else {path}
    old = {name: name.read_bytes() for name in names}
    with pytest.raises(blockcs.InputError, match="cannot write"), room_for(len(old[path]) - 40):
        write(path)
    assert {name: name.read_bytes() for name in tmp_path.iterdir()} == old


def test_a_draft_is_no_more_readable_than_the_file_it_replaces(tmp_path):
    (tmp_path / "private").touch(0o600)
    with writing(tmp_path / "private"):
        assert [path.stat().st_mode & 0o077 for path in tmp_path.iterdir()] == [0, 0]


@pytest.mark.parametrize(
    ("make", "cause"),
    [(lambda path: path.symlink_to(path), "loop"), (lambda path: os.mkfifo(path), "not an ordin")],
)
def test_an_output_that_is_no_file_is_refused(refused, make, cause):
    make(Path("out.png"))
    assert cause in refused("reconstruct", "scene.png", "-o", "out.png")


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.png"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), writing(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_writing_goes_through_a_link_and_keeps_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with writing(link) as stream:
        stream.write(b"new")
    assert link.is_symlink()
    assert target.read_bytes() == b"new"
    assert target.stat().st_mode & 0o777 == 0o600
