"""A live command in a process of its own."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np

import blockcs
from tests.helpers import camera

SCENE = camera(32, 32) / 255
FLAGS = ["--patterns", "walsh", "--shape", "32x32", "--pairs", "interleaved"]
VALUES = np.tensordot(np.asarray(blockcs.masks("walsh", SCENE.shape, pairs="interleaved")), SCENE)
VALUES = (VALUES + np.random.default_rng(0).normal(0, 0.02, len(VALUES))).round(4)


def lines(values):
    return "".join(f"{value}\n" for value in values)


def imported(count):
    return blockcs.import_measurements(VALUES[:count], "walsh", SCENE.shape, pairs="interleaved")


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def running(folder, *arguments, flags=FLAGS, **variables):
    """With a browser that does nothing, and spare folders that belong to the test."""
    command = [sys.executable, "-P", "-m", "blockcs", "live", *arguments, *flags]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"BROWSER": "true", "HOME": str(folder), "TMPDIR": str(folder)}
    options = {"cwd": folder, "env": environment | variables, "text": True}
    with subprocess.Popen(command, **options, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def send(process, text):
    process.stdin.write(text)
    process.stdin.flush()
