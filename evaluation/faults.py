"""Simulated markets whose feed has random faults. A fault must neither hide a planted jump nor invent one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from evaluation.common import Measure, alerts, new_york
from streamjump import Batch, Config
from streamjump.codes import QUOTE, TRADE
from streamjump.times import DAY, HOUR, MINUTE, SECOND

_START = new_york("2024-02-01 11:00")
_SECONDS = 1800
_QUIET_SECONDS = 400
"""Each run lasts half an hour. Faults and the jump come after this many seconds, by when the symbol is warm."""
_VOLATILITY_A_SECOND = 0.015 / np.sqrt(23_400)
"""This makes a usual day of 1.5%."""
_MARGIN_NS = 10 * SECOND
"""The surviving data shows a jump if it has prices for this long on both sides of it."""


@dataclass
class Feed:
    """A simulated feed: its events, and the time at which each arrives."""

    events: Batch
    arrival: np.ndarray
    holes: list[tuple[int, int]]
    """The stretches of time from which no price survives."""

    def keep(self, kept: np.ndarray) -> None:
        self.events, self.arrival = self.events[kept], self.arrival[kept]

    def add(self, events: Batch, arrival: np.ndarray) -> None:
        self.events, self.arrival = Batch.concat([self.events, events]), np.append(self.arrival, arrival)

    def as_it_arrives(self) -> Batch:
        return self.events[np.argsort(self.arrival, kind="stable")]


Fault = Callable[[Feed, int, np.random.Generator], None]
"""Damages a feed at a given time."""


def skew(feed: Feed, ts: int, rng: np.random.Generator) -> None:
    """Trades, or else quotes, begin to arrive up to five seconds behind the other kind."""
    lagging = (feed.events.kind == rng.choice([TRADE, QUOTE])) & (feed.arrival >= ts)
    feed.arrival = feed.arrival + lagging * int(rng.uniform(0.5, 5) * SECOND)


def stray_stamp(feed: Feed, ts: int, rng: np.random.Generator) -> None:
    """One event is stamped from three seconds to a month ahead or behind."""
    stamps = feed.events.ts.copy()
    error = rng.choice([-1, 1]) * rng.choice([3 * SECOND, 30 * SECOND, 10 * MINUTE, HOUR, DAY, 30 * DAY])
    stamps[np.argmin(np.abs(feed.arrival - ts))] += error
    feed.events = replace(feed.events, ts=stamps)


def sent_again(feed: Feed, ts: int, rng: np.random.Generator) -> None:
    """The last 2 to 300 seconds are sent once more, as after a reconnection."""
    order = np.argsort(feed.arrival, kind="stable")
    again = order[(feed.arrival[order] <= ts) & (feed.arrival[order] > ts - rng.uniform(2, 300) * SECOND)]
    feed.add(feed.events[again], np.full(len(again), ts))


def one_kind_stops(feed: Feed, ts: int, rng: np.random.Generator) -> None:
    """Trades, or else quotes, stop for one to twenty minutes."""
    stopped = (feed.events.kind == rng.choice([TRADE, QUOTE])) & (feed.arrival >= ts)
    feed.keep(~(stopped & (feed.arrival < ts + rng.uniform(1, 20) * MINUTE)))


def outage(feed: Feed, ts: int, rng: np.random.Generator) -> None:
    """Everything is lost while the price drifts up to 2%. A short outage ends with a gap event, and a long one not."""
    marked = rng.random() < 0.5
    end = ts + int(rng.uniform(*((2, 30) if marked else (30, 400))) * SECOND)
    events = feed.events
    factor = np.exp(rng.uniform(-0.02, 0.02) * np.clip((events.ts - ts) / (end - ts), 0, 1))
    factor[~np.isin(events.kind, (TRADE, QUOTE))] = 1
    feed.events = replace(events, price=events.price * factor, ask=events.ask * factor)
    feed.keep((events.ts < ts) | (events.ts >= end))
    feed.holes.append((ts, end))
    if marked:
        gaps = Batch.gaps(None, [end]) if rng.random() < 0.5 else Batch.gaps(["ACME", "OTHER"], end)
        feed.add(gaps, np.full(len(gaps), end - 1))


def mistimed_news(feed: Feed, ts: int, rng: np.random.Generator) -> None:
    """An announcement arrives up to a day before its stamp, or up to ten minutes after it."""
    error = rng.choice([-10 * MINUTE, -30 * SECOND, 5 * SECOND, 30 * SECOND, HOUR, DAY])
    feed.add(Batch.announcements(rng.choice(["ACME", "OTHER"]), [ts + error], surprise=3.0), np.array([ts]))


FAULTS: tuple[Fault, ...] = (outage, one_kind_stops, skew, stray_stamp, sent_again, mistimed_news)
"""The faults in the order in which they are applied: what is lost at the source comes first."""


def clean_feed(rng: np.random.Generator, jump_ts: int, jump: float) -> Feed:
    """Return trades and quotes of ACME, which jumps by the log return `jump`, and of a second symbol that does not."""
    batches = []
    for symbol, size in (("ACME", jump), ("OTHER", 0.0)):
        count = int(rng.uniform(2, 8) * _SECONDS)
        ts = _START + np.sort(rng.integers(0, _SECONDS * SECOND, count))
        steps = rng.normal(0, _VOLATILITY_A_SECOND * np.sqrt(np.diff(ts, prepend=_START) / SECOND))
        middle = (100 * np.exp(np.cumsum(steps) + size * (ts >= jump_ts))).round(2)
        traded = rng.random(count) < 0.4
        prices = middle + rng.choice([-0.01, 0.01], count)
        batches.append(Batch.trades(symbol, ts[traded], prices[traded], 100))
        batches.append(Batch.quotes(symbol, ts[~traded], middle[~traded] - 0.01, middle[~traded] + 0.01))
    events = Batch.merge(batches)
    return Feed(events, events.ts.copy(), [])


def run_once(seed: int, planted: bool, config: Config) -> tuple[bool, bool, bool]:
    """Run one feed with one to three kinds of fault, each of which strikes within seconds of the jump half the time.

    Returns whether the surviving data shows the planted jump, whether it was found, and whether another was reported.
    """
    rng = np.random.default_rng([seed, planted])

    def some_time() -> int:
        return _START + int(rng.uniform(_QUIET_SECONDS, _SECONDS - 120) * SECOND)

    jump_ts, size = some_time(), planted * rng.choice([-1, 1]) * rng.uniform(0.01, 0.04)
    feed = clean_feed(rng, jump_ts, size)
    for place in np.sort(rng.choice(len(FAULTS), rng.integers(1, 4), replace=False)):
        near = jump_ts + int(rng.uniform(-15, 3) * SECOND)
        FAULTS[place](feed, near if rng.random() < 0.5 else some_time(), rng)
    shown = planted and not any(start - _MARGIN_NS < jump_ts < end + _MARGIN_NS for start, end in feed.holes)
    jumps = alerts(feed.as_it_arrives(), config, ("jump",))
    own = [r for r in jumps if r["symbol"] == "ACME" and planted and abs(r["ts"] - jump_ts) <= MINUTE]
    return shown, any(abs(record["size"] / size - 1) < 0.3 for record in own), len(jumps) > len(own)


def outcomes(config: Config, runs: int) -> tuple[int, int, int]:
    """Return how many of so many planted jumps were shown and found, and how many runs without one had a jump."""
    planted = [run_once(seed, True, config) for seed in range(runs)]
    shown = sum(shown for shown, _, _ in planted)
    found = sum(shown and found for shown, found, _ in planted)
    return shown, found, sum(run_once(seed, False, config)[2] for seed in range(runs))


def faulty_feeds(config: Config, runs: int = 2000) -> Iterator[Measure]:
    shown, found, invented = outcomes(config, runs)
    name = "A faulty feed: jumps found, of those that the surviving data shows"
    yield Measure(name, "99%", f"{found / shown:.1%} of {shown}", found >= 0.99 * shown)
    result = f"{invented / runs:.1%} of {runs}"
    yield Measure("A faulty feed with no jump: runs with a `jump`", "under 1%", result, invented < 0.01 * runs)
