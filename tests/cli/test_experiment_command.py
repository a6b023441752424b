import csv
from pathlib import Path

import pytest
from PIL import Image

from blockcs.studies.experiments.paper import EXPERIMENTS

QUICK = ["--runs", 2, "--solver", "hiht"]


def test_without_a_name_the_experiments_are_listed(cli):
    listed = [line.split()[0] for line in cli("experiment").out.splitlines() if line[0] != " "]
    assert listed == [*EXPERIMENTS, "all"]


def test_an_experiment_writes_its_figure_and_table_and_resumes(cli):
    assert cli("experiment", "outlier-variance", *QUICK, "-o", "new/out").status == 0
    table = Path("new/out/outlier-variance.csv").read_text()
    rows = list(csv.DictReader(table.splitlines()))
    assert [float(row["outlier_variance"]) for row in rows] == [0.01, 0.03, 0.1, 0.3, 1, 3, 10]
    for row in rows:
        assert (row["solver"], row["runs"], float(row["probability"])) == ("hiht", "2", 1)
        assert float(row["msd_low"]) < float(row["msd"]) < 0.01
    assert Image.open("new/out/outlier-variance.png").width > 500

    kept = {path: path.stat().st_ino for path in Path("new/out/points").iterdir()}
    cli("experiment", "outlier-variance", *QUICK, "-o", "new/out", "--jobs", 1)
    assert {path: path.stat().st_ino for path in Path("new/out/points").iterdir()} == kept
    assert Path("new/out/outlier-variance.csv").read_text() == table


def test_all_passes_over_the_experiments_that_are_not_for_a_solver(cli):
    result = cli("experiment", "all", *QUICK, "--set", "max_iterations=1")
    written = {path.stem for path in Path("results").glob("*.csv")}
    assert set(EXPERIMENTS) - written == {"learning-curves", "step-size-and-lambda", "stability"}
    assert result.err.count("not for hiht") == 3


def test_set_reaches_a_solver_that_is_no_dataclass(cli):
    Path("mine.py").write_text("def scaled(matrix, values, gain=1): return gain * values @ matrix")
    cli("experiment", "noise-level", "--runs", 1, "--solver", "mine.py:scaled", "--set", "gain=0")
    rows = list(csv.DictReader(Path("results/noise-level.csv").read_text().splitlines()))
    assert [float(row["msd"]) for row in rows] == pytest.approx([1] * 10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sparsty"], "did you mean 'sparsity'"),
        (["sparsity", "--runs", 0], "at least 1"),
        (["sparsity", "--solver", "image-vamp"], "whole images"),
        (["stability", "--solver", "hiht"], "not for hiht"),
        (["sparsity", "--set", "colour=1"], "unknown option"),
        (["sparsity", "-o", "scene.png"], "scene.png"),
    ],
)
def test_mistakes_are_refused(refused, arguments, message):
    assert message in refused("experiment", *arguments)
