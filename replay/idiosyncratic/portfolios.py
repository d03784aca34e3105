"""Portfolios of stocks sorted by their predicted chance of a jump.

Kapadia, N. and Zekhnini, M., internet appendix to Do idiosyncratic jumps matter?, Table IA.2. Returns here are simple
returns, since those are what a portfolio averages.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay._rows import TableRow, finite
from replay.idiosyncratic.periods import Periods
from replay.idiosyncratic.probability import JumpForecast
from replay.idiosyncratic.residuals import Floats
from replay.regression import mean, regress

_QUINTILES = 5
_PERIODS_A_COEFFICIENT = 3
"""An alpha needs this many holding periods for itself and for each beta."""


class _Holding(NamedTuple):
    """Stocks are sorted at the close of day `sorted_on`, and earn the returns of the days in `held`."""

    sorted_on: int
    held: slice


def portfolios(forecast: JumpForecast, periods: Periods) -> Iterator[TableRow]:
    """Give a row for each length of holding, weighting and quintile, and for the highest quintile less the lowest."""
    weightings = {"equal": np.ones_like(forecast.returns), "value": forecast.weights}
    for length in ("day", "week", "month"):
        holdings = _holdings(forecast.days, length)
        for weighting, weights in weightings.items():
            if weights is None:
                continue
            sorts = [(holding, _sort(forecast, holding, weights)) for holding in holdings]
            usable = [(holding.held, figures) for holding, figures in sorts if figures is not None]
            if not usable:
                continue
            returns, predicted, observed = np.array([figures for _, figures in usable]).transpose(1, 2, 0)
            risk_free, factors = _factor_returns(periods, [held for held, _ in usable])
            label = {"holding": length, "weighting": weighting}
            for i in range(_QUINTILES):
                chances = {"predicted": finite(predicted[i].mean()), "observed": _known_mean(observed[i])}
                yield {**label, "quintile": str(i + 1), **chances, **_figures(returns[i] - risk_free, factors, periods)}
            spread = _figures(returns[-1] - returns[0], factors, periods)
            yield {**label, "quintile": "5-1", "predicted": None, "observed": None, **spread}


def _holdings(days: NDArray[np.datetime64], length: str) -> list[_Holding]:
    """Holding periods do not overlap. A week's stocks are sorted a day early, as in the paper."""
    if length == "day":
        return [_Holding(day, slice(day + 1, day + 2)) for day in range(len(days) - 1)]
    # Day 0 is a Thursday, so adding 3 starts each week on a Monday.
    period = (days.astype(np.int64) + 3) // 7 if length == "week" else days.astype("datetime64[M]").astype(np.int64)
    starts = (np.flatnonzero(np.diff(period)) + 1).tolist()
    ahead = 2 if length == "week" else 1
    return [_Holding(start - ahead, slice(start, end)) for start, end in pairwise(starts) if start >= ahead]


def _sort(forecast: JumpForecast, holding: _Holding, weights: NDArray[np.floating]) -> Floats | None:
    """Return each quintile's return, mean forecast and share of jump days, or None if five cannot be formed.

    Which stocks are held depends only on what was known at the sort. A later day without a price earns nothing.
    """
    probability = forecast.probability[holding.sorted_on]
    stocks = np.flatnonzero(~np.isnan(probability) & (weights[holding.sorted_on] > 0))
    if len(stocks) < _QUINTILES:
        return None
    logs = forecast.returns[holding.held, stocks].astype(float)
    if np.isnan(logs).all(axis=1).any():
        return None
    # Equal forecasts share a quintile, so that the order of the symbols cannot decide.
    quintile = _QUINTILES * np.searchsorted(np.sort(probability[stocks]), probability[stocks]) // len(stocks)
    if len(np.unique(quintile)) < _QUINTILES:
        return None
    weight = weights[holding.sorted_on, stocks]
    jumped = forecast.jumped[holding.held, stocks]
    with np.errstate(invalid="ignore"):
        return np.array(
            [
                np.bincount(quintile, weight * np.expm1(np.nansum(logs, axis=0))) / np.bincount(quintile, weight),
                np.bincount(quintile, probability[stocks]) / np.bincount(quintile),
                np.bincount(quintile, np.nansum(jumped, axis=0)) / np.bincount(quintile, (jumped >= 0).sum(axis=0)),
            ]
        )


def _factor_returns(periods: Periods, spans: list[slice]) -> tuple[Floats, Floats]:
    """Compound the risk-free rate and the factors over each span. The market's factor is in excess of that rate."""
    risk_free = np.array([periods.risk_free[span].sum() for span in spans])
    logs = np.array([periods.factors[span].sum(axis=0) for span in spans])
    factors = np.expm1(logs)
    factors[:, 0] = np.expm1(logs[:, 0] + risk_free) - np.expm1(risk_free)
    return np.expm1(risk_free), factors


def _figures(excess: Floats, factors: Floats, periods: Periods) -> TableRow:
    average = mean(excess)
    design = np.column_stack([np.ones(len(excess)), factors])
    estimates = regress(design, excess) if len(excess) >= _PERIODS_A_COEFFICIENT * design.shape[1] else None
    return {
        "periods": len(excess),
        "excess_return": float(excess.mean()),
        "excess_return_t": average.t_statistic if average else None,
        "alpha": estimates[0].value if estimates else None,
        "alpha_t": estimates[0].t_statistic if estimates else None,
        **{f"beta_{name}": estimates[i].value if estimates else None for i, name in enumerate(periods.names, 1)},
    }


def _known_mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None
