import csv
import json
from pathlib import Path

import numpy as np
import pytest

import blockcs
from tests.helpers import camera


def test_a_folder_gives_pictures_and_a_summary_in_spite_of_a_bad_file(cli):
    Path("day").mkdir()
    film = np.dstack([camera(16, 16)] * 4)
    for name, image in {"day/=a.1": camera(32, 32), "day/film": film, "film": film[::-1]}.items():
        blockcs.save_measurements(f"{name}.npz", blockcs.measure(image, block_size=16))
    Path("day/bad.npz").write_text("half a file")
    result = cli("reconstruct", "day", "film.npz", "--solver", "linear", "-o", "out")
    assert result.status == 1
    assert "3 of 4 inputs gave a picture" in result.out
    assert [line.split()[:2] for line in result.err.splitlines()] == [["error:", "day/bad.npz"]]
    with Path("out/summary.csv").open(newline="") as stream:
        rows = [(row["output"], row["shape"], bool(row["error"])) for row in csv.DictReader(stream)]
    assert rows == [
        ("out/=a.1.png", "32x32", False),
        ("", "", True),
        ("out/film.tif", "16x16x4", False),
        ("out/film-2.tif", "16x16x4", False),
    ]
    cli("reconstruct", "day/=a.1.npz", "--solver", "linear", "-o", "alone.png")
    assert Path("alone.png").read_bytes() == Path("out/=a.1.png").read_bytes()


def test_no_picture_replaces_an_input(cli):
    before = Path("scene.png").read_bytes()
    result = cli("reconstruct", ".", "--solver", "inverse", "-o", ".", "--json")
    assert "overwrite an input" in json.loads(result.out)["results"][0]["error"]
    assert Path("scene.png").read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "message"), [("-o one.png", "names a file"), ("--figure f.png", "for one input")]
)
def test_mistakes_get_one_line(refused, flags, message):
    assert message in refused("reconstruct", "scene.png", "other.png", *flags.split())
