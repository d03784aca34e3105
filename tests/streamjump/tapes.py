"""Simulated prices, and ways to run them, for the tests of the engine."""

from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from streamjump import Batch, Config, Engine
from streamjump.engine import layout
from streamjump.times import SECOND, from_datetime

DETECTORS = tuple(layout.DETECTORS)
TESTS = {"preaveraged", "lee_mykland", "rolling_bipower"}
"""The detectors that are statistical tests. Only they give a jump, and each reports a move once."""


def at(clock, day="2024-02-01"):
    """A time in New York, in nanoseconds."""
    return from_datetime(datetime.fromisoformat(f"{day} {clock}").replace(tzinfo=ZoneInfo("America/New_York")))


START = at("10:00:00.5")


def walk(n, seed=0, step=1e-4, **jumps):
    """Log prices of a random walk. `at_300=0.01` adds a jump at position 300."""
    levels = np.cumsum(np.random.default_rng(seed).normal(0, step, n))
    for name, size in jumps.items():
        levels[int(name.removeprefix("at_")) :] += size
    return levels


def stamps(n, start=START, seconds=1.0):
    return start + np.arange(n) * round(seconds * SECOND)


def trades(levels, start=START, seconds=1.0, symbol="ACME", price=100.0, **columns):
    return Batch.trades(symbol, stamps(len(levels), start, seconds), price * np.exp(levels), **columns)


def only(detector, **settings):
    """Settings with one detector on."""
    groups = {name: {"enabled": name == detector, **settings.pop(name, {})} for name in DETECTORS}
    return Config(**groups, **settings)


def run(*batches, config=None):
    engine = Engine(config)
    return [record for batch in batches for record in engine.process(batch)] + engine.flush()


def pieces(batch, cuts):
    return [batch[a:b] for a, b in pairwise([0, *sorted(cuts), len(batch)])]


def of_type(records, kind):
    return [record for record in records if record.type == kind]


def wire(records):
    return [record.to_json() for record in records]


def eventful_market(seed, symbols=("A", "B", "C"), n=6000):
    """Trades and quotes with all that makes state: shared stamps, jumps, runs, bad prints, halts, news, a close."""
    rng, batches = np.random.default_rng(seed), []
    for symbol in symbols:
        ts = at("15:00") + np.cumsum(rng.choice([0, 1, 1, 2, 5], n)) * SECOND
        ts[n * 9 // 10 :] += 17 * 3600 * SECOND
        returns = rng.normal(0, 2e-4, n)
        for place in rng.integers(200, n - 50, 4):
            returns[place] += rng.choice([-1, 1]) * rng.uniform(0.005, 0.03)
        for place in rng.integers(200, n - 50, 3):
            returns[place : place + 25] += rng.choice([-1, 1]) * 6e-4
        returns[n - 420] += 0.05
        middle = 80 * np.exp(np.cumsum(returns))
        prices = middle.round(2)
        prices[rng.integers(0, n, 6)] *= [1.05, 0.95, 1.02, 0, -1, np.nan]
        quoted, news, halt = rng.random(n) < 0.3, rng.integers(300, n, 2), rng.integers(300, n - 9)
        bids, venues = (middle[quoted] - 0.02).round(2), rng.choice(list("PQN"), quoted.sum())
        batches += [
            Batch.trades(
                symbol, ts, prices, conditions=rng.choice(["@", "@", "T", "I", "Z"], n, p=[0.24] * 4 + [0.04])
            ),
            Batch.quotes(symbol, ts[quoted], bids, bids + 0.04, exchange=venues),
            Batch.announcements(symbol, ts[news], surprise=rng.choice([-4.0, 5.0], 2)),
            Batch.statuses(symbol, ts[[halt, halt + 8]], [True, False]),
        ]
    return Batch.merge(batches)
