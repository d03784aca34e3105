"""Tomorrow's chance of a firm-specific jump, from a user's predictors.

Kapadia, N. and Zekhnini, M., internet appendix to Do idiosyncratic jumps matter?, Table IA.2. A logit of each day's
jump on the predictors of the day before is fitted anew at the start of each month, on all earlier days.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from replay._daily import Dates
from replay._rows import TableRow
from replay._side_tables import Figures
from replay.files.tables import column_key
from replay.idiosyncratic.residuals import Floats
from streamjump.errors import InputError

_IMPLIED_NAMES = ("iv", "implied vol", "implied volatility", "impl_volatility")
"""A predictor with one of these names enters as the log of its ratio to realized volatility, as in the paper."""
_WEIGHT_NAMES = ("market cap", "market value", "mktcap")
"""A column with one of these names is no predictor: it weights the portfolios."""
_REALIZED_DAYS = 21
"""Realized volatility is measured over the month that a 30-day implied volatility looks ahead."""
_OLDEST_PREDICTOR = np.timedelta64(31, "D")
"""A row of predictors serves until the next one, but no longer than this, which lets a monthly table work."""
_JUMPS_A_TERM = 10
"""The first fit waits for this many jumps for each of its terms, the usual rule for a logit."""
_NEWTON_STEPS = 50
"""A fit that has not converged by then has no finite estimate."""


class JumpForecast:
    """Tables with a row for each day and a column for each stock that has predictors.

    Give `add` each of `symbols`, then call `fit`.
    """

    def __init__(self, days: Dates, predictors: Figures, priced: list[str]) -> None:
        self.days = days
        self.symbols = [symbol for symbol in priced if symbol in predictors.by_symbol]
        self._columns = {symbol: column for column, symbol in enumerate(self.symbols)}
        self._predictors = predictors
        keys = [column_key(name) for name in predictors.names]
        self._weight = next((i for i, key in enumerate(keys) if key in map(column_key, _WEIGHT_NAMES)), None)
        self._used = [i for i in range(len(keys)) if i != self._weight]
        self._implied = [i for i in self._used if keys[i] in map(column_key, _IMPLIED_NAMES)]
        if not self._used:
            raise InputError(f"the predictors need a column of numbers besides {predictors.names[0]}")
        names = [f"log({name}/realized)" if i in self._implied else name for i, name in enumerate(predictors.names)]
        self.terms = ["intercept", *(names[i] for i in self._used)]

        shape = (len(days), len(self.symbols))
        self.returns = np.full(shape, np.nan, np.float32)
        """Each day's log return."""
        self.jumped = np.full(shape, np.nan, np.float32)
        """1 for a jump, 0 for none, and NaN for a day that was not tested."""
        self.probability = np.full(shape, np.nan)
        """The chance of a jump on the next day, as it was known at each day's close."""
        self.weights = None if self._weight is None else np.full(shape, np.nan, np.float32)
        self._values = np.full((*shape, len(self._used)), np.nan)
        self._fits: list[tuple[str, int, int, Floats, Floats]] = []

    def add(self, symbol: str, returns: Floats, jumped: Floats, too_cheap: NDArray[np.bool_]) -> None:
        """Take a stock's series. It gets no forecast for a day that the price filter excludes."""
        column = self._columns[symbol]
        dates, table = self._predictors.by_symbol[symbol]
        latest = np.searchsorted(dates, self.days, "right") - 1
        current = (latest >= 0) & (self.days - dates[latest] <= _OLDEST_PREDICTOR) & ~np.isnan(returns)
        values = np.where((current & ~np.append(too_cheap[1:], too_cheap[-1]))[:, None], table[latest], np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            for i in self._implied:
                values[:, i] = np.log(values[:, i] / _realized_volatility(returns))
        self._values[:, column] = values[:, self._used]
        self.returns[:, column] = returns
        self.jumped[:, column] = jumped
        if self.weights is not None:
            self.weights[:, column] = values[:, self._weight]

    def fit(self) -> None:
        """Fill in `probability`, month by month."""
        known = np.isfinite(self._values).all(axis=2)
        day, stock = np.nonzero(known[:-1] & ~np.isnan(self.jumped[1:]))
        design = np.column_stack([np.ones(len(day)), self._values[day, stock]])
        outcome = self.jumped[day + 1, stock]
        months, starts = np.unique(self.days.astype("datetime64[M]"), return_index=True)
        coefficients = None
        for month, start, end in zip(months, starts, [*starts[1:], len(self.days)], strict=True):
            earlier = int(np.searchsorted(day + 1, start))
            jumps = int(outcome[:earlier].sum())
            if jumps < _JUMPS_A_TERM * len(self.terms) or not known[start:end].any():
                continue
            if (fitted := _logit(design[:earlier], outcome[:earlier], coefficients)) is None:
                continue
            coefficients, errors = fitted
            self._fits.append((str(month), earlier, jumps, coefficients, errors))
            values = np.where(known[start:end, :, None], self._values[start:end], np.nan)
            self.probability[start:end] = _chance(coefficients[0] + values @ coefficients[1:])

    def model_rows(self) -> Iterator[TableRow]:
        """Give the coefficients that were in use in each month."""
        for month, days, jumps, coefficients, errors in self._fits:
            for term, value, error in zip(self.terms, coefficients.tolist(), errors.tolist(), strict=True):
                figures = {"coefficient": value, "std_error": error, "z": value / error}
                yield {"month": month, "term": term, **figures, "days": days, "jumps": jumps}

    def probability_rows(self) -> Iterator[TableRow]:
        """Give each stock's forecast at each close, with what the next day brought."""
        following = np.vstack([self.jumped[1:], np.full(len(self.symbols), np.nan)])
        for day, stock in np.argwhere(~np.isnan(self.probability)).tolist():
            yield {
                "symbol": self.symbols[stock],
                "date": str(self.days[day]),
                "probability": float(self.probability[day, stock]),
                "jumped_next_day": None if math.isnan(following[day, stock]) else bool(following[day, stock]),
            }


def _realized_volatility(returns: Floats) -> Floats:
    """The annualized volatility of the month up to each day, or NaN if a return in it is missing."""
    squares = np.pad(returns**2, (_REALIZED_DAYS - 1, 0), constant_values=np.nan)
    return np.asarray(np.sqrt(252 * sliding_window_view(squares, _REALIZED_DAYS).mean(axis=1)))


def _chance(log_odds: Floats) -> Floats:
    from scipy.special import expit

    return np.asarray(expit(log_odds))


def _logit(design: Floats, outcome: NDArray[np.floating], start: Floats | None) -> tuple[Floats, Floats] | None:
    """Return the coefficients and their standard errors, or None if there is no finite estimate.

    This is Newton's method from last month's fit, which takes two or three steps. A general solver would start anew on
    millions of rows for each of hundreds of months.
    """

    def log_likelihood(coefficients: Floats) -> float:
        log_odds = design @ coefficients
        return float(outcome @ log_odds - np.logaddexp(0, log_odds).sum())

    if outcome.all() or (np.ptp(design[:, 1:], axis=0) == 0).any():
        return None
    if start is None:
        start = np.zeros(design.shape[1])
        start[0] = math.log(outcome.mean() / (1 - outcome.mean()))
    coefficients = start
    best = log_likelihood(coefficients)
    for _ in range(_NEWTON_STEPS):
        chance = _chance(design @ coefficients)
        try:
            covariance = np.linalg.inv(design.T @ (design * (chance * (1 - chance))[:, None]))
        except np.linalg.LinAlgError:
            return None
        if not (np.diag(covariance) > 0).all():
            return None
        errors = np.sqrt(np.diag(covariance))
        step = covariance @ (design.T @ (outcome - chance))
        if (np.abs(step) < 1e-4 * errors).all():
            return coefficients + step, errors
        # An extreme predictor can make a full step overshoot.
        while (reached := log_likelihood(coefficients + step)) < best and (np.abs(step) > 1e-9 * errors).any():
            step /= 2
        coefficients = coefficients + step
        best = reached
    return None
