"""Tables of bars. Each bar becomes one event at its end, because nobody knows its close any sooner."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay.files.formats.tabular import Columns, Layout, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Stamps, Table
from streamjump.errors import InputError
from streamjump.times import DAY, HOUR, SECOND

_DAILY_CLOSE = 16 * HOUR
"""The time of day given to a daily bar that has only a date. It is the close of the US stock market."""

_MOST = 0.9
"""The share of rows that must fit a pattern for it to count as the file's. It leaves room for a few damaged rows."""


class Bars(TableSource):
    """Bars whose closes are trades, marked with the bar's length, or quotes.

    A stamp is the bar's start if the layout gives a `shift` or the table has an opening price. Otherwise it is the
    time of the close. A length that neither the layout nor ``--bar-seconds`` gives is taken from the stamps' spacing.
    """

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        super().__init__(table, layout, options)
        given = None if options.bar_seconds is None else round(options.bar_seconds * SECOND)
        self._length = given or layout.bar_length or layout.shift
        self._to_end = given
        """How long after its stamp a bar ends, or None until the spacing has shown that."""
        if given is None and (layout.shift or not table.has("open")):
            self._to_end = layout.shift
        self._may_be_daily = given is None and layout.shift in (0, DAY) and not layout.bar_length
        self._is_measured = False
        self._with_volume = np.empty(0, np.int32)
        """The symbols that have had a bar with a positive volume."""

    def common(self, rows: Rows) -> Columns:
        columns = super().common(rows)
        self._row_symbols = np.broadcast_to(columns["symbol"], len(rows))
        return columns

    def times(self, rows: Rows, stamps: Stamps) -> NDArray[np.int64]:
        if not self._is_measured and rows.ok.any():
            self._is_measured = True
            self._measure(stamps.ts[rows.ok], stamps.local[rows.ok])
        return stamps.ts + (self._to_end or 0)

    def trades(self, rows: Rows, required: bool = False) -> Columns:
        trades: dict[str, Any] = super().trades(rows, required)
        trades["size"] = self._known_volumes(trades["size"])
        if self._length:
            trades["ask"] = self._length / SECOND
        return trades

    def _measure(self, ts: NDArray[np.int64], local: NDArray[np.int64]) -> None:
        """Settle the length of the bars and the time from a stamp to its bar's end, from the first usable stamps."""
        if self._may_be_daily and np.mean(local % DAY == 0) > _MOST:
            self._length = DAY
            self._to_end = _DAILY_CLOSE
            self.notes.append("daily closes stand at 16:00, and moves between days are not tested")
        if self._length:
            return
        steps = np.diff(np.unique(ts))
        if self._to_end is None:
            if not len(steps):
                raise InputError(f"{self.name}: cannot tell the length of its bars: give --bar-seconds")
            self._length = self._to_end = int(steps.min())
            self.notes.append(
                f"stamps are taken as starts of {self._length / SECOND:g} s bars (--bar-seconds 0 if they are ends)"
            )
        elif len(steps) > 1 and steps.min() >= SECOND and np.mean(steps % steps.min() == 0) > _MOST:
            self._length = int(steps.min())

    def _known_volumes(self, volumes: NDArray[np.float64]) -> NDArray[np.float64]:
        """The volumes, with NaN where they are unknown.

        A volume of 0 says that nothing traded only if the symbol has other volumes. Indices and currencies have none,
        and their vendors write 0 or -1 in every row.
        """
        positive = volumes > 0
        self._with_volume = np.union1d(self._with_volume, self._row_symbols[positive])
        if positive.all():
            return volumes
        return np.where((volumes >= 0) & np.isin(self._row_symbols, self._with_volume), volumes, np.nan)
