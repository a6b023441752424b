import json
import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import blockcs
from blockcs.live import keeper, recording, run
from blockcs.simulation.bench import SimulatedBench
from tests.helpers import camera
from tests.live.commands import FLAGS, VALUES, imported, lines, running, send


def saved(path="live.npz"):
    return blockcs.load_measurements(path)


def test_an_image_is_measured_until_it_is_good_enough(cli):
    Image.fromarray(scene := camera(64, 64)).save("small.png")
    Path("live.npz").write_text("an earlier run")
    result = cli("live", "small.png", "--until", "30", "--json", "--no-page")
    *earlier, last = (json.loads(line) for line in result.out.splitlines())
    assert result.status == 0
    assert {"readings", "expected_error", "sharpness", "seconds"} <= last.keys()
    assert earlier[-2]["expected_psnr"] < 30 <= last["expected_psnr"]
    assert 28 < blockcs.psnr(scene, blockcs.reconstruct(saved("live-2.npz")).image) < 33
    assert Path("live.npz").read_text() == "an earlier run"


def test_a_fine_chart_is_not_taken_for_an_even_grey(cli):
    chart = (np.indices((32, 32)) // 2).sum(axis=0) % 2 * 200 + 20
    Image.fromarray(chart.astype(np.uint8)).save("chart.png")
    result = cli("live", "chart.png", "--until", "25", "--no-page", "--measurements", "60")
    assert saved().n_measurements == 60
    assert "patterns: expected PSNR" in result.err
    assert "ended before the expected PSNR reached" in result.err


def test_a_film_gives_a_frame_in_each_pass(cli):
    blockcs.write_image("film.tif", np.dstack([camera(32, 40)[:, k : k + 32] for k in range(4)]))
    result = cli("live", "film.tif", "--repeat", "256", "--json", "--no-page")
    assert [json.loads(line)["frame"] for line in result.out.splitlines()] == [1, 2, 3, 4]
    assert saved().shape == (32, 32, 4)


def test_a_growing_file_is_saved_on_the_way_and_ends_when_it_is_whole(cli, monkeypatch):
    monkeypatch.setattr(run, "_BETWEEN_SAVES", 0.05)
    text, early = "volts\n" + lines(VALUES), []
    cut = len("volts\n" + lines(VALUES[:401])) + 2
    Path("log.txt").write_text(text[:cut])

    def write_the_rest():
        deadline = time.monotonic() + 30
        while not Path("live.npz").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        with Path("log.txt").open("a") as log:
            try:
                early.append(saved().values)
            finally:
                log.write(text[cut:])

    threading.Thread(target=write_the_rest).start()
    result = cli("live", "log.txt", *FLAGS, "--no-page")
    assert result.status == 0
    np.testing.assert_array_equal(early[0], imported(400).values)
    np.testing.assert_array_equal(saved().values, imported(2048).values)


def test_measurements_or_a_full_store_end_a_run(cli, monkeypatch):
    Path("log.txt").write_text(lines(VALUES))
    cli("live", "log.txt", *FLAGS, "--no-page", "--measurements", "100")
    monkeypatch.setattr(recording, "MOST_VALUES", 300)
    result = cli("live", "log.txt", *FLAGS, "--no-page")
    assert "a run holds 300 values" in result.err
    assert (saved().n_measurements, saved("live-2.npz").n_measurements) == (100, 150)


def test_a_trace_with_a_trigger_ends_after_its_measurements(cli):
    trace = SimulatedBench(samples=5.3, before=2, after=2).record(VALUES[:400])
    np.savetxt("daq.csv", np.c_[trace], delimiter=",", header="signal,sync", comments="")
    flags = ["--trigger", "sync", "--measurements", "200", "--no-page"]
    assert cli("live", "daq.csv:signal", *FLAGS, *flags).status == 0
    np.testing.assert_allclose(saved().values, imported(400).values, atol=1e-6)


def test_a_long_film_is_saved_before_it_is_repaired(cli, monkeypatch):
    monkeypatch.setattr(run, "_MOST_REPAIRED", 0)
    monkeypatch.setattr(recording, "MOST_VALUES", 1024)
    files = []
    monkeypatch.setattr(keeper, "save_measurements", lambda _, measured: files.append(measured))
    Path("log.txt").write_text(lines(VALUES[:512]) * 2)
    assert cli("live", "log.txt", *FLAGS, "--no-page", "--repeat", "256").status == 0
    assert [file.record.get("calibrate") for file in files[-2:]] == [False, None]
    np.testing.assert_array_equal(files[-2].values, np.tile(imported(512).values, (2, 1)))


def test_previews_and_the_target_work_before_the_stated_count(cli):
    Image.fromarray(camera(32, 32)).save("small.png")
    flags = "--measurements 1000 --until 24 --json --no-page"
    reports = [
        json.loads(line) for line in cli("live", "small.png", *flags.split()).out.splitlines()
    ]
    assert reports[0]["readings"] < reports[-1]["readings"] == saved().n_measurements < 1000


def test_a_run_that_ends_before_its_count_is_saved_as_far_as_it_got(cli, piped):
    piped(lines(VALUES[:1024]).encode())
    result = cli("live", "-", *FLAGS, "--no-page", "--measurements", "900")
    assert result.status == 0
    assert "the source ended after 512 of 900 patterns" in result.err
    np.testing.assert_array_equal(saved().values, imported(1024).values)


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(600),
        12 + (np.random.default_rng(0).random(2048) < 0.02),
        np.random.default_rng(0).normal(5, 0.02, 2048),
    ],
    ids=["zeros", "a converter's last bit", "noise"],
)
def test_a_closed_shutter_reaches_no_target(cli, piped, values):
    piped(lines(values).encode())
    result = cli("live", "-", *FLAGS, "--no-page", "--json", "--until", "10")
    assert json.loads(result.out.splitlines()[-1])["expected_psnr"] == 0
    assert "is the shutter closed" in result.err
    assert "ended before the expected PSNR reached" in result.err


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_takes_a_column(cli):
    os.mkfifo("bench")
    text = "other,volts\n" + "".join(f"{value / 3:.4f},{value}\n" for value in VALUES[:200])
    threading.Thread(target=Path("bench").write_text, args=[text], daemon=True).start()
    assert cli("live", "bench:volts", *FLAGS, "--no-page").status == 0
    np.testing.assert_array_equal(saved().values, imported(200).values)
    assert Path("live.values.txt").read_text() == text


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGTERM, "the source dies"])
def test_the_file_is_whole_however_a_piped_run_ends(end, tmp_path):
    with running(tmp_path, "-", "--json", "--no-page") as process:
        send(process, lines(VALUES[:300]))
        assert json.loads(process.stdout.readline())["readings"] > 0
        send(process, lines(VALUES[300:501]) + "2")
        process.stdin.close() if isinstance(end, str) else process.send_signal(end)
        assert process.wait(30) == (0 if isinstance(end, str) else 130)
    np.testing.assert_array_equal(saved(tmp_path / "live.npz").values, imported(500).values)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.txt", "start the program that writes it first"),
        ("log.txt", "need --patterns and --shape"),
        ("scene.png --samples 4", "--samples describes a real bench"),
        ("scene.png --until nan", "--until is a PSNR"),
        ("scene.png -o run.txt", ".npz"),
        ("log.txt --patterns walsh --shape 8x8 --trigger other.txt:2", "a column of SOURCE"),
    ],
)
def test_mistakes_get_one_line(refused, arguments, message):
    Path("log.txt").write_text("1\n")
    assert message in refused("live", *arguments.split(), "--no-page")
