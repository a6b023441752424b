"""A clock that stands still while kernels are compiled or loaded from their cache."""

import threading
import time


class Stopwatch:
    """A clock of wall time, less the time during which any thread had it paused."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._paused_at = 0.0
        self._lost = 0.0
        self._discounts = threading.local()

    def now(self) -> float:
        """Return the seconds since an arbitrary moment."""
        with self._lock:
            running = (self._paused_at if self._pauses else time.perf_counter()) - self._lost
        return running - getattr(self._discounts, "seconds", 0.0)

    def lost(self) -> float:
        """Return the seconds for which the clock has been paused so far."""
        with self._lock:
            return self._lost + (time.perf_counter() - self._paused_at if self._pauses else 0)

    def discount(self, seconds: float) -> None:
        """Take off, for this thread, time that it spent waiting on another process's pauses."""
        self._discounts.seconds = getattr(self._discounts, "seconds", 0.0) + seconds

    def pause(self) -> None:
        """Stop the clock until the matching `resume`."""
        with self._lock:
            self._pauses += 1
            if self._pauses == 1:
                self._paused_at = time.perf_counter()

    def resume(self) -> None:
        """End one `pause`."""
        with self._lock:
            self._pauses -= 1
            if self._pauses == 0:
                self._lost += time.perf_counter() - self._paused_at


STOPWATCH = Stopwatch()
