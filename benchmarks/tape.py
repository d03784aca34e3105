"""The simulated tape that the benchmarks share. It is quick to make, and hard on caches: every symbol is as busy."""

from collections.abc import Iterator

import numpy as np

from streamjump.codes import QUOTE, TRADE, SymbolTable, condition_mask, venue_code
from streamjump.config import Config
from streamjump.events import Batch
from streamjump.times import SECOND, parse_rfc3339
from streamjump.wire import encode

SYMBOLS = 5000
"""About the number of US stocks that trade on a usual day."""

MIX = 0.2
"""The share of trades among trades and national best quotes."""

WARM_ROUNDS = round(1.15 * Config().rolling_bipower.window)
"""Trades of each symbol after which every detector has a full window."""

_OPEN = parse_rfc3339("2024-02-01T09:30:00-05:00")
_CONDITIONS = np.array([condition_mask(letters) for letters in ("@", "@", "I", "I", "F", "FI")], np.uint64)
_VENUES = np.array([venue_code(name) for name in "DDDQNPZKV"], np.uint64)
_STEP = 3e-4
"""The standard deviation of the log return from one trade to the next, which moves most prices by some cents."""

_JUMP = 0.02
"""The log return of a jump, which every detector finds."""


class Tape:
    """Simulated events in *rounds* of a second, in which each symbol has one event, in a random order.

    No two events have the same stamp. Prices are random walks on a grid of cents, so about nine trades in ten change
    the price.
    """

    def __init__(self, symbols: int = SYMBOLS, seed: int = 0) -> None:
        self.symbols = symbols
        self._table = SymbolTable(map(_name, range(symbols)))
        self._random = np.random.default_rng(seed)
        self._logs = np.log(self._random.uniform(60, 400, symbols))
        self._round = 0

    def batch(self, rounds: int, trades: float = 1.0, jumps: float = 1e-6) -> Batch:
        """Return the next rounds. `trades` and `jumps` are the chances that an event is a trade, and that it jumps."""
        random = self._random
        shape = (rounds, self.symbols)
        steps = random.normal(0, _STEP * trades**0.5, shape)
        places = random.integers(0, steps.size, random.poisson(jumps * steps.size))
        steps.flat[places] += random.choice([-_JUMP, _JUMP], len(places))
        logs = self._logs + np.cumsum(steps, axis=0)
        order = random.permuted(np.broadcast_to(np.arange(self.symbols), shape), axis=1)
        cents = np.rint(100 * np.exp(np.take_along_axis(logs, order, axis=1))).ravel()
        ts = _OPEN + self._round * SECOND + np.arange(steps.size) * SECOND // self.symbols
        self._logs = logs[-1]
        self._round += rounds
        trade = random.random(steps.size) < trades
        lots = random.integers(1, 40, steps.size)
        return Batch.build(
            self._table,
            kind=np.where(trade, TRADE, QUOTE),
            symbol=order.ravel(),
            ts=ts,
            price=(cents - ~trade) / 100,
            size=np.where(trade, 10 * lots, lots),
            ask=np.where(trade, np.nan, (cents + 1) / 100),
            ask_size=np.where(trade, np.nan, lots[::-1]),
            conditions=_CONDITIONS[lots % len(_CONDITIONS)] * trade,
            venue=_VENUES[lots % len(_VENUES)] * trade,
        )

    def shift(self, log_return: float) -> None:
        """Make every symbol's price jump by this much before the next round."""
        self._logs = self._logs + log_return

    def batches(self, events: int, trades: float = 1.0, size: int = 50_000) -> Iterator[Batch]:
        """Yield at least so many events, in batches of whole rounds that hold about `size` events."""
        rounds = max(1, min(size, events) // self.symbols)
        for _ in range(0, events, rounds * self.symbols):
            yield self.batch(rounds, trades)


def messages(batch: Batch, events_each: int = 1) -> list[bytes]:
    """Return the batch as JSON messages: an object for each event, or arrays of `events_each` events."""
    objects = encode(batch)
    if events_each == 1:
        return objects
    return [b"[%s]" % b",".join(objects[at : at + events_each]) for at in range(0, len(objects), events_each)]


def _name(number: int) -> str:
    """Return a symbol for each number: A, B, ... Z, AA, AB and so on."""
    return (_name(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)
