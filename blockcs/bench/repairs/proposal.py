"""What a repair starts from, and what it offers."""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array

Slips = tuple[tuple[int, int], ...]
"""Each slip's pattern, and how many were lost there or, if negative, added."""

_MOST_NAMED = 6  # places, in a sentence


class Run(NamedTuple):
    """A value for each mask as (lanes, masks), and the time of each, counted in masks."""

    masks: Array
    times: Array

    def taken_from(self, sources: Array) -> "Run":
        """Return the run that has mask ``sources[k]`` in place k, or a gap where that is -1."""
        kept = np.flatnonzero(sources >= 0)
        times = np.interp(np.arange(len(sources)), kept, self.times[sources[kept]])
        return Run(np.where(sources < 0, np.nan, self.masks[:, sources]), times)


class Repair(NamedTuple):
    """A changed run, and a sentence on the change.

    It is proven if the bench's own redundancy shows it. Otherwise it rests on a guess about the
    scene, and the referee decides. With no ``run`` the sentence is only a remark.
    """

    kind: str
    sentence: str
    run: Run | None
    is_proven: bool = False
    slips: Slips = ()


def on_slips(slips: Slips, lost: str, doubled: str) -> str:
    """Return the words for each kind of slip that there is, each followed by its places."""
    parts = []
    for words, sign in ((lost, 1), (doubled, -1)):
        if places := [str(at + 1) for at, step in slips if step * sign > 0]:
            parts.append(f"{words} {', '.join(places[:_MOST_NAMED])}")
            parts[-1] += ", ..." * (len(places) > _MOST_NAMED)
    return " and ".join(parts)
