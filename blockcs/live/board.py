"""What the page and the terminal show of a run."""

import base64
import io
import math
import time
from collections import deque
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
_HELD = 3  # frames in a row that make a peak, since a fault spoils one or two
_LATEST = 256  # readings
_BLANK = "the values show no picture; is the shutter closed, or the lamp off?"
_PLOTTED = ("readings", "expected_psnr", "sharpness")


class Board:
    """Any thread may write to it or read it. Its size is bounded, however long the run."""

    def __init__(self, target: float | None, data_range: DataRange | None, **facts: Any) -> None:
        self.target, self._range, self._started = target, data_range, time.monotonic()
        self.facts = {"run": time.time(), "status": "running", "target": target, **facts}
        self.notes: dict[str, list[str]] = {}  # by their origin, whose new ones replace the old
        self.heard: float | None = None  # when the last value came
        self._shown: tuple[int, Preview | None, dict[str, Any]] = 0, None, {}
        self._history: list[list[Any]] = []
        self._said: set[str] = set()
        self.reset_peak()

    def reset_peak(self) -> None:
        """Forget the highest sharpness so far."""
        self._held = deque([0.0] * _HELD, _HELD)
        self.facts["peak"] = 0.0

    def say_notes(self, *, is_final: bool = False) -> None:
        """Warn of each kind once while the run goes on, and at its end as it then stands."""
        for message in self._all_notes():
            if (message if is_final else gist(message)) not in self._said:
                self._said |= {message, gist(message)}
                note(message)

    def show(self, preview: Preview, *, is_blank: bool) -> dict[str, Any]:
        """Put up a preview, and return its figures. Those of a blank one are 0."""
        result, error = preview.result, preview.result.expected_error or 0.0
        report: dict[str, Any] = {
            "readings": preview.readings,
            "values": preview.values,
            "frame": preview.frame,
            "expected_error": error,
            "expected_psnr": 0.0 if is_blank else expected_psnr(error, result.image, self._range),
            "sharpness": 0.0 if is_blank else sharpness(result.image),
            "outlier_rate": result.outlier_rate,
            "seconds": result.seconds,
            "elapsed": time.monotonic() - self._started,
        }
        plain, history = without_infinities(report), self._history
        if len(history) == _HISTORY:  # a single picture's curve keeps its start
            history = history[1:] if preview.frame else history[::2]
        self._history = [*history, [plain[name] for name in _PLOTTED]]
        if preview.frame:
            self._held.append(report["sharpness"])
            self.facts["peak"] = max(self.facts["peak"], min(self._held))
        self._shown = self._shown[0] + 1, preview, {**plain, "history": self._history}
        self.notes["preview"] = [_BLANK] if is_blank else preview.notes
        return report

    def state(self, seen: str, with_errors: bool) -> dict[str, Any]:
        """Return all in plain JSON types, less a preview whose number is the one ``seen``."""
        state = {**self.facts, "age": self.heard and time.monotonic() - self.heard}
        number, preview, report = self._shown
        state |= {"notes": self._all_notes(), "number": number}
        if preview is None or (seen == str(number) and not state.get("is_over")):
            return state
        result, errors = preview.result, preview.result.error_std
        picture = _as_png(result.image, self._range or robust_range(result.image))
        shown = {**report, **_latest(preview), "picture": picture}
        if errors is not None and (with_errors or state.get("is_over")):
            white = float(np.percentile(errors, 99.8)) or 1.0
            heat = 3 * _grey(errors)[..., None] / white - [0, 1, 2]  # black, red, yellow, white
            shown |= {"errors": _as_png(heat, (0, 1)), "error_scale": white}
        return {**state, "preview": shown}

    def _all_notes(self) -> list[str]:
        return list(dict.fromkeys(line for notes in self.notes.copy().values() for line in notes))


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


def _as_png(image: Array, data_range: DataRange) -> str:
    """A stack is shown as its mean."""
    (black, white), stream = data_range, io.BytesIO()
    image = image if image.shape[2:] == (3,) else _grey(image)
    levels = np.nan_to_num((image - black) / (white - black)).clip(0, 1)
    Image.fromarray(np.rint(255 * levels).astype(np.uint8)).save(stream, "PNG", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
