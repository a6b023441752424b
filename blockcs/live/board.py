"""What the page and the terminal show of a run."""

import base64
import io
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.intensity import DataRange, robust_range
from blockcs.io.records import without_infinities
from blockcs.live.session import Preview
from blockcs.studies.metrics import expected_psnr, sharpness
from blockcs.wording import gist

_HISTORY = 600  # previews
_LATEST = 256  # readings
_PLOTTED = ("readings", "expected_psnr", "sharpness")


class Board:
    """Any thread may write to it or read it. Its size is bounded, however long the run."""

    def __init__(self, target: float | None, data_range: DataRange | None, **facts: Any) -> None:
        self.target, self._range, self._started = target, data_range, time.monotonic()
        self._lock = threading.Lock()
        self._facts = {"status": "running", "values": 0, "saved": 0, "target": target, **facts}
        self._preview: Preview | None = None
        self._report: dict[str, Any] = {}
        self._history: deque[list[Any]] = deque(maxlen=_HISTORY)
        self._notes: dict[str, list[str]] = {}
        self._said: set[str] = set()
        self._count = 0

    def update(self, **facts: Any) -> None:
        """Set plain values."""
        with self._lock:
            self._facts |= facts

    def set_notes(self, origin: str, notes: list[str]) -> None:
        """They replace the last ones from there, which may have been of a run half done."""
        with self._lock:
            self._notes[origin] = notes

    def say_notes(self, *, is_final: bool = False) -> None:
        """Warn of each kind once while the run goes on, and at its end as it then stands."""
        for message in self._all_notes():
            if (message if is_final else gist(message)) not in self._said:
                self._said |= {message, gist(message)}
                note(message)

    def show(self, preview: Preview) -> dict[str, Any]:
        """Returns its figures."""
        result = preview.result
        error = result.expected_error or 0.0
        report = {
            "readings": preview.readings,
            "values": preview.values,
            "frame": preview.frame,
            "expected_error": error,
            "expected_psnr": expected_psnr(error, result.image, self._range),
            "sharpness": sharpness(result.image),
            "outlier_rate": result.outlier_rate,
            "seconds": result.seconds,
            "elapsed": time.monotonic() - self._started,
        }
        with self._lock:
            self._preview, self._report = preview, without_infinities(report)
            if len(self._history) == _HISTORY and preview.frame is None:  # keep the curve's start
                self._history = deque(list(self._history)[::2], _HISTORY)
            self._history.append([self._report[name] for name in _PLOTTED])
            self._count += 1
        self.set_notes("preview", preview.notes)
        return report

    def state(self, seen: int, with_errors: bool) -> dict[str, Any]:
        """In plain JSON types. A preview is left out if its number is the one ``seen``."""
        notes = self._all_notes()
        with self._lock:
            state = {**self._facts, "notes": notes, "number": self._count}
            preview, report, history = self._preview, self._report, list(self._history)
        if preview is None or state["number"] == seen:
            return state
        result, errors = preview.result, preview.result.error_std
        picture = _as_png(result.image, self._range or robust_range(result.image))
        shown = {**report, **_latest(preview), "history": history, "picture": picture}
        if with_errors and errors is not None:
            white = float(np.percentile(errors, 99.8)) or 1.0
            shown |= {"errors": _as_png(_grey(errors), (0, white), _heat), "error_scale": white}
        return {**state, "preview": shown}

    def _all_notes(self) -> list[str]:
        with self._lock:
            return list(dict.fromkeys(line for notes in self._notes.values() for line in notes))


def _latest(preview: Preview) -> dict[str, Any]:
    """The last readings of the last block that has any, and which of them are outliers."""
    values, probability = preview.measured.values, preview.result.outlier_probability
    row = np.flatnonzero(~np.isnan(values).all(axis=1))[-1]
    end = int(np.flatnonzero(~np.isnan(values[row]))[-1]) + 1
    span = slice(max(end - _LATEST, 0), end)
    wild = [] if probability is None else np.flatnonzero(probability[row, span] > 0.5).tolist()
    latest = [None if math.isnan(v) else float(f"{v:.5g}") for v in values[row, span].tolist()]
    return {"latest": latest, "first": span.start + 1, "outliers": wild}


def _grey(image: Array) -> Array:
    return np.asarray(np.atleast_3d(image).mean(axis=2))


def _heat(levels: Array) -> Array:
    """Black, red, yellow, white."""
    return np.asarray((3 * levels[..., None] - [0, 1, 2]).clip(0, 1))


def _as_png(
    image: Array, data_range: DataRange, coloured: Callable[[Array], Array] = np.asarray
) -> str:
    """A stack is shown as its mean."""
    (black, white), stream = data_range, io.BytesIO()
    image = image if image.shape[2:] == (3,) else _grey(image)
    levels = coloured(np.nan_to_num((image - black) / (white - black)).clip(0, 1))
    Image.fromarray(np.rint(255 * levels).astype(np.uint8)).save(stream, "PNG", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
