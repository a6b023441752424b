"""A user's files stay apart, are read anew, travel to workers, and never leave a stale result."""

import importlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pytest

import blockcs
from blockcs.runtime.own_code import named_object
from blockcs.studies.fingerprint import fingerprint

SOLVER = """
class Mine:
    def solve(self, matrix, values):
        {}
        return values @ matrix * GAIN
"""
ON_PATH = "import sys, os; sys.path.append(os.path.dirname(__file__) + '/{}'); from far import GAIN"
LAYOUTS = {
    "utils.py": "from utils import GAIN",
    "tools/__init__.py": "import tools; GAIN = tools.GAIN",
    "tools/deep/gains.py": "import tools.deep.gains; GAIN = tools.deep.gains.GAIN",
    "tools/gains.py": "from tools import gains; GAIN = gains.GAIN",
    "near.py": "from .near import GAIN",
    "gain_2.py": "import importlib; GAIN = importlib.import_module(f'gain_{1 + 1}').GAIN",
    "lib/far.py": ON_PATH.format("lib"),
    "../far.py": ON_PATH.format(".."),
}
SCENARIO = blockcs.Acquisition(block_size=4, ratio=0.5)
IMAGE = np.random.default_rng(0).random((16, 16))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def project(name, gain, helper="utils.py"):
    write(f"{name}/src/solver.py", SOLVER.format(LAYOUTS[helper]))
    write(f"{name}/src/{helper}", f"GAIN = {gain}")
    return f"{name}/src/solver.py:Mine"


def gain_of(solver):
    return blockcs.solve(np.eye(2), np.ones(2), solver, n_jobs=2).coefficients[0]


def cell_of(solver, cache="kept"):
    (cell,) = blockcs.compare({"a": IMAGE}, [solver], [SCENARIO], cache=cache)
    assert not cell.error
    return cell


@pytest.mark.parametrize("helper", LAYOUTS)
def test_two_folders_keep_their_own_helpers(helper):
    solvers = [blockcs.get_solver(project(f"by{gain}", gain, helper)) for gain in (2, 3)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(gain_of, solvers * 4)) == [2, 3] * 4


def test_a_missing_helper_is_not_taken_from_another_folder():
    assert gain_of(project("ours", 2)) == 2
    write("rival/solver.py", "import utils")
    with pytest.raises(blockcs.InputError, match="No module named 'utils'") as caught:
        blockcs.get_solver("rival/solver.py:Mine")
    assert str(caught.value).count("File ") == 1


def test_a_file_or_folder_named_like_a_library_leaves_it_in_reach():
    write("numpy/notes.py", "")
    write("random.py", "")
    write("joblib.py", "import joblib, numpy, random\nfound = joblib.hash, numpy.eye, random.seed")
    assert named_object("joblib.py:found")[:2] == (joblib.hash, np.eye)


@pytest.mark.parametrize("helper", LAYOUTS)
def test_an_edited_helper_is_used_and_solved_anew(helper):
    first = cell_of(name := project("ours", 1, helper))
    assert cell_of(name).seconds == first.seconds
    held = blockcs.get_solver(name)
    project("ours", 2, helper)
    np.testing.assert_allclose(cell_of(held).result.image, first.result.image)
    np.testing.assert_allclose(cell_of(name).result.image, 2 * first.result.image)


@pytest.mark.parametrize("name", ["own_kit.solver:Mine", "own_kit/solver.py:Mine"])
def test_a_package_in_the_current_folder_is_read_anew(name):
    sys.path.insert(0, "")  # as in a notebook
    write("own_kit/solver.py", SOLVER.format("from own_kit.gains import GAIN"))
    for gain in (2, 3):
        write("own_kit/gains.py", f"GAIN = {gain}")
        assert gain_of(name) == gain


def test_solver_files_run_in_other_processes():
    solvers = [blockcs.get_solver(project(f"by{gain}", gain)) for gain in (2, 3)]
    Path("by2/src/utils.py").unlink()  # as for a worker on another machine
    with joblib.parallel_config(backend="loky"):
        assert [gain_of(solver) for solver in solvers] == [2, 3]


def test_a_module_that_was_edited_but_not_reloaded_spoils_no_later_run(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("plain_solver.py", SOLVER.format("from plain_gain import GAIN"))
    write("plain_gain.py", "GAIN = 1")
    solver = importlib.import_module("plain_solver").Mine()
    first = cell_of(solver).result.image
    write("plain_gain.py", "GAIN = 2")
    cell_of(solver)
    importlib.reload(sys.modules["plain_gain"])
    np.testing.assert_allclose(cell_of(solver).result.image, 2 * first)
    del sys.modules["plain_solver"], sys.modules["plain_gain"]


def test_a_class_from_a_notebook_counts_with_its_globals():
    def defined(line, gain):
        exec(SOLVER.format(line), space := {"__name__": "__main__", "GAIN": gain})
        return fingerprint(space["Mine"]())

    assert defined("pass", 1) == defined("pass", 1)
    assert len({defined("pass", 1), defined("pass", 2), defined("values = -values", 1)}) == 3


@pytest.mark.parametrize("given", [named_object, str])
def test_code_and_files_count_at_any_depth(given):
    def digest():
        options = {"kernel": [given("kernel.py:weight")], "weights": "w.txt"}
        return fingerprint(SimpleNamespace(inner=SimpleNamespace(options=options)))

    write("kernel.py", "def weight(e):\n    import shape\n    return shape.f(e)")
    digests = []
    for name, text in [("shape.py", "f = abs"), ("w.txt", "1"), ("w.txt", "2"), ("shape.py", "")]:
        write(name, text)
        digests += [digest(), digest()]
    assert len(set(digests)) == 4


def test_a_tensor_counts_by_its_numbers_and_not_its_address(monkeypatch):
    class Tensor:
        dtype = "float32"
        detach = cpu = to_dense = double = lambda self: self

        def __init__(self, number):
            self.address, self.numpy, self.is_complex = id(self), lambda: np.array([number]), bool

    monkeypatch.setitem(sys.modules, "torch", SimpleNamespace(Tensor=Tensor))
    one, same, other = map(fingerprint, [Tensor(1), Tensor(1), Tensor(2)])
    assert one == same != other


def test_a_new_process_finds_the_same_digest():
    code = (
        "import blockcs, dataclasses; from blockcs.studies.fingerprint import fingerprint\n"
        "@dataclasses.dataclass\nclass Wrap:\n    inner: object\n"
        "    def f(self, x): return x in {'a', 'b', 'c'}\n"
        f"print(fingerprint(Wrap(blockcs.get_solver('{project('ours', 1)}'))))"
    )
    root = str(Path(blockcs.__file__).parents[1])
    settings = [os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": root} for seed in "12"]
    assert (
        len({subprocess.check_output([sys.executable, "-c", code], env=e) for e in settings}) == 1
    )


def test_a_cell_from_the_cache_has_its_whole_result():
    solved, found = cell_of("sparse-vamp"), cell_of("sparse-vamp")
    assert solved.result.noise_std is not None
    np.testing.assert_equal(vars(found.result), vars(solved.result))
