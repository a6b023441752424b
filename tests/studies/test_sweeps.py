import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import blockcs
from blockcs import Acquisition, Cell
from tests.helpers import camera

SMALL = Acquisition(block_size=8)
IMAGES = {"a": camera(32, 32), "b": camera(16, 24)}


@dataclass
class Adjoint:
    gain: float = 1.0
    alpha: float = 0.0

    def solve(self, matrix, values):
        return self.gain * values @ matrix + self.alpha


@pytest.fixture
def markdown(tmp_path):
    def written(cells, **options):
        blockcs.write_table(cells, tmp_path / "t.md", **options)
        return (tmp_path / "t.md").read_text("utf-8")

    return written


def test_a_swept_flag_is_the_columns_and_a_field(cli):
    flags = "--solver linear --sweep outlier-rate=0.2,0 --seeds 2 -o t.json -o t.md -o t.tex"
    assert cli("table", "scene.png", *flags.split()).status == 0
    records = json.loads(Path("t.json").read_text())
    assert [record["outlier_rate"] for record in records] == [0.2, 0.2, 0, 0]
    result = blockcs.reconstruct(blockcs.measure(camera(), outlier_rate=0.2, seed=1), "linear")
    assert records[1]["psnr"] == pytest.approx(blockcs.psnr(camera(), result.image))
    text, mean = Path("t.md").read_text("utf-8"), (records[2]["psnr"] + records[3]["psnr"]) / 2
    assert "| solver | 0 | 0.2 | time (s) |" in text
    assert f"| linear | **{mean:.2f}±" in text
    assert r"\multicolumn{2}{c}{outlier rate}" in Path("t.tex").read_text()


@pytest.mark.parametrize(
    ("sweep", "headings"),
    [
        ("patterns=walsh,binary", "walsh | binary"),
        ("noise=none,gmm", "none | gmm"),
        ("block-size=8,16", "8 | 16"),
        ("measurements=20,40", "20 | 40"),
        ("ratio=5%,0.1", "5% | 10%"),
        ("snr=10,30", "10 | 30"),
        ("seed=3,4 --ratio 0.1", "3 | 4"),
    ],
)
def test_any_flag_gives_one_row_for_a_solver(cli, sweep, headings):
    cli("table", "scene.png", "--solver", "inverse", "--sweep", *sweep.split(), "-o", "t.md")
    lines = Path("t.md").read_text().splitlines()
    assert (len(lines), lines[2]) == (5, f"| solver | {headings} | time (s) |")
    assert re.match(r"\| inverse \| \*\*\d[^|]+\| \*\*\d", lines[4])
    assert "seeds" not in lines[0]


def test_a_swept_option_goes_to_the_solvers_that_have_it():
    sweep = {"gain": np.array([0.25, 0.5]), "outlier_rate": [0, 0.1]}
    cells = list(blockcs.compare(IMAGES, [Adjoint(), "inverse"], [SMALL], sweep=sweep))
    figure = blockcs.curve_figure(cells)
    assert [axes.get_xlabel() for axes in figure.axes] == ["gain", "gain"]
    assert "outlier rate 0," in figure.axes[0].get_title()
    own, other = figure.axes[0].lines
    plain = blockcs.compare(IMAGES, [Adjoint(0.5)], [Acquisition(block_size=8, outlier_rate=0)])
    assert own.get_xydata()[1] == pytest.approx([0.5, np.mean([cell.psnr for cell in plain])])
    assert len(set(own.get_ydata())) == 2
    assert len(set(other.get_ydata())) == 1
    texts = [text.get_text() for text in blockcs.comparison_figure(IMAGES, cells).texts]
    assert texts[1::2] == ["original", "Adjoint", "inverse"] * 2
    assert sorted(cell.record()["gain"] for cell in cells) == [0.25] * 8 + [0.5] * 8


def test_an_option_with_the_name_of_a_camera_setting():
    with pytest.raises(blockcs.InputError, match=r"solver\.alpha"):
        list(blockcs.compare(IMAGES, [Adjoint()], [SMALL], sweep={"alpha": [0.5, 1]}))
    cell, _ = blockcs.compare(IMAGES, [Adjoint()], [SMALL], sweep={"solver.alpha": [0.5]})
    assert (cell.record()["alpha"], cell.record()["solver.alpha"]) == (1, 0.5)


def test_the_curve_finds_what_varies():
    cells = [Cell("a", "s", Acquisition(outlier_rate=c), 30 - 10 * c) for c in (0.2, 0, 0.1)]
    (axes,) = blockcs.curve_figure(cells).axes
    assert axes.get_xlabel() == "outlier rate"
    assert axes.lines[0].get_xydata().tolist() == [[0, 30], [0.1, 29], [0.2, 28]]
    cells = [Cell("a", "s", Acquisition(noise=n), db) for n, db in [("gmm", 20), ("none", 40)]]
    (axes,) = blockcs.curve_figure(cells).axes
    assert axes.lines[0].get_ydata().tolist() == [20, 40]


def test_an_unfinished_table_counts_only_whole_seeds(markdown):
    cells = [
        Cell(image, "s", Acquisition(ratio=ratio, seed=seed), psnr, 0.5, 1)
        for ratio in (0.1, 0.2)
        for seed in range(20)
        for image, psnr in [("a", 20), ("b", 30)]
    ]
    assert "GMM noise, 5 to 20 seeds:" in markdown(cells[:51])
    assert markdown(cells[:51]).count("25.00±0.00") == 2
    assert "0.5000±0.0000** | - |" in markdown(cells[:41])


@pytest.mark.parametrize("grey", [0, 0.5])
def test_a_blank_image_does_not_decide_the_mean(markdown, grey):
    images = {"a": IMAGES["a"], "blank": np.full((16, 16), grey, float)}
    scenario = Acquisition(block_size=8, patterns="dct", noise="none")
    cells = list(blockcs.compare(images, ["inverse"], [scenario]))
    text = markdown(cells)
    assert "means without blank" in text
    assert text.count(f"**{cells[0].psnr:.2f}/") == 2


def test_noise_as_a_deviation_or_an_snr():
    clean = blockcs.measure(camera(), noise="none").values
    noise = blockcs.measure(camera(), noise="gaussian", noise_std=0.3).values - clean
    assert noise.std() == pytest.approx(0.3, rel=0.04)
    noise = blockcs.measure(camera(), noise="gaussian", snr=25).values - clean
    assert 10 * np.log10((clean**2).sum() / (noise**2).sum()) == pytest.approx(25, abs=0.3)


def test_figures_have_their_width_and_no_type_3_font(tmp_path):
    cells = list(blockcs.compare(IMAGES, {"$x^2$": Adjoint()}, [SMALL], sweep={"gain": [1, 2]}))
    for draw in (blockcs.curve_figure, lambda *a, **k: blockcs.comparison_figure(IMAGES, *a, **k)):
        draw(cells, width="8.89cm", latex_labels=True).savefig(tmp_path / "f.pdf")
        data = (tmp_path / "f.pdf").read_bytes()
        assert b"/Type3" not in data
        assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", data)[1]) == pytest.approx(252)


def test_the_comparison_has_a_row_for_each_image_with_nothing_over_a_picture():
    cells = list(blockcs.compare(IMAGES, [Adjoint()], [SMALL], sweep={"gain": [1, 0.5]}))
    figure = blockcs.comparison_figure(IMAGES, cells, width="page")
    boxes = [axes.get_position() for axes in figure.axes]
    assert (len(boxes), len({round(box.y0 + box.y1, 6) for box in boxes})) == (8, 2)
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 8
    shown = [text.get_text() for text in figure.texts if text.get_text().endswith("dB")]
    assert shown == [f"{cell.psnr:.2f} dB" for cell in cells if cell.swept["gain"] == 0.5]


def test_labels_are_maths_only_when_asked(tmp_path):
    cells = [Cell("a", r"$\ell_0$ & 5%", SMALL, 30, 0.5, 1)]
    for asked, row in [(True, r"$\ell_0$ \& 5\% &"), (False, r"\$\textbackslash{}ell\_0\$ \&")]:
        blockcs.write_table(cells, tmp_path / "t.tex", latex_labels=asked)
        assert row in (tmp_path / "t.tex").read_text()
        (text,) = blockcs.curve_figure(cells, latex_labels=asked).legends[0].texts
        assert text.get_parse_math() == asked
    with pytest.raises(blockcs.InputError, match="cannot draw the maths"):
        blockcs.curve_figure([Cell("a", r"$\nosuch$", SMALL, 30)], latex_labels=True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sweep outlier-rate", "NAME=V1,V2"),
        ("--sweep outlier-rate=0,2", "at most 1"),
        ("--sweep outlier-rate=0,0.0", "the same"),
        ("--sweep outlier-rate=0,1 --protocol set11", "give --noise gmm"),
        ("--sweep outlier-rate=0,1 --outlier-rate 0.5", "both swept and set"),
        ("--sweep kernel_decai=1,2", "did you mean 'kernel_decay'"),
        ("--snr 20 --noise-std 0.1", "only one of"),
        ("--snr 20 --protocol set11", "give --noise gaussian"),
        ("--curve c.pdf --curve-width wide", "column, page"),
        ("--figure-width page", "give that too"),
    ],
)
def test_mistakes_get_one_line(refused, flags, message):
    assert message in refused("table", "scene.png", *flags.split())
