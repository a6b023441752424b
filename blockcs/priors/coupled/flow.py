"""Where each pixel of a frame lies in its neighbours, by optical flow."""

import numpy as np
from skimage.registration import optical_flow_ilk

from blockcs.arrays import Array
from blockcs.priors.coupled.warp import sampled, splines_of

_REACH = 2  # neighbours on each side
_RADIUS = 7  # of the window in which the flow is taken to be even
_WARPS = 3
_INVERSIONS = 3


class Flows:
    """Of (frames, height, width) estimates. Each is found when it is first asked for."""

    def __init__(self, planes: Array) -> None:
        # Lucas and Kanade's test for a window without detail assumes values of about 0..1.
        self._planes = (planes / max(float(np.abs(planes).max()), 1e-30)).astype(np.float32)
        self._pixels = np.indices(planes.shape[1:], np.float32)
        self._onward: dict[int, Array | None] = {}
        self._neighbours: dict[int, dict[int, Array]] = {}

    def neighbours(self, frame: int) -> dict[int, Array]:
        """The (2, height, width) places of a frame's pixels in each neighbour, up to a cut."""
        if frame in self._neighbours:
            return self._neighbours[frame]
        found = {}
        for step in (-1, 1):
            places = self._pixels
            for other in range(frame + step, frame + step * (_REACH + 1), step):
                if (flow := self.onward(min(other, other - step))) is None:
                    break
                found[other] = places = _followed(flow, places, step)
        return self._neighbours.setdefault(frame, found)

    def onward(self, frame: int) -> Array | None:
        """The flow to the next frame; None at a cut, and beyond the film's ends."""
        if frame not in self._onward:
            is_inside = 0 <= frame < len(self._planes) - 1
            self._onward[frame] = (
                self._between(*self._planes[frame : frame + 2]) if is_inside else None
            )
        return self._onward[frame]

    def _between(self, first: Array, second: Array) -> Array | None:
        """It is a cut if the second, once moved, predicts the first's detail no better than 0."""
        flow = optical_flow_ilk(first, second, radius=_RADIUS, num_warp=_WARPS)
        moved = sampled(splines_of(second), self._pixels + flow)
        return flow if _detail(first - moved) < _detail(first) else None


def _followed(flow: Array, places: Array, step: int) -> Array:
    """One frame on, or back: then the places that the flow leads here from, by iteration."""
    found = places
    for _ in range(1 if step > 0 else _INVERSIONS):
        found = places + step * np.array([sampled(part, found) for part in flow])
    return found


def _detail(plane: Array) -> float:
    return float(sum(np.square(np.diff(plane, axis=axis)).sum() for axis in (0, 1)))
