"""Mean returns, with errors that allow for stocks moving together within a month."""

import math

import numpy as np
from numpy.typing import NDArray

from replay._rows import ratio

_MONTHS = 12 * 400
_FIRST_MONTH = np.datetime64("1800-01")
"""Sums are kept for 400 years from this month, which covers any series of prices in 77 kB."""


class MonthlyMean:
    """A mean that takes its values a stock at a time, and keeps only their sums by calendar month."""

    def __init__(self) -> None:
        self._sums = np.zeros(_MONTHS)
        self._counts = np.zeros(_MONTHS)

    def add(self, dates: NDArray[np.datetime64], values: NDArray[np.float64]) -> None:
        """NaN values are left out."""
        known = ~np.isnan(values)
        months = (dates[known].astype("datetime64[M]") - _FIRST_MONTH).astype(np.intp).clip(0, _MONTHS - 1)
        self._sums += np.bincount(months, values[known], _MONTHS)
        self._counts += np.bincount(months, minlength=_MONTHS)

    @property
    def count(self) -> int:
        return int(self._counts.sum())

    @property
    def mean(self) -> float | None:
        return ratio(self._sums.sum(), self.count)

    @property
    def t_statistic(self) -> float | None:
        """Clustered by month."""
        months, mean = np.count_nonzero(self._counts), self.mean
        if months < 2 or mean is None:
            return None
        scores = self._sums - self._counts * mean
        return ratio(mean * self.count, math.sqrt(months / (months - 1) * np.sum(scores**2)))
