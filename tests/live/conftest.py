import os
import sys
from types import SimpleNamespace

import pytest

from blockcs.live import simulated, sources


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(simulated, "_STEP", 0)
    monkeypatch.setattr(simulated, "_FRAME", 0)
    monkeypatch.setattr(sources, "_QUIET", 0.05)


@pytest.fixture
def piped(tmp_path_factory, monkeypatch):
    """Gives a command in this process these bytes as its standard input."""

    def give(data):
        (path := tmp_path_factory.mktemp("input") / "bytes").write_bytes(data)
        descriptor = os.open(path, os.O_RDONLY)  # the run closes it
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(fileno=lambda: descriptor))

    return give
