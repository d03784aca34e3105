"""Simulated sessions that have no jump, but something that looks like one. Each function returns one session."""

import numpy as np

from evaluation import simulated
from streamjump import Batch

_HALF_SPREAD = 0.01


def _calm(rng: np.random.Generator, seconds_apart: float = 5) -> tuple[np.ndarray, np.ndarray, int]:
    """Return a calm session's stamps and prices, and a random place in its second half."""
    day = simulated.session(simulated.calm, seconds_apart, rng)
    return day.ts.copy(), day.price.copy(), int(rng.integers(len(day) // 2, len(day) * 3 // 4))


def volatility_burst(rng: np.random.Generator) -> Batch:
    """Volatility triples at once, with prices 10 or 60 seconds apart."""
    return simulated.session(simulated.threefold_burst, rng.choice([10, 60]), rng)


def quick_run(rng: np.random.Generator) -> Batch:
    """The price runs 1% to 3% in 10 to 30 uneven steps."""
    ts, prices, at = _calm(rng)
    steps = rng.uniform(0.5, 1.5, rng.integers(10, 31))
    run = np.cumsum(steps) / steps.sum() * rng.uniform(0.01, 0.03)
    prices[at:] *= np.exp(np.append(run, np.full(len(prices) - at - len(run), run[-1])))
    return Batch.trades("SIM", ts, prices.round(2))


def prints_off_the_quotes(rng: np.random.Generator) -> Batch:
    """Three or four prints in a row lie 2% away, while the quotes stay where they are."""
    ts, prices, at = _calm(rng)
    quotes = Batch.quotes("SIM", ts - 1, prices - _HALF_SPREAD, prices + _HALF_SPREAD)
    prices[at : at + rng.integers(3, 5)] *= 1.02
    return Batch.merge([quotes, Batch.trades("SIM", ts, prices)])


def wide_spread(rng: np.random.Generator) -> Batch:
    """Trades stay on one side of a spread of 1% for some fifty prints at a time."""
    ts, prices, _ = _calm(rng)
    side = np.where(np.cumsum(rng.random(len(ts)) < 0.02) % 2, 1, -1)
    quotes = Batch.quotes("SIM", ts - 1, prices * 0.995, prices * 1.005)
    return Batch.merge([quotes, Batch.trades("SIM", ts, prices * (1 + 0.005 * side))])


def thin_silence(rng: np.random.Generator) -> Batch:
    """A symbol that trades every 30 seconds is silent for seven minutes, in which it drifts about 1%."""
    ts, prices, at = _calm(rng, 30)
    prices[at + 14 :] *= np.exp(rng.normal(0, 0.01))
    kept = (np.arange(len(ts)) <= at) | (np.arange(len(ts)) >= at + 14)
    return Batch.trades("SIM", ts[kept], prices[kept])


def old_prices(rng: np.random.Generator) -> Batch:
    """After a smooth rise of 2%, four trades from before it are reported."""
    ts, prices, at = _calm(rng)
    prices[at:] *= np.exp(0.02 * np.minimum(np.arange(len(ts) - at) / 20, 1))
    prices[at + 24 : at + 28] = prices[at - 4 : at]
    return Batch.trades("SIM", ts, prices.round(2))


ALL = (volatility_burst, quick_run, prints_off_the_quotes, wide_spread, thin_silence, old_prices)
