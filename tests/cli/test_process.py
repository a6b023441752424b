"""What only a real process shows."""

import os
import select
import signal
import subprocess
import sys
import time

import pytest

from tests.helpers import SAMPLES

COMMAND = [sys.executable, "-m", "blockcs"]


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from blockcs.cli.app import run; run(['reconstruct', '--help']);"
        "sys.exit(bool({'numpy', 'numba', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


LOADED = """
import sys
from blockcs.cli.app import run

for command in sys.argv[1:]:
    assert run(command.split()) == 0
    print("LOADED", *sys.modules)
"""


def test_commands_load_only_what_they_use_and_leave_no_telemetry(cli, tmp_path):
    heavy = {"numba", "matplotlib", "h5py", "imageio", "onnx"}
    for_solving = {"joblib", "skimage", "scipy.linalg"}  # to count cores and give SSIM
    importing = "import --values m.npz:values --patterns m.npz:patterns --shape 64x96 -o again.npz"
    # Modules stay loaded, so the commands that need the fewest come first.
    unused = {
        "measure scene.png -o m.npz": heavy | for_solving,
        "patterns binary --shape 8x8 -o masks.npy": heavy | for_solving,
        importing: heavy | for_solving,
        "reconstruct scene.png": heavy,
        "table scene.png --solver image-vamp --ratio 0.3": heavy,
    }
    (home := tmp_path / "home").mkdir()
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    environment.pop("ORT_DISABLE_TELEMETRY", None)  # an earlier solve in this process sets it
    script = [sys.executable, "-c", LOADED, *unused]
    out = subprocess.run(script, env=environment, capture_output=True, text=True, check=True).stdout
    lists = [set(line.split()) for line in out.splitlines() if line.startswith("LOADED")]
    for (command, modules), loaded in zip(unused.items(), lists, strict=True):
        assert "numpy" in loaded
        assert not modules & loaded, command
    assert not list(home.iterdir())


def test_only_a_first_run_says_that_it_compiles(cli, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [*COMMAND, "reconstruct", "scene.png", "--solver", "hiht"]
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "compiling" in first.stderr
    assert second.stderr == ""


def test_a_terminal_gets_a_progress_bar_and_ctrl_c_leaves_no_file(tmp_path):
    endless = ["--solver", "l0-mcc", "--set", "max_iterations=1000000000"]
    terminal, child_side = pytest.importorskip("pty").openpty()
    with subprocess.Popen(
        [*COMMAND, "reconstruct", SAMPLES / "camera.png", *endless],
        cwd=tmp_path,
        stderr=child_side,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        try:
            os.close(child_side)
            screen = b""
            while screen.count(b"l0-mcc") < 15:  # the bar has been drawn for a while
                assert select.select([terminal], [], [], 60)[0], "no progress bar was drawn"
                screen += os.read(terminal, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 130
        finally:
            process.kill()
            os.close(terminal)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("prefix", "left"), [([], []), (["nohup"], ["masks"])])
def test_a_closed_terminal_leaves_no_draft_and_nohup_goes_on(tmp_path, prefix, left):
    terminal, child_side = pytest.importorskip("pty").openpty()
    count = "150" if prefix else "16000"
    masks = ["patterns", "walsh", "--shape", "128x128", "--measurements", count, "-o", "masks"]
    screen = subprocess.DEVNULL if prefix else child_side
    with subprocess.Popen(
        [*prefix, *COMMAND, *masks], cwd=tmp_path, stdout=screen, stderr=screen
    ) as process:
        try:
            os.close(child_side)
            while process.poll() is None and not any(tmp_path.iterdir()):
                time.sleep(0.005)
            process.send_signal(signal.SIGHUP)
            os.close(terminal)
            assert process.wait(timeout=60) == (0 if prefix else 130)
        finally:
            process.kill()
    assert [path.name for path in tmp_path.iterdir()] == left
