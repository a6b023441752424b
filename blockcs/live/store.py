"""The values of a run, as they arrive."""

import numpy as np

from blockcs.arrays import Array


class Store:
    """Takes values from one thread at a time. What `values` has given out never changes."""

    def __init__(self, most: int) -> None:
        self.most = most
        self._buffer = self.values = np.empty(0, bool)

    def add(self, values: Array) -> int:
        """Append values, and return how many there was room for."""
        count, kind = len(self.values), np.result_type(self._buffer, values)
        if not (values := values[: self.most - count]).size:
            return 0
        if kind != self._buffer.dtype or not len(self._buffer):
            # The system lends memory only as it is written to, so nothing is copied to grow.
            self._buffer = np.empty(self.most, kind)
            self._buffer[:count] = self.values
        self._buffer[count : count + len(values)] = values
        filled = self._buffer[: count + len(values)]
        filled.flags.writeable = False
        self.values = filled
        return len(values)
