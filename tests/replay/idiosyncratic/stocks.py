"""Simulated factors and stocks, in memory and as files."""

import numpy as np

from replay.factors import Factors
from replay.idiosyncratic import Prices

NAMES = ("Mkt-RF", "SMB", "HML", "Mom")
BETAS = np.array([1.2, 0.3, -0.4, 0.1])


def factors(days=500, seed=0, crash=None):
    """`crash` is a day and the market's return on it."""
    returns = np.random.default_rng(seed).normal(0, [0.01, 0.005, 0.005, 0.007], (days, 4)).round(4)
    if crash is not None:
        returns[crash[0], 0] = crash[1]
    dates = np.busday_offset("2020-01-06", np.arange(days))
    return Factors(dates, {**dict(zip(NAMES, returns.T, strict=True)), "RF": np.full(days, 0.0001)})


def stock(market, seed=1, jumps=(), calm=True):
    """A calm stock's own moves are all of one size, so that none is a jump by chance."""
    rng, days = np.random.default_rng(seed), len(market.dates)
    own = rng.choice([-0.01, 0.01], days) if calm else rng.normal(0, 0.01, days)
    for day, size in jumps:
        own[day] = size
    returns = market.returns["RF"] + np.column_stack([market.returns[name] for name in NAMES]) @ BETAS + own
    return Prices(market.dates, 50 * np.cumprod(1 + returns))


def french_text(market, names=("Mkt-RF", "SMB", "HML", "Mom", "RF")):
    lines = ["Simulated factors, laid out like the published ones.", "", ",".join(["", *names])]
    for i, day in enumerate(market.dates):
        lines.append(",".join([str(day).replace("-", ""), *(f"{100 * market.returns[n][i]:8.2f}" for n in names)]))
    return "\r\n".join([*lines, "", "Copyright 2024 nobody", ""])


def price_text(prices):
    return "Date,Close\n" + "".join(
        f"{day},{close:.6f}\n" for day, close in zip(prices.dates, prices.closes, strict=True)
    )
