"""A container's limits, from made-up control groups."""

import joblib
import pytest

import blockcs
from blockcs.pipeline import machine
from blockcs.pipeline.parallel import job_count
from tests.helpers import camera

NO_LIMIT = 2**63 - 4096  # as version 1 writes it


@pytest.fixture
def groups(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)

    def make(memberships, limits):
        for name, content in {"memberships": memberships, **limits}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return make


@pytest.mark.parametrize(
    ("memberships", "limits"),
    [
        ("0::/", {"memory.max": 5000}),
        ("0::/job/step", {"job/memory.max": 5000, "job/step/memory.max": "max"}),
        ("4:memory:/docker/abc\n0::/", {"memory/memory.limit_in_bytes": 5000}),
        (
            "3:cpu:/other\n2:blkio,memory:/job",
            {
                "memory/memory.limit_in_bytes": NO_LIMIT,
                "memory/job/memory.limit_in_bytes": 5000,
                "memory/other/memory.limit_in_bytes": 1000,
            },
        ),
    ],
)
def test_memory_is_that_of_the_tightest_group(groups, memberships, limits):
    groups(memberships, limits)
    assert machine.memory_limit() == 5000


def test_without_a_limit_memory_is_the_machines(groups):
    whole = machine.memory_limit()
    groups("0::/", {"memory.max": "max"})
    assert machine.memory_limit() == whole > 1e8


def test_a_factorisation_beyond_the_containers_memory_is_refused(groups):
    groups("0::/", {"memory.max": 10**6})
    with pytest.raises(blockcs.InputError, match="out of reach"):
        blockcs.reconstruct(blockcs.measure(camera()))


def test_all_cores_are_those_that_joblib_allows(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 37)
    assert [job_count(n) for n in (-1, -2, -50, 3)] == [37, 36, 1, 3]
