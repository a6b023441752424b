import compileall
import gc
import os
from types import SimpleNamespace

import pytest
from hypothesis import settings
from PIL import Image

from blockcs.cli.app import run
from tests.helpers import ROOT, camera

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure():
    # Test processes share the cores, so idle BLAS threads must not spin. Workers inherit this.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    gc.set_threshold(200_000)  # numba's compiler makes many objects
    # Where Python is told to write no bytecode, each subprocess would compile the package anew.
    compileall.compile_dir(ROOT / "blockcs", quiet=2)


@pytest.fixture(autouse=True, scope="module")
def earlier_objects_frozen():
    """Keeps what is left from earlier files out of the collections that video and `live` ask for.

    Each of those would otherwise walk through millions of numba's and pytest's objects.
    """
    gc.collect()
    gc.freeze()


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder that holds only scene.png."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(camera()).save("scene.png")

    def invoke(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return invoke


@pytest.fixture
def refused(cli, tmp_path):
    """Runs a command that must fail in one line and write nothing; returns that line."""

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def invoke(*arguments):
        before = files()
        result = cli(*arguments)
        assert result.status != 0
        assert result.out == ""
        assert len(result.err.splitlines()) == 1, result.err
        assert files() == before
        return result.err

    return invoke
