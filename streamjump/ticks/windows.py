"""The running sum of a ring buffer."""

import numpy as np

from streamjump.support.jit import inline
from streamjump.support.layout import Float, Items, Struct, UInt32


class Window(Struct):
    """The sum of a ring's values, how many there are, and the place of the oldest."""

    total: Float
    count: UInt32
    place: UInt32


@inline
def append(window: Window, ring: Items[float], length: int, value: float) -> None:
    """Put a value in place of the oldest of `length`. The sum is made anew each lap, so rounding cannot build up."""
    oldest, ring[window.place] = ring[window.place], value
    window.total = float(window.total - oldest + np.float32(value))
    window.count = min(window.count + 1, length)
    window.place += 1
    if window.place == length:
        total = np.float64(0)
        for place in range(length):
            total += ring[place]
        window.total, window.place = total, 0
