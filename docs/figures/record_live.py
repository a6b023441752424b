"""Records the README's animation, from the project's folder. It needs Chromium on the PATH."""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

SIZE, SCALE, EVERY = (1000, 600), 0.6, 3


def screenshots(folder):
    command = [sys.executable, "-m", "blockcs", "live", "sample_images/camera.png"]
    command += ["--shape", "256x256", "--until", "34", "-o", Path(folder, "live.npz")]
    with sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport=dict(zip(("width", "height"), SIZE, strict=True)))
        environment = os.environ | {"BROWSER": "true"}
        run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment)
        page.goto(re.search(r"http\S+", run.stderr.readline())[0])
        page.locator("#saved").evaluate("line => line.hidden = true")  # a temporary folder's name
        page.wait_for_selector("#picture:visible")
        shots = {}
        while run.poll() is None:
            shots[page.inner_text("#readings")] = page.screenshot()
        return [*list(shots.values())[:-1:EVERY], page.screenshot()]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        frames = [Image.open(io.BytesIO(shot)).convert("RGB") for shot in screenshots(scratch)]
    frames = [frame.resize([round(SCALE * side) for side in SIZE]) for frame in frames]
    first, *rest = (frame.quantize(200, Image.Quantize.MAXCOVERAGE, 3) for frame in frames)
    durations = [450] * len(rest) + [2000]
    target = Path(__file__).with_name("live.gif")
    first.save(target, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)
