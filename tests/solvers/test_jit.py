import os
import shutil
import subprocess
import sys

import numba

from blockcs.runtime import jit
from tests.helpers import ROOT

KERNEL = """
from blockcs.middle import FACTOR
from blockcs.runtime.jit import kernel

@kernel
def scaled(x):
    return FACTOR * x
"""
CALL = "from blockcs.probe import scaled; print(scaled(1), sum(scaled.stats.cache_hits.values()))"


def test_other_libraries_generated_functions_still_compile():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # as a jitclass makes its constructor
    assert namespace["double"].__module__ is None
    listener = jit._AnnounceCompiling()
    with numba.core.event.install_listener("numba:compile", listener):
        assert numba.njit(namespace["double"])(4) == 8
    assert not listener.announced


def test_a_stale_damaged_or_unwritable_cache_means_compiling_again(tmp_path):
    package, cache = tmp_path / "blockcs", tmp_path / "cache"
    shutil.copytree(ROOT / "blockcs", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "probe.py").write_text(KERNEL)
    (package / "middle.py").write_text("from blockcs.constant import FACTOR")

    def result_and_hits(factor, prelude=""):
        (package / "constant.py").write_text(f"FACTOR = {factor}")
        done = subprocess.run(
            [sys.executable, "-B", "-c", prelude + CALL],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
            capture_output=True,
            text=True,
        )
        assert done.stderr == ""
        return tuple(map(int, done.stdout.split()))

    assert result_and_hits(2) == (2, 0)
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99));"
    assert result_and_hits(3, full_disk if os.name == "posix" else "") == (3, 0)
    for pattern, damage in [
        ("*.nbc", lambda content: content[:-50]),
        ("*.nbc", lambda content: content[:400] + bytes(256) + content[656:]),
        ("*.nbi", lambda content: b""),
    ]:
        (entry,) = cache.rglob(pattern)
        entry.write_bytes(damage(entry.read_bytes()))
        assert result_and_hits(2) == (2, 0)
    assert result_and_hits(2) == (2, 1)


def test_a_kernel_runs_with_no_writable_cache_folder(monkeypatch):
    def refuse(*arguments, **keywords):
        raise PermissionError

    monkeypatch.setattr(os, "makedirs", refuse)
    halved = jit.kernel(lambda x: x / 2)
    assert halved(3) == 1.5
    assert halved.stats.cache_path is None
