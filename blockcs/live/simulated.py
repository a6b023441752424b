"""A picture as a source: a simulated bench shows it the masks, at a pace that can be watched."""

import math
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.bench.files.reading import flags_of, read
from blockcs.bench.flags import Flags
from blockcs.bench.layout.members import step_weights
from blockcs.bench.layout.named import sequence_of
from blockcs.errors import InputError, note
from blockcs.intensity import range_to_measure, to_unit
from blockcs.live.run import Run
from blockcs.operators.bases import NAMED_KINDS
from blockcs.operators.limits import MAX_FRAME_SIZE
from blockcs.operators.varied import VariedMultiscale
from blockcs.simulation.bench import SimulatedBench

_PIXEL_NOISE = 0.002  # the deviation that the noise gives the picture of a whole sequence
_FIRST, _GROWTH = 0.004, 1.15  # the first share of the sequence, and each step's factor
_STEP, _FRAME = 0.25, 0.1  # seconds
_STILL_FRAMES = 50
_FLAGS = ("patterns", "shape", "order", "seed", "vary", "pairs", "phases", "measurements")


class SimulatedSource:
    """``scenes`` is (height, width) or (height, width, frames); ``flags`` are fields of `Flags`.

    It waits for each preview, so a slow machine shows the same steps as a fast one.
    """

    def __init__(self, scenes: Array, repeat: int | None, flags: dict[str, Any]) -> None:
        plain = Flags("multiscale", scenes.shape[:2])
        given = {name: value for name, value in flags.items() if value is not None}
        for name, value in given.items():
            if name not in (*_FLAGS, "calibrate") and value != getattr(plain, name):
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} describes a real bench; with an image, leave it out")
        if len(shape := given.get("shape") or _fitting(scenes.shape[:2])) != 2:
            raise InputError("with an image, --shape is HEIGHTxWIDTH")
        given["shape"] = shape
        self.flags = flags_of(given.pop("patterns", "multiscale"), **given)
        if self.flags.name not in ("multiscale", *NAMED_KINDS) or self.flags.pairs == "halves":
            raise InputError(
                "an image is measured with multiscale, walsh, dct or fourier patterns, and with "
                "any pairs interleaved"
            )
        self.data_range, self._repeat = range_to_measure(scenes), repeat
        self._scenes = np.atleast_3d(to_unit(scenes, self.data_range))
        if self._scenes.shape[2] > 1 and not repeat:
            note("only the first frame is measured; --repeat M measures one in each pass")
        self._patterns = sequence_of(read(self.flags)[0])

    def feed(self, run: Run) -> None:
        """Ever larger steps, so that the picture gains about as much in each."""
        if self._repeat:
            count = self._scenes.shape[2]
            for frame in range(count if count > 1 else _STILL_FRAMES):
                run.add(self._values(frame, self._repeat))
                if not run.wait_for_preview(_FRAME):
                    return
            return
        values, done = self._values(0, self.flags.measurements), 0
        while done < len(values):
            upto = math.ceil(max(_GROWTH * done, _FIRST * len(values), done + 8))
            run.add(values[done:upto])
            if (done := upto) < len(values) and not run.wait_for_preview(_STEP):
                return

    def _values(self, frame: int, count: int | None) -> Array:
        flags, scene = self.flags, self._scenes[..., frame % self._scenes.shape[2]]
        if scene.shape != flags.shape:
            from skimage.transform import resize  # slow to import

            scene = resize(scene, flags.shape, anti_aliasing=True)
        patterns = self._patterns[:count]
        patterns = VariedMultiscale(patterns, [frame])[0] if flags.vary else patterns
        light = patterns.forward(scene.reshape(1, -1))[0]
        if flags.phases:
            waves = light[: len(light) // 2 * 2].reshape(-1, 2)
            light = (scene.sum() + waves @ step_weights(flags.phases).T).ravel() / 2
        elif flags.pairs:
            light = (scene.sum() + np.c_[light, -light]).ravel() / 2
        noise = _PIXEL_NOISE * scene.size**0.5 / (float(np.abs(light).mean()) or 1.0)
        return SimulatedBench(noise=noise, seed=frame).record(light).signal


def _fitting(shape: tuple[int, ...]) -> tuple[int, ...]:
    if (factor := math.ceil(max(shape) / MAX_FRAME_SIZE)) == 1:
        return shape
    reduced = tuple(max(side // factor, 1) for side in shape)
    note(f"the image is larger than a frame of masks, so it is measured at {shape_text(reduced)}")
    return reduced
