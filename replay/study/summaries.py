"""What many tested days say together. Days too thin to test count in no figure here.

Spillover follows Table 4 of Christensen, K., Timmermann, A. and Veliyev, B. (2023), Warp speed price moves: jumps after
earnings announcements.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from replay._rows import Row, ratio
from replay.study.days import BEFORE_OPEN, DURING, NO_NEWS, Rows
from replay.study.dependence import CojumpTest, cojump_test, intensity, runs_test

PAIRED_SYMBOLS = 100
"""Pairs grow with the square of the symbols, so only this many, those with the most ticks, are paired."""


class Panel:
    """One session's results, as tables of dates by symbols."""

    def __init__(self, rows: Rows, names: list[str]) -> None:
        dates, on = np.unique(rows["date"], return_inverse=True)
        symbols = sorted(np.unique(rows["symbol"]).tolist(), key=names.__getitem__)
        position = np.zeros(len(names), np.intp)
        position[symbols] = range(len(symbols))
        column = position[rows["symbol"]]

        def table(values: NDArray[np.bool_]) -> NDArray[np.bool_]:
            cells = np.zeros((len(dates), len(symbols)), bool)
            cells[on, column] = values
            return cells

        self._names = [names[symbol] for symbol in symbols]
        self._ticks = np.bincount(column, rows["n"])
        self._tested = table(~np.isnan(rows["statistic"]))
        self._thin = table(np.isnan(rows["statistic"]))
        self._jumped = table(rows["is_jump"])
        self._announced = table(rows["news"] == DURING)
        self._before_open = table(rows["news"] == BEFORE_OPEN)
        self._ordinary = table(rows["news"] == NO_NEWS) & self._tested
        self._calm = self._ordinary & ~self._announced.any(axis=1, keepdims=True)

    def frequency(self) -> Iterator[Row]:
        groups = {
            "all": self._tested,
            "announcement": self._announced & self._tested,
            "announcement_before_open": self._before_open & self._tested,
            "no_announcement": self._ordinary,
            "another_firm_announced": self._ordinary & ~self._calm,
        }
        for name, cells in groups.items():
            if cells.any():
                yield {"group": name, **_frequency(self._jumped[cells])}

    def symbols(self) -> Iterator[Row]:
        for column, name in enumerate(self._names):
            tested, jumped = self._tested[:, column], self._jumped[:, column]
            announced = tested & self._announced[:, column]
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

    def cojumps(self) -> Iterator[Row]:
        if test := self._cojump_test:
            yield {
                "symbols": int(self._tested.any(axis=0).sum()),
                "days": int(test.days_by_count.sum()),
                "cojump_days": int(test.days_by_count[2:].sum()),
                "expected_cojump_days": float(test.expected_by_count[2:].sum()),
                "pairs": test.pairs,
                "expected_pairs": test.expected,
                "p_value": test.p_value,
            }

    def cojump_counts(self) -> Iterator[Row]:
        if test := self._cojump_test:
            for count, (days, expected) in enumerate(zip(test.days_by_count, test.expected_by_count, strict=True)):
                if days or expected:
                    yield {"symbols_jumping": count, "days": int(days), "expected_days": float(expected)}

    def spillover(self) -> Iterator[Row]:
        """For each announcing firm, how often all the others jumped."""
        for column in np.flatnonzero(self._announced.any(axis=0)).tolist():
            row = self._spillover(column, np.delete(np.arange(len(self._names)), column))
            if row["days"]:
                yield {"announcer": self._names[column], **row}

    def spillover_pairs(self) -> Iterator[Row]:
        from scipy.stats import hypergeom

        busiest = np.sort(np.argsort(-self._ticks, kind="stable")[:PAIRED_SYMBOLS])
        for announcer, other in permutations(busiest, 2):
            row = self._spillover(announcer, np.array([other]))
            if row["days"]:
                days, jumps = row["days"] + row["baseline_days"], row["jump_days"] + row["baseline_jump_days"]
                fisher = float(hypergeom.sf(row["jump_days"] - 1, days, jumps, row["days"]))
                yield {"announcer": self._names[announcer], "symbol": self._names[other], **row, "p_value": fisher}

    def _spillover(self, announcer: int, others: NDArray[np.intp]) -> Row:
        cells = np.ix_(np.flatnonzero(self._announced[:, announcer]), others)
        jumped = self._jumped[cells][self._ordinary[cells]]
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
        return np.array([self._calm.sum(axis=0), (self._calm & self._jumped).sum(axis=0)])

    @cached_property
    def _cojump_test(self) -> CojumpTest | None:
        if self._tested.any(axis=0).sum() < 2:
            return None
        days = self._tested.any(axis=1)
        return cojump_test(self._jumped[days], self._tested[days])


def _frequency(jumped: NDArray[np.bool_]) -> Row:
    share = ratio(jumped.sum(), len(jumped))
    return {
        "days": len(jumped),
        "jump_days": int(jumped.sum()),
        "frequency": share,
        "intensity": None if share is None else intensity(share),
    }
