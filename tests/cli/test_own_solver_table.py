import json
import statistics
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

import blockcs
from tests.helpers import camera

SOLVERS = """
from __future__ import annotations
from dataclasses import dataclass
import numpy as np

def called(name):
    with open("calls.txt", "a") as log:
        log.write(name)

def blur(image, sigma):
    return (image + np.roll(image, 1, 0) + np.roll(image, 1, 1)) / 3

@dataclass
class Ridge:
    weight: float = 0.01

    def solve(self, matrix, values):
        called("R")
        prior = 1 / (1 + np.arange(matrix.shape[1]))
        gram = (matrix * prior) @ matrix.T + self.weight * np.eye(len(matrix))
        return np.linalg.solve(gram, values.T).T @ matrix * prior

class Adjoint:
    def solve(self, matrix, values):
        called("A")
        return values @ matrix

class Broken:
    def solve(self, matrix, values):
        return self.no_such_thing

class Short:
    def solve(self, matrix, values):
        return values

class Idle:
    pass
"""
SMALL = ["scene.png", "--block-size", "16", "--noise", "gaussian"]


@pytest.fixture(autouse=True)
def own_file(cli):
    Path("mine.py").write_text(SOLVERS)


def records(path="t.json"):
    return json.loads(Path(path).read_text())


def calls():
    log = Path("calls.txt")
    letters = log.read_text() if log.exists() else ""
    log.unlink(missing_ok=True)
    return "".join(sorted(letters))


def test_one_command_gives_a_table_a_curve_and_a_figure(cli):
    flags = (
        "--solver mine.py:Ridge --solver mine:Ridge,weight=1 --ratios 10%,0.5 --seeds 3 "
        "-o t.json -o t.md -o t.tex --curve c.svg --figure f.png --crop 8,8,16"
    )
    result = cli("table", *SMALL, *flags.split())
    assert result.status == 0
    assert [r["seed"] for r in records() if r["solver"] == "Ridge,weight=1"] == [0, 1, 2] * 2
    own = [r for r in records() if (r["solver"], r["ratio"]) == ("Ridge", 0.5)]
    psnr, ssim = ([record[name] for record in own] for name in ("psnr", "ssim"))
    entry = (
        f"**{statistics.mean(psnr):.2f}±{statistics.stdev(psnr):.2f}/"
        f"{statistics.mean(ssim):.4f}±{statistics.stdev(ssim):.4f}**"
    )
    markdown = Path("t.md").read_text("utf-8")
    assert "| solver | 10% | 50% | time (s) |" in markdown
    assert entry in markdown
    assert "s=" not in markdown
    assert rf"$\pm${statistics.stdev(psnr):.2f}" in Path("t.tex").read_text()
    assert Path("c.svg").stat().st_size > 1000 < Image.open("f.png").width


def test_the_papers_table_keeps_its_layout(cli):
    cli("table", "scene.png", "--solver", "hiht", "-o", "t.md")
    markdown = Path("t.md").read_text()
    assert "GMM noise, s=100, M=500 (49%): PSNR in dB\n\n| solver | scene | mean |" in markdown
    assert "GMM noise, M=500 (49%)" in markdown
    assert "/" not in markdown


def test_the_cache_redoes_only_what_changed_or_was_damaged(cli):
    command = ["table", *SMALL, "--solver", "mine.py:Ridge", "--solver", "mine.py:Adjoint"]
    command += ["--seeds", "2", "--cache", "kept", "-o", "t.json", "--figure", "f.png"]

    def solved(*more):
        assert cli(*command, *more).status == 0
        return calls()

    assert solved() == "AARR"
    first, figure = records(), Path("f.png").read_bytes()
    assert (solved(), records(), Path("f.png").read_bytes()) == ("", first, figure)
    del command[-2:]
    Path("unrelated.py").write_text("x = 1")
    assert solved() == ""
    Path("mine.py").write_text(SOLVERS.replace("values @ matrix", "values @ matrix / 2"))
    assert solved() == "AARR"
    Path("mine.py").write_text(SOLVERS.replace("log.write(name)", "log.write(name[:1])"))
    assert solved() == "AARR"
    assert solved("--set", "weight=2") == "RR"
    for entry in Path("kept").iterdir():
        entry.write_bytes(entry.read_bytes()[:-30])
    assert solved("--seeds", "1") == "AR"
    Image.fromarray(camera()[::-1]).save("scene.png")
    assert solved("--seeds", "1") == "AR"


def test_an_interrupted_run_replaces_no_table_and_resumes(cli):
    stop = 'if Path("stop").exists(): raise KeyboardInterrupt\n        called("A")'
    Path("mine.py").write_text(SOLVERS.replace('called("A")', stop) + "from pathlib import Path")
    command = ["table", *SMALL, "--solver", "mine.py:Ridge", "--solver", "mine.py:Adjoint"]
    cli(*command, "-o", "t.json", "-j", "1")
    whole, _ = records(), calls()
    Path("stop").touch()
    assert cli(*command, "-o", "t.json", "--cache", "kept").status == 130
    assert (records(), len(records("t.partial.json")), calls()) == (whole, 1, "R")
    Path("stop").unlink()
    cli(*command, "-o", "t.json", "--cache", "kept")
    assert ([r["psnr"] for r in records()], calls()) == ([r["psnr"] for r in whole], "A")


def test_an_error_in_a_solver_shows_its_traceback_once_and_the_others_go_on(cli):
    flags = "--solver mine.py:Broken --solver mine.py:Short --solver mine.py:Ridge --ratio .1,.2"
    result = cli("table", *SMALL, *flags.split(), "-o", "t.json")
    assert result.status == 1
    assert [record["psnr"] is not None for record in records()] == [False, False, True] * 2
    assert result.err.count("return self.no_such_thing") == result.err.count("File ") == 1
    assert result.err.count("Short returned an array of shape") == 1


def test_the_protocol_and_a_matrix_for_each_ratio(cli):
    Image.fromarray(np.dstack([camera(40, 40)] * 3)).save("colour.png")
    cli("table", "colour.png", "--protocol", "set11", "--solver", "mine.py:Adjoint", "-o", "t.json")
    assert [record["n_measurements"] for record in records()] == [10, 43, 109, 272, 545]
    settings = {name: records()[2][name] for name in ("block_size", "patterns", "padding", "noise")}
    measured = blockcs.measure(camera(40, 40), ratio=0.1, **settings)
    np.testing.assert_allclose(measured.patterns @ measured.patterns.T, np.eye(109), atol=1e-5)
    corner = np.pad(camera(40, 40), (0, 26))[33:, 33:].ravel() / 255
    np.testing.assert_allclose(measured.values[-1], measured.patterns @ corner, atol=1e-5)

    expected = records()[2]["psnr"]
    savemat("phi_10.mat", {"phi": measured.patterns})
    np.save("phi,4.npy", measured.patterns[:43].T)
    flags = "--protocol set11 --patterns phi_10.mat --patterns phi,4.npy --solver mine.py:Adjoint"
    out = cli("table", "colour.png", *flags.split(), "-o", "t.json").out
    assert [record["patterns"] for record in records()] == ["phi_10.mat", "phi,4.npy"]
    assert records()[0]["psnr"] == pytest.approx(expected)
    assert out.splitlines()[1].split()[:3] == ["solver", "4%", "10%"]


def test_a_result_in_the_wrong_units_is_not_rescaled(cli):
    Path("mine.py").write_text(SOLVERS.replace("@ matrix * prior", "@ matrix * prior * 255"))
    cli("table", *SMALL, "--solver", "mine.py:Ridge", "-o", "t.json")
    assert records()[0]["psnr"] < 10


def test_kinds_of_patterns_are_rows_of_one_table(cli):
    flags = "--patterns walsh,binary --noise poisson --photons 1e5 --ratio .1,.2 --solver linear"
    out = cli("table", "scene.png", *flags.split()).out
    assert [line[:14] for line in out.splitlines()[2:4]] == ["linear, walsh ", "linear, binary"]


def test_other_commands_and_the_prior_take_own_code(cli):
    result = cli("reconstruct", *SMALL, "--solver", "mine.py:Ridge,weight=0.1", "--json")
    assert json.loads(result.out)["output"] == "scene.Ridge,weight=0.1.png"
    assert "weight" in cli("solvers", "mine.py:Ridge").out
    assert blockcs.get_solver("image-vamp,prior=mine.py:blur").prior.__name__ == "blur"
    assert cli("experiment", "sparsity", "--runs", "1", "--solver", "mine.py:Adjoint").status == 0


def test_the_same_from_python():
    scenarios = [
        blockcs.Acquisition(block_size=16, ratio=r, seed=s) for r in (0.1, 0.4) for s in (0, 1)
    ]
    cells = list(blockcs.compare({"a": camera()}, {"_$mine$": "mine.py:Ridge"}, scenarios))
    blockcs.write_table(iter(cells), "t.tex")
    assert r"\_\$mine\$ & " in Path("t.tex").read_text()
    figure = blockcs.curve_figure(cells)
    means = np.reshape([cell.psnr for cell in cells], (2, 2)).mean(axis=1)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), np.c_[[10, 40], means])
    assert len(figure.axes[0].collections) == 1
    assert [text.get_text() for text in figure.legends[0].texts] == ["_$mine$"]
    with pytest.raises(blockcs.InputError, match="use curve_figure"):
        blockcs.sweep_figure(cells)
    with pytest.raises(blockcs.InputError, match="cells of blockcs"):
        blockcs.write_table("t.md", cells)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--solver other.py:Ridge", "other.py does not exist"),
        ("--solver no_such_module:Ridge", "no module 'no_such_module'"),
        ("--solver mine.py", "mine.py:CLASS"),
        ("--solver mine.py:Rigde", "choose from: called, blur, Ridge"),
        ("--solver mine.py:Idle", "a method solve"),
        ("--solver mine.py:Ridge,wieght=1", "did you mean 'weight'"),
        ("--solver image-vamp,prior=mine.py:sharpen", "unknown class or function"),
        ("--patterns odd.npy", "10x1000, which fits no block"),
        ("--protocol set12", "unknown protocol"),
        ("--seeds 0", "1 or more"),
        ("--crop 0,0,8", "give that too"),
        ("--crop 60,0,8 --figure f.png", "within the 64x96 image"),
    ],
)
def test_mistakes_get_one_line(refused, flags, message):
    np.save("odd.npy", np.ones((10, 1000)))
    assert message in refused("table", "scene.png", *flags.split())
