"""A live command in a process of its own."""

import os
import subprocess
import sys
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


@contextmanager
def running(folder, *arguments):
    """With a browser that does nothing."""
    command = [sys.executable, "-m", "blockcs", "live", *arguments, *FLAGS]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"BROWSER": "true"}
    with subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def send(process, text):
    process.stdin.write(text)
    process.stdin.flush()
