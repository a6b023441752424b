import csv
import json
import re
import shutil
from pathlib import Path

import pytest
from PIL import Image

import blockcs
from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER, PAPER_SOLVERS
from blockcs.solvers.thresholding import LIHT
from tests.helpers import camera

TWO = ["--solver", "hiht", "--solver", "liht"]


def records(path="t.json"):
    return json.loads(Path(path).read_text(), parse_constant=pytest.fail)


def test_the_default_is_the_papers_table(cli):
    Image.fromarray(camera(32, 32)).save("small.png")
    result = cli("table", "small.png", "-o", "t.json", "--figure", "figure.png")
    assert result.status == 0
    assert {(r["solver"], r["noise"], r["sparsity"]) for r in records()} == {
        (solver, *scenario)
        for solver in [*PAPER_SOLVERS, DEFAULT_IMAGE_SOLVER]
        for scenario in [("gaussian", 100), ("gmm", 100), ("gmm", None)]
    }
    assert Image.open("figure.png").width > 1000


def test_a_cell_is_what_reconstruct_gives_and_the_best_is_marked(cli):
    out = cli("table", "scene.png", *TWO, "--ratio", "0.2,40%", "-o", "t.json").out
    assert [record["ratio"] for record in records()] == [0.2, 0.2, 0.4, 0.4]
    measured = blockcs.measure(camera(), ratio=0.4)
    scores = [blockcs.psnr(camera(), blockcs.reconstruct(measured, s).image) for s in TWO[1::2]]
    assert [record["psnr"] for record in records()[2:]] == scores
    assert re.search(rf"{max(scores):.2f}(/0\.\d+)?\*", out)
    assert f"{min(scores):.2f}/" in out


@pytest.mark.parametrize(("flags", "count"), [("--seed 2", 3), ("--noise none", 1)])
def test_what_replaces_the_scenarios(cli, flags, count):
    cli("table", "scene.png", "--solver", "omp", *flags.split(), "-o", "t.json")
    assert len(records()) == count


def test_names_stay_text_and_the_table_fits_the_terminal(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    Path("many").mkdir()
    for name in ["=a|b_c%d", "[red]x\ny", "写真" * 30, *(f"picture{i}" for i in range(9))]:
        shutil.copy("scene.png", f"many/{name}.PNG")
    outputs = [f"-ot.{kind}" for kind in ("md", "csv", "tex", "json")]
    out = cli("table", "many", "--solver", "omp", "--noise", "none", *outputs).out
    assert max(len(line) + line.count("写") * 2 for line in out.splitlines()) <= 80
    assert "[red]x\\ny" in out
    assert "picture8" in out
    assert records()[0]["image"] == "=a|b_c%d"
    assert r"=a\|b\_c%d" in Path("t.md").read_text("utf-8")
    assert r"=a\textbar{}b\_c\%d" in Path("t.tex").read_text("utf-8")
    with Path("t.csv").open(newline="", encoding="utf-8") as stream:
        assert [row["image"] for row in csv.DictReader(stream)][:2] == ["'=a|b_c%d", "[red]x\ny"]


def test_files_of_one_name_are_told_apart(cli):
    Path("other").mkdir()
    Image.fromarray(camera(32, 32)).save("other/scene.png")
    cli("table", ".", "other", "scene.png", "--solver", "omp", "--noise", "none", "-o", "t.json")
    assert [record["image"] for record in records()] == ["scene.png", "other/scene.png"]


def test_failures_do_not_lose_the_rest(cli):
    Path("broken.png").write_bytes(b"not a picture")
    flags = "--solver omp --solver l0-lms --set step_size=90 --noise none -o t.json"
    result = cli("table", ".", *flags.split())
    assert result.status == 1
    assert [record["psnr"] is not None for record in records()] == [False, False, True, False]
    assert "l0-lms failed on scene: the solver diverged" in result.err
    assert "omp, l0-lms failed on broken" in result.err


def test_ctrl_c_keeps_the_finished_cells(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(LIHT, "prepare", interrupt)
    result = cli("table", "scene.png", *TWO, "-o", "t.json")
    assert result.status == 130
    assert [record["solver"] for record in records("t.partial.json")] == ["hiht"]
    assert not Path("t.json").exists()
    assert "hiht" in result.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("empty", "no images in empty"),
        ("missing.png", "does not exist"),
        ("scene.png -o t.xlsx", ".md"),
        ("scene.png --solver omp --set decay=1", "unknown option"),
        ("scene.png --figure scene.png", "overwrite an input"),
    ],
)
def test_mistakes_get_one_line(refused, arguments, message):
    Path("empty").mkdir()
    assert message in refused("table", *arguments.split())
