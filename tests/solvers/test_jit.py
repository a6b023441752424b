import os
import shutil
import subprocess
import sys

import numba
import pytest
from numba.core import caching

from blockcs.runtime import jit, kernel_cache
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
    (entry,) = cache.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[:-50])
    assert result_and_hits(2) == (2, 0)
    assert result_and_hits(2) == (2, 1)


def halved(x):
    return x / 2


def hide_the_serializer(patch):
    patch.delattr(numba.core.serialize, "dumps")
    patch.delitem(sys.modules, kernel_cache.__name__)


def rename_the_cache_path(patch):
    patch.delattr(caching.Cache, "cache_path")


def add_an_argument(patch):
    load = caching.IndexDataCacheFile.load
    patch.setattr(caching.IndexDataCacheFile, "load", lambda self, key, new=0: load(self, key))


@pytest.mark.parametrize("change", [hide_the_serializer, rename_the_cache_path, add_an_argument])
def test_a_change_in_numbas_private_parts_leaves_its_own_cache(change, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert isinstance(jit.kernel(halved)._cache, kernel_cache.KernelCache)
    with monkeypatch.context() as patch:
        change(patch)
        kernel = jit.kernel(halved)
    assert kernel(3) == 1.5
    assert list(tmp_path.rglob("*.nbi"))  # an index, which only numba's own cache writes
