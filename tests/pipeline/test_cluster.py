"""Against a real Dask cluster of worker processes on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster

import blockcs
from blockcs.pipeline import cluster as cluster_module
from blockcs.pipeline import tiles
from blockcs.pipeline.parallel import run_tasks
from tests.helpers import camera
from tests.onnx_models import save_model, save_with_weights_apart


def loopback_cluster(**options):
    return LocalCluster(
        host="127.0.0.1",
        threads_per_worker=1,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        dashboard_address="127.0.0.1:0",
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with loopback_cluster(n_workers=2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def on_cluster(client):
    client.wait_for_workers(2, timeout=60)
    return lambda: joblib.parallel_config(backend="dask", client=client)


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize(
    ("arguments", "output"),
    [
        (["reconstruct", "scene.png", "-o", "out.npy"], "out.npy"),
        (["reconstruct", "scene.png", "--solver", "mb-l0-mcc", "-o", "out.npy"], "out.npy"),
        (["table", "scene.png", "--solver", "hiht", "-o", "out.json"], "out.json"),
        (
            ["experiment", "outlier-variance", "--runs=1", "--solver=hiht"],
            "results/outlier-variance.csv",
        ),
    ],
)
def test_a_command_gets_from_a_scheduler_what_it_gets_locally(cli, client, arguments, output):
    def outcome(*flags):
        assert cli(*arguments, *flags).status == 0
        for point in Path().glob("results/points/*"):
            point.unlink()
        written = Path(output).read_bytes()
        return [cell["psnr"] for cell in json.loads(written)] if "json" in output else written

    local, before = outcome(), tasks_done(client)
    assert outcome("--scheduler", client.scheduler.address) == local
    assert tasks_done(client) > before


def test_a_table_sends_a_model_that_only_the_client_has(cli, client):
    def cell(model, *flags):
        arguments = ["--solver=image-vamp", "--ratio=0.3", "--block-size=8", "-o", "out.json"]
        cli("table", "scene.png", *arguments, "--set", f"prior={model}", *flags)
        return json.loads(Path("out.json").read_text())[0]

    # The names are relative, and the workers run in another folder.
    assert str(Path.cwd()) not in client.run(os.getcwd).values()
    good = save_with_weights_apart(Path("good.onnx"))
    bad = save_model(Path("bad.onnx"), "denoised = Neg (image)")
    scheduler = ["--scheduler", client.scheduler.address]
    assert cell(good, *scheduler)["psnr"] == cell(good)["psnr"] > 15
    assert "does not denoise" in cell(bad, *scheduler)["error"]


def test_a_solver_in_the_clients_own_files_reaches_the_workers(cli, client, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("own_helper.py").write_text("def back(matrix, values):\n    return values @ matrix")
    Path("own.py").write_text(
        "from own_helper import back\nclass Own:\n    solve = staticmethod(back)"
    )
    flags = ["--solver=own.py:Own", "--block-size=8", "--scheduler", client.scheduler.address]
    before = tasks_done(client)
    assert cli("table", "scene.png", *flags).status == 0
    assert tasks_done(client) > before


def test_the_shared_work_reaches_each_worker_once(client, on_cluster):
    client.amm.stop()  # or Dask drops the copy of a worker that is idle for a moment

    class Counted:
        def __setstate__(self, state):  # tells each copy that arrives from the others
            self.copy = os.urandom(8)

        def __getstate__(self):
            return {"matrix": np.ones(10_000)}

        def __call__(self, task):
            time.sleep(0.02)
            return os.getpid(), self.copy

    with on_cluster():
        arrivals = set(run_tasks(Counted(), range(40), -1))
    assert len(arrivals) == len({process for process, _ in arrivals}) == 2


def test_a_solvers_error_comes_back_as_it_is(on_cluster):
    solver = blockcs.get_solver("l0-lms", step_size=50, max_iterations=2000)
    with on_cluster(), pytest.raises(blockcs.DivergenceError, match="lower step_size"):
        blockcs.reconstruct(blockcs.measure(camera()), solver)


def test_the_image_is_the_same_when_a_worker_is_stopped_midway(client, on_cluster, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    measured = blockcs.measure(camera(192, 320), block_size=16)
    local = blockcs.reconstruct(measured)
    processes = client.run(os.getpid)

    def stop_one(done, total):
        if done == 3:
            assert total == 15
            os.kill(next(iter(processes.values())), signal.SIGKILL)

    with on_cluster():
        remote = blockcs.reconstruct(measured, progress=stop_one)
    np.testing.assert_array_equal(remote.image, local.image)
    assert next(iter(processes)) not in client.nthreads()


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_is_reported(refused, monkeypatch, listens):
    monkeypatch.setattr(cluster_module, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listens:
            mute.listen()
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        line = refused("reconstruct", "scene.png", "--scheduler", address)
    assert f"no Dask scheduler answers at {address}" in line


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:port", "ftp://127.0.0.1:1"])
def test_a_malformed_address_is_refused(refused, address):
    assert "HOST:PORT" in refused("table", "scene.png", "--scheduler", address)


def test_without_dask_the_extra_is_named(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[dask]" in refused("reconstruct", "scene.png", "--scheduler", "127.0.0.1:1")


def test_a_scheduler_without_workers_is_reported():
    with (
        loopback_cluster(n_workers=0) as cluster,
        Client(cluster, set_as_default=False) as client,
        joblib.parallel_config(backend="dask", client=client, wait_for_workers_timeout=0.2),
        pytest.raises(blockcs.BlockcsError, match="no workers"),
    ):
        blockcs.reconstruct(blockcs.measure(camera()))


ENDLESS = """
from blockcs.cli import main
from blockcs.pipeline import cluster

def announced(*arguments, watched=cluster._watched):
    print(flush=True)
    return watched(*arguments)

cluster._SECONDS_BETWEEN_CHECKS, cluster._SECONDS_TO_CLOSE = 0.1, 0.2
cluster._SECONDS_TO_ANSWER, cluster._watched = 2, announced
main()
"""


@pytest.mark.parametrize("fate", ["SIGSTOP", "SIGKILL"])
def test_a_scheduler_that_stops_midway_ends_the_command_in_one_line(cli, fate):
    def start(*arguments, **streams):
        return stack.enter_context(subprocess.Popen([sys.executable, *arguments], **streams))

    with ExitStack() as stack:
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        scheduler = start(
            *("-m", "distributed.cli.dask_scheduler", *local, "--port", "0"),
            *("--scheduler-file", "scheduler.json"),
        )
        stack.callback(scheduler.kill)
        with Client(scheduler_file="scheduler.json", set_as_default=False) as client:
            address = client.scheduler.address
        # With no worker, the command waits on the scheduler.
        command = start(
            *("-c", ENDLESS, "reconstruct", "scene.png", "--solver", "omp", "--scheduler", address),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        stack.callback(command.kill)
        command.stdout.readline()
        scheduler.send_signal(getattr(signal, fate))
        _, error = command.communicate(timeout=60)
    assert command.returncode != 0
    assert len(error.splitlines()) == 1, error
    assert "stopped answering" in error
