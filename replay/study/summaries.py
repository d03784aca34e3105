"""What many tested days say together. Days too thin to test count in no figure here.

Spillover follows Table 4 of Christensen, K., Timmermann, A. and Veliyev, B. (2023), Warp speed price moves: jumps after
earnings announcements. Co-jumps by sector and with an index follow Tables 4 to 6 of Bajgrowicz, P., Scaillet, O. and
Treccani, A. (2015), Jumps in high-frequency data: spurious detections, dynamics, and news.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise, permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from replay._rows import TableRow, ratio
from replay.study.days import AFTER_CLOSE, BEFORE_OPEN, DURING, NO_ANNOUNCEMENT, SessionResults
from replay.study.dependence import CojumpTest, cojump_test, intensity, runs_test, same_day_p_value
from streamjump.times import NEVER

PAIRED_SYMBOLS = 100
"""Pairs grow with the square of the symbols, so only this many, those with the most ticks, are paired."""
_SHARE_BANDS = (-1.0, 0.0, 0.1, 0.2, 0.4, 1.0)
"""The edges of the bands into which days are sorted by the share of stocks that jumped. The first band is none."""


class Panel:
    """The results of one kind of session, as tables with a row for each date and a column for each symbol."""

    def __init__(self, rows: SessionResults, names: list[str], index: str | None = None) -> None:
        self.dates, on = np.unique(rows["date"], return_inverse=True)
        symbols = sorted(np.unique(rows["symbol"]).tolist(), key=names.__getitem__)
        position = np.zeros(len(names), np.intp)
        position[symbols] = range(len(symbols))
        column = position[rows["symbol"]]

        def table(values: NDArray[Any]) -> NDArray[Any]:
            cells = np.zeros((len(self.dates), len(symbols)), values.dtype)
            cells[on, column] = values
            return cells

        self.names = [names[symbol] for symbol in symbols]
        self.columns = {name: column for column, name in enumerate(self.names)}
        self.index = self.columns.get(index or "")
        """The column of the index, if there is one."""
        self.stocks = np.array([name != index for name in self.names])
        """Which columns are not the index."""
        self.starts = table(rows["start"])
        self.ends = table(rows["end"])
        """The bounds of each session, and 0 where a symbol has no prices on a date."""
        self.first_start = np.where(self.ends > 0, self.starts, NEVER).min(axis=1)
        self.last_end = self.ends.max(axis=1)
        self.tested = table(~np.isnan(rows["statistic"]))
        self.jumped = table(rows["is_jump"])
        self.announced = table(rows["announcement"] == DURING)
        self._ticks = np.bincount(column, rows["n"])
        self._thin = table(np.isnan(rows["statistic"]))
        self._before_open = table(rows["announcement"] == BEFORE_OPEN)
        self._after_close = table(rows["announcement"] == AFTER_CLOSE)
        self._ordinary = table(rows["announcement"] == NO_ANNOUNCEMENT) & self.tested
        self._calm = self._ordinary & ~self.announced.any(axis=1, keepdims=True)

    def frequency(self) -> Iterator[TableRow]:
        groups = {
            "all": self.tested,
            "announcement": self.announced & self.tested,
            "announcement_before_open": self._before_open & self.tested,
            "announcement_after_close": self._after_close & self.tested,
            "no_announcement": self._ordinary,
            "another_firm_announced": self._ordinary & ~self._calm,
        }
        for name, cells in groups.items():
            if (stocks := cells & self.stocks).any():
                yield {"group": name, **_frequency(self.jumped[stocks])}

    def symbols(self) -> Iterator[TableRow]:
        for column, name in enumerate(self.names):
            tested, jumped = self.tested[:, column], self.jumped[:, column]
            announced = tested & self.announced[:, column]
            runs = runs_test(jumped[tested])
            yield {
                "symbol": name,
                **_frequency(jumped[tested]),
                "too_thin": int(self._thin[:, column].sum()),
                "announcement_days": int(announced.sum()),
                "announcement_jump_days": int(jumped[announced].sum()),
                "runs": runs.runs,
                "expected_runs": runs.expected,
                "runs_p_value": runs.p_value,
            }

    def cojumps(self) -> Iterator[TableRow]:
        if test := self._cojump_test:
            yield self._cojump_row(test, np.flatnonzero(self.stocks))

    def sector_cojumps(self, sectors: Mapping[str, str]) -> Iterator[TableRow]:
        """Test for common jumps within each sector that has two tested symbols or more."""
        members = defaultdict(list)
        for column in np.flatnonzero(self.stocks).tolist():
            if sector := sectors.get(self.names[column]):
                members[sector].append(column)
        for sector, columns in sorted(members.items()):
            if test := self._test_together(np.array(columns)):
                yield {"sector": sector, **self._cojump_row(test, np.array(columns))}

    def index_summary(self) -> Iterator[TableRow]:
        """Compare the share of stocks that jumped on the index's jump days with that on its other days."""
        if self.index is None:
            return
        tested = self.tested & self.stocks & self.tested[:, [self.index]]
        jumped = self.jumped & tested
        index_jumped = self.jumped[:, self.index] & tested.any(axis=1)
        yield {
            "index": self.names[self.index],
            "days": int(tested.any(axis=1).sum()),
            "index_jump_days": int(index_jumped.sum()),
            "stocks_jumping_with_it": ratio(jumped[index_jumped].sum(), tested[index_jumped].sum()),
            "stocks_jumping_otherwise": ratio(jumped[~index_jumped].sum(), tested[~index_jumped].sum()),
            "p_value": same_day_p_value(tested & index_jumped[:, None], jumped, tested),
        }

    def index_by_share(self) -> Iterator[TableRow]:
        """Give the chance that the index jumped, by the share of stocks that jumped on the same day."""
        if self.index is None:
            return
        stocks = (self.tested & self.stocks).sum(axis=1)
        share = (self.jumped & self.stocks).sum(axis=1) / np.maximum(stocks, 1)
        for low, high in pairwise(_SHARE_BANDS):
            days = self.tested[:, self.index] & (stocks > 0) & (low < share) & (share <= high)
            if days.any():
                jumps = int(self.jumped[days, self.index].sum())
                yield {
                    "stocks_jumping": f"over {low:.0%}, up to {high:.0%}" if high else "none",
                    "days": int(days.sum()),
                    "index_jump_days": jumps,
                    "frequency": ratio(jumps, days.sum()),
                }

    def cojump_counts(self) -> Iterator[TableRow]:
        if test := self._cojump_test:
            for count, (days, expected) in enumerate(zip(test.days_by_count, test.expected_by_count, strict=True)):
                if days or expected:
                    yield {"symbols_jumping": count, "days": int(days), "expected_days": float(expected)}

    def spillover(self) -> Iterator[TableRow]:
        """Give, for each announcing firm, how often all the others jumped."""
        for column in np.flatnonzero(self.announced.any(axis=0)).tolist():
            row = self._spillover(column, np.delete(np.arange(len(self.names)), column))
            if row["days"]:
                yield {"announcer": self.names[column], **row}

    def spillover_pairs(self) -> Iterator[TableRow]:
        from scipy.stats import hypergeom

        busiest = np.sort(np.argsort(-self._ticks, kind="stable")[:PAIRED_SYMBOLS])
        for announcer, other in permutations(busiest, 2):
            row = self._spillover(announcer, np.array([other]))
            if row["days"]:
                days, jumps = row["days"] + row["baseline_days"], row["jump_days"] + row["baseline_jump_days"]
                fisher = float(hypergeom.sf(row["jump_days"] - 1, days, jumps, row["days"]))
                yield {"announcer": self.names[announcer], "symbol": self.names[other], **row, "p_value": fisher}

    def _spillover(self, announcer: int, others: NDArray[np.intp]) -> TableRow:
        cells = np.ix_(np.flatnonzero(self.announced[:, announcer]), others)
        jumped = self.jumped[cells][self._ordinary[cells]]
        calm_days, calm_jumps = self._calm_counts[:, others].sum(axis=1).tolist()
        return {
            "days": len(jumped),
            "jump_days": int(jumped.sum()),
            "frequency": ratio(jumped.sum(), len(jumped)),
            "baseline_days": calm_days,
            "baseline_jump_days": calm_jumps,
            "baseline_frequency": ratio(calm_jumps, calm_days),
        }

    @cached_property
    def _calm_counts(self) -> NDArray[np.int64]:
        return np.array([self._calm.sum(axis=0), (self._calm & self.jumped).sum(axis=0)])

    @cached_property
    def _cojump_test(self) -> CojumpTest | None:
        return self._test_together(np.flatnonzero(self.stocks))

    def _test_together(self, columns: NDArray[np.intp]) -> CojumpTest | None:
        tested = self.tested[:, columns]
        if tested.any(axis=0).sum() < 2:
            return None
        days = tested.any(axis=1)
        return cojump_test(self.jumped[:, columns][days], tested[days])

    def _cojump_row(self, test: CojumpTest, columns: NDArray[np.intp]) -> TableRow:
        return {
            "symbols": int(self.tested[:, columns].any(axis=0).sum()),
            "days": int(test.days_by_count.sum()),
            "cojump_days": int(test.days_by_count[2:].sum()),
            "expected_cojump_days": float(test.expected_by_count[2:].sum()),
            "pairs": test.pairs,
            "expected_pairs": test.expected,
            "p_value": test.p_value,
        }


def _frequency(jumped: NDArray[np.bool_]) -> TableRow:
    share = ratio(jumped.sum(), len(jumped))
    return {
        "days": len(jumped),
        "jump_days": int(jumped.sum()),
        "frequency": share,
        "intensity": None if share is None else intensity(share),
    }
