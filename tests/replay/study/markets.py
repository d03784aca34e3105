"""Small markets whose days are known."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from streamjump import Batch
from streamjump.times import from_datetime

WEEKS = [str(day) for n in range(26) if (day := date(2024, 3, 1) + timedelta(n)).weekday() < 5]
"""Trading days on both sides of a clock change."""


def at(day, clock, zone="America/New_York"):
    return from_datetime(datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=ZoneInfo(zone)))


def walk(day, start="09:30", end="18:30", n=3000, jumps=(), seed=0, price=100.0, zone="America/New_York"):
    """Stamps and prices with 1% volatility; `jumps` is pairs of a time and a size."""
    ts = at(day, start, zone) + (at(day, end, zone) - at(day, start, zone)) // n * np.arange(n) + 1
    logs = np.cumsum(np.random.default_rng(seed).normal(0, 0.01 / n**0.5, n))
    for clock, size in jumps:
        logs[ts >= at(day, clock, zone)] += size
    return ts, price * np.exp(logs)


def trades(symbol, day, **options):
    return Batch.trades(symbol, *walk(day, **options))
