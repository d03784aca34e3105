"""What decides the size of the first minute's move: returns by decile of surprise, and the full regression.

Christensen, K., Timmermann, A. and Veliyev, B. (2023), section 5.1, figure 5 and equation 34. Both look back over all
announcements, and the order imbalance is not known before the news, so neither is a forecast.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from replay._side_tables import Figures
from replay.backtest.fitting import usable_surprise
from replay.backtest.outcome import Outcome
from replay.backtest.result import Decile, Term
from replay.regression import mean, regress

_FEWEST_FOR_DECILES = 30
"""With fewer announcements, a decile would be the mean of one or two."""
_ANNOUNCEMENTS_A_TERM = 5
"""A regression needs this many announcements for each of its terms."""
_ANALYSTS_AGE = np.timedelta64(100, "D")
"""A count of analysts serves for this long, which is a little over a quarter."""


def deciles(outcomes: list[Outcome]) -> Iterator[Decile]:
    """Give the mean one-minute return in each tenth of the surprises. Equal surprises share a decile."""
    _, surprise, returns = _sample(outcomes)
    if len(surprise) < _FEWEST_FOR_DECILES:
        return
    tenth = 10 * np.searchsorted(np.sort(surprise), surprise) // len(surprise)
    for number in np.unique(tenth).tolist():
        own = returns[tenth == number]
        estimate = mean(own)
        yield Decile(
            decile=number + 1,
            announcements=len(own),
            median_surprise=float(np.median(surprise[tenth == number])),
            mean_return=float(own.mean()),
            median_return=float(np.median(own)),
            t_statistic=estimate.t_statistic if estimate else None,
        )


def regressions(outcomes: list[Outcome], analysts: Figures | None) -> Iterator[Term]:
    """Regress the one-minute return, in percent, on the surprise alone and then with the paper's controls."""
    sample, surprise, returns = _sample(outcomes)
    if not sample:
        return
    sign = np.sign(surprise)
    basic = {
        "intercept": np.ones(len(sample)),
        "positive_surprise": np.maximum(surprise, 0),
        "negative_surprise": np.minimum(surprise, 0),
    }
    controls = {
        "signed_volatility": sign * 100 * np.array([outcome.volatility for outcome in sample], float),
        "signed_analysts": sign * np.array([_analysts(outcome, analysts) for outcome in sample]),
        "order_imbalance": np.array([outcome.order_imbalance for outcome in sample], float),
    }
    yield from _fit("surprise", basic, 100 * returns)
    yield from _fit("full", basic | controls, 100 * returns)


def _sample(outcomes: list[Outcome]) -> tuple[list[Outcome], NDArray[np.float64], NDArray[np.float64]]:
    """Return the announcements that a forecast could be fitted on, with their surprises and one-minute returns."""
    ordered = sorted(outcomes, key=lambda outcome: (outcome.announcement.ts, outcome.symbol))
    sample = [outcome for outcome in ordered if usable_surprise(outcome) is not None]
    surprise = np.array([usable_surprise(outcome) for outcome in sample], float)
    return sample, surprise, np.array([outcome.one_minute_return for outcome in sample], float)


def _analysts(outcome: Outcome, analysts: Figures | None) -> float:
    """The latest count on or before the announcement's date, or NaN."""
    if analysts is None or outcome.symbol not in analysts.by_symbol:
        return np.nan
    dates, values = analysts.by_symbol[outcome.symbol]
    today = np.datetime64(outcome.date)
    latest = int(np.searchsorted(dates, today, "right")) - 1
    return float(values[latest, 0]) if latest >= 0 and today - dates[latest] <= _ANALYSTS_AGE else np.nan


def _fit(model: str, terms: dict[str, NDArray[np.float64]], percent: NDArray[np.float64]) -> Iterator[Term]:
    """A term that most announcements lack, or that adds nothing to the earlier ones, is left out with a note."""
    notes = {name: "the data does not give it" for name, values in terms.items() if np.isnan(values).mean() > 0.5}
    complete = np.all([~np.isnan(values) for name, values in terms.items() if name not in notes], axis=0)
    n = int(complete.sum())
    used: list[str] = []
    for name in [name for name in terms if name not in notes]:
        if n and np.linalg.matrix_rank(np.array([terms[term][complete] for term in (*used, name)])) > len(used):
            used.append(name)
        else:
            notes[name] = "the data has no variation in it"
    figures, r_squared = {}, None
    if used and n >= _ANNOUNCEMENTS_A_TERM * len(used):
        design = np.column_stack([terms[name][complete] for name in used])
        response = percent[complete]
        if estimates := regress(design, response):
            figures = dict(zip(used, estimates, strict=True))
            residuals = response - design @ [estimate.value for estimate in estimates]
            r_squared = float(1 - residuals.var() / response.var()) if response.var() else None
    for name in terms:
        if estimate := figures.get(name):
            yield Term(model, name, estimate.value, estimate.standard_error, estimate.t_statistic, n, r_squared, None)
        else:
            yield Term(model, name, None, None, None, n, r_squared, notes.get(name, "too few announcements"))
