"""A single-pixel bench: from what each mask lets through to a DAQ's trace, with its faults."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from blockcs.arrays import Array


class Trace(NamedTuple):
    """Two channels of one recording."""

    signal: Array
    trigger: Array


@dataclass(frozen=True)
class SimulatedBench:
    """A simulated bench. Its times are in masks, and its sizes are shares of the mean light."""

    samples: float = 1  # of a mask
    noise: float = 0.0  # of one sample
    drift: float = 0.0  # by which the masks' clock slows over the run
    jitter: float = 0.0  # of each mask's start
    settling: float = 0.0  # the detector's time constant
    coupling: float = np.inf  # that of an AC-coupled one
    before: float = 0.0  # darkness
    after: float = 0.0
    hum: tuple[tuple[float, float], ...] = ()  # each line's period and amplitude
    lost: tuple[int, ...] = ()  # masks that are not shown
    doubled: tuple[int, ...] = ()
    seed: int = 0

    def record(self, light: Array) -> Trace:
        """Return the trace of the light that each mask lets through, in the order of showing."""
        noise, jitter, phase = np.random.default_rng(self.seed).spawn(3)
        shown = np.ones(len(light), int)
        shown[list(self.lost)], shown[list(self.doubled)] = 0, 2
        levels, unit = np.r_[0, np.repeat(light, shown), 0], float(np.abs(light).mean())
        lengths = 1 + self.drift * np.linspace(-0.5, 0.5, len(levels) - 2)
        starts = self.before + np.r_[0, lengths.cumsum()]
        starts[1:] += jitter.normal(0, self.jitter, len(lengths)).clip(-0.4, 0.4)
        times = (np.arange(round((starts[-1] + self.after) * self.samples)) + 0.5) / self.samples
        masks = np.searchsorted(starts, times)
        signal = levels[masks]
        for period, amplitude in self.hum:
            signal = signal + amplitude * unit * np.sin(
                2 * np.pi * (times / period + phase.random())
            )
        if self.settling:
            decay = np.exp(-1 / (self.settling * self.samples))
            signal = scipy.signal.lfilter([1 - decay], [1, -decay], signal)
        if self.coupling < np.inf:
            decay = np.exp(-1 / (self.coupling * self.samples))
            signal = scipy.signal.lfilter([decay, -decay], [1, -decay], signal)
        is_high = (masks > 0) & (masks < len(starts)) & (times - starts[masks - 1] < 0.3)
        return Trace(signal + noise.normal(0, self.noise * unit, len(signal)), 5.0 * is_high)
