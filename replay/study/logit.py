"""What makes a jump likely.

Christensen, K., Timmermann, A. and Veliyev, B. (2023), Warp speed price moves: jumps after earnings announcements.
Equation 32, without the number of analysts.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from replay._rows import TableRow

_LARGEST_SURPRISE = 10.0
"""Surprises are cut to this size, beyond which the paper treats them as errors."""


def jump_logit(jumped: ArrayLike, announced: ArrayLike, surprise: ArrayLike, volatility: ArrayLike) -> list[TableRow]:
    """Fit a logit model of jump days. Each argument has one value a day.

    Args:
        jumped: Whether the day had a jump.
        announced: Whether the firm announced on it.
        surprise: The announcement's surprise. It counts on announcement days only, and as 0 where it is NaN.
        volatility: The volatility before the announcement, which counts in the same way.

    Returns:
        A row for each term, with `coefficient`, `std_error` and `p_value`. A term that cannot be estimated has no
        figures, and a `note` that says why.

    >>> rows = jump_logit([1, 0, 0, 0, 1, 1, 0], [0, 0, 0, 0, 1, 1, 1], [0] * 7, [0] * 7)
    >>> rows[1]["term"], round(rows[1]["coefficient"], 2)
    ('announcement', 1.79)
    """
    outcome, news = np.asarray(jumped, dtype=bool), np.asarray(announced, dtype=bool)
    z = np.clip(np.nan_to_num(np.asarray(surprise, dtype=float)), -_LARGEST_SURPRISE, _LARGEST_SURPRISE)
    terms = {
        "intercept": np.ones(len(outcome)),
        "announcement": news * 1.0,
        "positive_surprise": news * np.maximum(z, 0),
        "negative_surprise": news * np.maximum(-z, 0),
        "volatility": news * np.nan_to_num(np.asarray(volatility, dtype=float)),
    }
    if problem := _no_contrast(outcome, news):
        return [_row(name, len(outcome), note=problem) for name in terms]
    usable: list[str] = []
    for name in terms:
        if np.linalg.matrix_rank(np.column_stack([terms[term] for term in (*usable, name)])) > len(usable):
            usable.append(name)
    notes = {name: "the data has no variation in it" for name in terms if name not in usable}
    # The first two terms always have an estimate, since both kinds of day have both outcomes.
    while (fitted := _fit(outcome, np.column_stack([terms[name] for name in usable]))) is None:
        notes[usable.pop()] = "left out: too few announcements to estimate it"
    figures = dict(zip(usable, fitted.tolist(), strict=True))
    return [_row(name, len(outcome), *figures.get(name, ()), note=notes.get(name)) for name in terms]


def _no_contrast(outcome: NDArray[np.bool_], news: NDArray[np.bool_]) -> str | None:
    for days, kind in ((outcome[news], "with"), (outcome[~news], "without")):
        if not len(days):
            return f"no tested day {kind} an announcement"
        if days.all() or not days.any():
            return f"no finite estimate: {'every' if days.all() else 'no'} day {kind} an announcement has a jump"
    return None


def _fit(outcome: NDArray[np.bool_], design: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Coefficient, standard error and p-value by term, or None if the terms separate the outcomes."""
    from statsmodels.discrete.discrete_model import Logit

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = Logit(outcome.astype(float), design).fit(disp=False)
            figures = np.column_stack([result.params, result.bse, result.pvalues])
        except np.linalg.LinAlgError:
            return None
    return figures if result.mle_retvals["converged"] and np.isfinite(figures).all() else None


def _row(
    term: str,
    days: int,
    coefficient: float | None = None,
    std_error: float | None = None,
    p_value: float | None = None,
    *,
    note: str | None,
) -> TableRow:
    figures = {"coefficient": coefficient, "std_error": std_error, "p_value": p_value}
    return {"term": term, **figures, "days": days, "note": note}
