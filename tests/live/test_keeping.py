import errno
import io
import shutil
import tempfile
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import blockcs
from blockcs.live.keeper import Keeper
from blockcs.live.run import Run
from tests.live.commands import FLAGS, VALUES, imported, lines, running, send, wait_until


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """The output's folder, and the two spare ones."""
    made = [tmp_path / name for name in ("bench", "home", "temporary")]
    for folder in made:
        folder.mkdir()
    monkeypatch.setenv("HOME", str(made[1]))
    monkeypatch.setattr(tempfile, "tempdir", str(made[2]))
    return made


def assert_saved(path, count):
    np.testing.assert_array_equal(blockcs.load_measurements(path).values, imported(count).values)


def test_a_lost_folder_is_said_at_once_and_a_kill_loses_no_byte(folders):
    bench, home, _ = folders
    start, rest = "hello\n" + lines(VALUES[:5]), lines(VALUES[5:9]) + "1."
    with running(home, "-", "--no-page", "-o", str(bench / "run.npz")) as process:
        assert "waiting" in process.stderr.readline()
        send(process, start)
        wait_until(lambda: (bench / "run.values.txt").read_text() == start)
        shutil.rmtree(bench)
        send(process, rest)
        assert f"the run goes on in {home / 'run.npz'}" in process.stderr.readline()
        wait_until(lambda: (home / "run.values.txt").read_text().endswith(rest))
    assert (home / "run.values.txt").read_text() == start + rest


def test_a_save_that_fails_takes_both_files_to_a_folder_that_works(folders):
    bench, home, temporary = folders
    (temporary / "run.npz").write_text("another run")
    with closing(Keeper(bench / "run.npz")) as keeper:
        keeper.append(b"1\n")
        shutil.rmtree(bench)
        shutil.rmtree(home)
        keeper.save(imported(20))
    assert_saved(temporary / "run-2.npz", 20)
    assert (temporary / "run-2.values.txt").read_text() == "1\n"
    assert (temporary / "run.npz").read_text() == "another run"


def test_a_disk_that_fills_up_within_a_write_leaves_no_gap(folders):
    class Small(io.BytesIO):
        def write(self, data):
            if self.tell() == 3:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: 3 - self.tell()])

    with closing(Keeper(folders[0] / "run.npz")) as keeper:
        keeper._stream.close()
        keeper._stream = Small()
        keeper.append(b"12\n34\n")
    assert "No space left" in keeper.notes[0]
    assert (folders[1] / "run.values.txt").read_text() == "12\n34\n"


def test_runs_that_start_together_get_different_names(folders, monkeypatch):
    monkeypatch.chdir(folders[0])
    with closing(Keeper(None)) as first, closing(Keeper(None)) as second:
        assert (first.output.name, second.output.name) == ("live.npz", "live-2.npz")
    assert not list(Path().iterdir())


def test_an_earlier_text_is_never_written_over(cli, piped):
    Path("run.values.txt").write_text("an earlier run")
    piped(data := b"\xef\xbb\xbfvolts\r\n" + lines(VALUES[:100]).encode())
    assert cli("live", "-", *FLAGS, "--no-page", "-o", "run.npz").status == 0
    assert Path("run.values.txt").read_text() == "an earlier run"
    assert Path("run-2.values.txt").read_bytes() == data
    assert_saved("run.npz", 100)


@pytest.mark.parametrize("data", [b"nan\n" * 20 + b"1\n" * 44, b"\0\xff no numbers\n"])
def test_text_that_cannot_be_imported_is_kept(cli, piped, data):
    piped(data)
    flags = "--patterns walsh --shape 8x8 --missing 1 --no-page"
    result = cli("live", "-", *flags.split())
    assert result.status == 1
    assert f"is kept in {Path('live.values.txt').absolute()}" in result.err
    assert Path("live.values.txt").read_bytes() == data


@pytest.mark.parametrize("odd", ["1e308", "-inf", "1.2.3"])
def test_an_odd_value_does_not_end_a_run(cli, piped, odd):
    piped(f"{lines(VALUES[:100])}{odd}\n{lines(VALUES[101:400])}".encode())
    assert cli("live", "-", *FLAGS, "--no-page").status == 0
    assert blockcs.load_measurements("live.npz").n_measurements == 200


def rewrite(text):
    Path("log.txt").write_text(text)


def replace(text):
    Path("new.txt").write_text(text)
    Path("new.txt").replace("log.txt")


def run_with_a_change(cli, monkeypatch, change, text):
    """The log changes as soon as its first 400 values have been taken."""
    add, changed = Run.add, threading.Event()

    def add_and_change(*arguments):
        add(*arguments)
        if not changed.is_set():
            changed.set()
            change(text)

    monkeypatch.setattr(Run, "add", add_and_change)
    Path("log.txt").write_text(lines(VALUES[:400]))
    return cli("live", "log.txt", *FLAGS, "--no-page", "--measurements", "300")


@pytest.mark.parametrize("change", [rewrite, replace])
@pytest.mark.parametrize("count", [100, 900])
def test_another_log_under_the_same_name_is_not_spliced_in(cli, monkeypatch, change, count):
    result = run_with_a_change(cli, monkeypatch, change, lines(VALUES[:count] + 1))
    assert result.status == 1
    assert "rewritten, replaced or removed" in result.err
    assert_saved("live.npz", 400)


@pytest.mark.parametrize("change", [rewrite, replace])
def test_a_log_that_is_saved_anew_with_more_lines_is_followed(cli, monkeypatch, change):
    assert run_with_a_change(cli, monkeypatch, change, lines(VALUES[:600])).status == 0
    assert_saved("live.npz", 600)
