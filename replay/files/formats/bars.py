"""Tables of bars. Each bar becomes one event at its end, because nobody knows its close any sooner."""

from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from replay.files.formats.layout import Layout
from replay.files.formats.stamp_evidence import are_bar_ends, usual_step
from replay.files.formats.tabular import Columns, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Stamps, Table, to_utc
from streamjump.errors import InputError
from streamjump.events import SHARED_COLUMNS
from streamjump.times import DAY, HOUR, SECOND

_DAILY_CLOSE = 16 * HOUR
"""The local time given to a stock's daily close. It is the US close, and is after that of India, Japan and China."""

_LATE_MARKETS = ("fx", "crypto", "futures", "eurex", "hkfe", "ose", "krx")
"""The built-in markets that trade into the evening or the night, so that a daily bar lasts until midnight."""

_MOST = 0.9
"""The share of stamps that must be midnights in a table of days. It leaves room for a few damaged rows."""


class Bars(TableSource):
    """Bars whose closes are trades, marked with the bar's length, or quotes.

    --bar-seconds says how long after its stamp a bar ends. Without it, the layout's `stamped_at` and `bar_length` say
    so, and what they leave open is found from the first stamps.
    """

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        super().__init__(table, layout, options)
        self._given = None if options.bar_seconds is None else round(options.bar_seconds * SECOND)
        self._length = self._given or layout.bar_length
        self._to_end = self._given or 0
        """How long after its stamp a bar ends, in nanoseconds."""
        self._closes_at_four = False
        self._is_measured = False
        self._with_volume = np.empty(0, np.int32)
        """The symbols that have had a bar with a positive volume."""

    def options_used(self) -> set[str]:
        return super().options_used() | {"bar_seconds"}

    def times(self, rows: Rows, stamps: Stamps) -> NDArray[np.int64]:
        if not self._is_measured and rows.ok.any():
            self._is_measured = True
            self._measure(stamps.ts[rows.ok], stamps.local[rows.ok])
        if self._closes_at_four:
            return to_utc(stamps.day * DAY + _DAILY_CLOSE, self._timeline.zone)
        return stamps.ts + self._to_end

    def common(self, rows: Rows) -> Columns:
        columns = super().common(rows)
        self._row_symbols = columns["symbol"]
        return columns

    def trades(self, rows: Rows, required: bool = False) -> Columns:
        return self.as_bars(super().trades(rows, required), self._row_symbols)

    def as_bars(self, trades: Columns, symbols: NDArray[np.int32]) -> Columns:
        """Mark trades with the bars' length, and put NaN for the volumes that are unknown.

        A volume of 0 says that nothing traded only if the symbol has other volumes. Indices and currencies have none,
        and their vendors write 0 or -1 in every row.
        """
        volumes = trades["size"]
        positive = volumes > 0
        self._with_volume = np.union1d(self._with_volume, symbols[positive])
        if not positive.all():
            volumes = np.where((volumes >= 0) & np.isin(symbols, self._with_volume), volumes, np.nan)
        return trades | {"size": volumes, SHARED_COLUMNS["bar_seconds"]: self._length / SECOND or np.nan}

    def _measure(self, ts: NDArray[np.int64], local: NDArray[np.int64]) -> None:
        """Settle the length of the bars and the time from a stamp to its bar's end, from the first usable stamps."""
        stamped_at = self._layout.stamped_at
        if self._given is None and self._length in (0, DAY) and np.mean(local % DAY == 0) > _MOST:
            self._measure_days(local)
        elif self._length:
            if self._given is None and stamped_at != "end":
                self._to_end = self._length
        else:
            length, is_regular = usual_step(ts)
            if self._given is None and stamped_at != "end" and (is_regular or not self._layout.may_be_ticks):
                self._measure_from_start(ts, length, is_regular)
            elif is_regular:
                self._length = length

    def _measure_days(self, local: NDArray[np.int64]) -> None:
        """For stamps that are dates. Those of weeks and months are taken as their first days, if there is an open."""
        steps = np.diff(np.unique(local))
        self._length = DAY
        has_start = self._layout.stamped_at != "end" and not self._layout.may_be_ticks
        if has_start and len(steps) > 1 and np.median(steps) >= 7 * DAY:
            self._length = self._to_end = 7 * DAY if np.median(steps) < 28 * DAY else 31 * DAY
            self.note(f"stamps are taken as starts of {self._length // DAY}-day bars (--bar-seconds changes it)")
        elif self._symbols.market in _LATE_MARKETS or self._layout.zone is UTC:
            self._to_end = DAY
            self.note("daily closes stand at the following midnight")
        else:
            self._closes_at_four = True
            self.note("daily closes stand at 16:00, and moves between days are not tested")

    def _measure_from_start(self, ts: NDArray[np.int64], length: int, is_regular: bool) -> None:
        """For bars of unknown length, which are taken as stamped at their start unless the stamps show otherwise."""
        if not length:
            raise InputError(f"{self.name}: cannot tell the length of its bars: give --bar-seconds")
        self._length = length
        seconds = f"{length / SECOND:g}"
        if not self._layout.stamped_at and are_bar_ends(ts, length):
            self.note(
                f"stamps are taken as ends of {seconds} s bars, since sessions begin one bar after a round time "
                f"(--bar-seconds {seconds} if they are starts)"
            )
            return
        self._to_end = length
        self.note(f"stamps are taken as starts of {seconds} s bars (--bar-seconds 0 if they are ends)")
        if not is_regular:
            self.warnings.append(
                "its bars are unevenly spaced, so a close may be placed before it was known: give --bar-seconds"
            )
