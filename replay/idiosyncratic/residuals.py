"""A stock's returns less what the factors explain, and their volatility.

Kapadia, N. and Zekhnini, M., internet appendix to Do idiosyncratic jumps matter?, section 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay.idiosyncratic.options import IdiosyncraticOptions

Floats = NDArray[np.float64]

_RIDGE = 1e-12
"""Keeps a window solvable in which a factor never moved."""
_LEAST_VOLATILITY = 1e-4
"""Without a floor, rounding in a price that follows the factors exactly would be jumps."""


class Residuals(NamedTuple):
    """One value for each return after the first window."""

    residual: Floats
    adjusted: Floats
    """The residual with the intercept left in: the return that the factors do not explain."""
    volatility: Floats


def residuals(excess: Floats, factors: Floats, options: IdiosyncraticOptions) -> Residuals:
    """Regress on the window that ends before each return. There must be more returns than the window holds."""
    window = options.window
    design = np.column_stack([np.ones(len(excess)), factors])
    terms = design.shape[1]
    inverse = np.linalg.inv(_trailing(design[:, :, None] * design[:, None, :], window) + _RIDGE * np.eye(terms))
    coefficients = np.einsum("tij,tj->ti", inverse, _trailing(design * excess[:, None], window))
    today = design[window:]
    residual = excess[window:] - np.einsum("ti,ti->t", today, coefficients)

    # A forecast errs more when the factors move far, since the betas are estimates: its variance is σ²(1 + x'(X'X)⁻¹x).
    widening = 1.0 if options.exact_betas else np.sqrt(1 + np.einsum("ti,tij,tj->t", today, inverse, today))
    first_window = (excess[:window] - design[:window] @ coefficients[0]) * math.sqrt(window / (window - terms))
    moves = np.abs(np.concatenate([first_window, residual / widening]))
    squares = moves[1:] * (moves[1:] if options.rule == "stdev" else math.pi / 2 * moves[:-1])
    variance = _weighted_mean(squares, options.decay)[window - 2 : -1]
    volatility = np.maximum(np.sqrt(variance), _LEAST_VOLATILITY) * widening
    return Residuals(residual, residual + coefficients[:, 0], volatility)


def _trailing(values: Floats, window: int) -> Floats:
    """For each row from `window` on, the sum of the rows in the window before it."""
    running = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values[:-1], axis=0)])
    return running[window:] - running[:-window]


def _weighted_mean(values: Floats, decay: float) -> Floats:
    """The exponentially weighted mean up to and including each value."""
    from scipy.signal import lfilter

    sums, weights = lfilter([1.0], [1.0, -decay], [values, np.ones(len(values))])
    return np.asarray(sums / weights)
