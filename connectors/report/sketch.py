"""What a chart needs of a stream of ticks, in bounded memory."""

import numpy as np
from numpy.typing import NDArray

from connectors.report.axes import CLOSURE
from streamjump.records import Record
from streamjump.times import SECOND

TICK = np.dtype(
    [
        ("ts", np.int64),
        ("price", np.float64),
        ("bid", np.float32),
        ("ask", np.float32),
        ("statistic", np.float32),
        ("threshold", np.float32),
    ]
)
"""The fields of the engine's trace that the charts draw."""
Ticks = NDArray[np.void]

ZOOM_TICKS = 40
"""Price changes on each side of an alert."""

_SPLIT_RATIO = 1.4
"""A price that changes by this factor across a closure is taken for a split. The smallest common one is 3 for 2."""
_MOST_SPLITS = 100
"""A symbol keeps this many, which bounds its memory."""
_NONE = np.empty(0, TICK)


class Sketch:
    """One symbol's ticks, thinned to the extremes of each span of time, so that no spike is lost."""

    def __init__(self) -> None:
        self.outline = _NONE
        self.recent = _NONE
        """The last price changes, for a zoom that begins before the ticks at hand."""
        self.prices = 0
        self.splits: list[tuple[int, float]] = []
        """The first stamp after each step that looks like a split, and the new price over the old."""
        self._span = SECOND // 1000

    def add(self, ticks: Ticks, points: int) -> None:
        """Keep the outline under `points` rows."""
        self.prices += len(ticks)
        self._note_splits(np.concatenate([self.outline[-1:], ticks]))
        self.recent = _changes(np.concatenate([self.recent, ticks]))[-2 * ZOOM_TICKS :].copy()
        self.outline = np.concatenate([self.outline, ticks])
        self.shrink(points)

    def _note_splits(self, ticks: Ticks) -> None:
        after = np.flatnonzero(np.diff(ticks["ts"]) > CLOSURE) + 1
        ratios = ticks["price"][after] / ticks["price"][after - 1]
        wide = np.maximum(ratios, 1 / ratios) >= _SPLIT_RATIO
        self.splits += zip(ticks["ts"][after[wide]].tolist(), ratios[wide].tolist(), strict=True)
        del self.splits[:-_MOST_SPLITS]

    def shrink(self, points: int) -> None:
        outline = self.outline
        if len(outline) <= points:
            return
        stamps = np.ascontiguousarray(outline["ts"])
        # A span keeps up to three rows. Silences count as one span, so the first guess is never too wide.
        busy = int(np.minimum(np.diff(stamps), 60 * SECOND).sum()) if self._span < 60 * SECOND else 0
        while self._span * points < busy:
            self._span *= 2
        while 3 * len(starts := np.flatnonzero(np.diff(stamps // self._span, prepend=-1))) + 2 > points:
            self._span *= 2
        strength = np.nan_to_num(np.abs(outline["statistic"]) / outline["threshold"])
        kept = np.zeros(len(outline), bool)
        kept[[0, -1]] = True
        for values in (outline["price"], -outline["price"], strength):
            kept[_highest(values, starts)] = True
        self.outline = outline[kept]


class Zoom:
    """The price changes on either side of one alert."""

    def __init__(self, alert: Record) -> None:
        self.alert = alert
        self.before = self.after = _NONE

    @property
    def full(self) -> bool:
        return len(self.after) >= ZOOM_TICKS

    def add(self, ticks: Ticks) -> None:
        """Take the symbol's next ticks."""
        split = np.searchsorted(ticks["ts"], self.alert["ts"])
        self.before = _changes(np.concatenate([self.before, ticks[:split]]))[-ZOOM_TICKS:].copy()
        self.after = _changes(np.concatenate([self.after, ticks[split:]]))[:ZOOM_TICKS].copy()


def _changes(ticks: Ticks) -> Ticks:
    """The last row of each stamp, which holds its average, if that differs from the price before."""
    ticks = ticks[np.append(ticks["ts"][1:] != ticks["ts"][:-1], True)] if len(ticks) else ticks
    return ticks[np.diff(ticks["price"], prepend=np.nan) != 0]


def _highest(values: NDArray[np.float64], starts: NDArray[np.intp]) -> NDArray[np.intp]:
    """The position of each span's highest value."""
    peaks = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    at_peak = np.flatnonzero(values == peaks)
    return at_peak[np.searchsorted(at_peak, starts)]
