"""The running sum of a ring buffer."""

import numpy as np

from streamjump.support.jit import inline
from streamjump.support.layout import Array, Row, struct

WINDOW = struct(total="f8", count="u4", place="u4")


@inline
def append(window: Row, ring: Array, length: int, value: float) -> None:
    """Put a value in place of the oldest of `length`. The sum is made anew each lap, so rounding cannot build up."""
    oldest, ring[window.place] = ring[window.place], value
    window.total = window.total - oldest + np.float32(value)
    window.count = min(window.count + 1, length)
    window.place += 1
    if window.place == length:
        total = np.float64(0)
        for place in range(length):
            total += ring[place]
        window.total, window.place = total, 0
