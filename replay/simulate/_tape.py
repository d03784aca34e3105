"""Efficient prices as the quotes and trades that a feed would carry."""

import numpy as np
from numpy.typing import NDArray

from replay.simulate._plan import Floats, Integers, Plan
from replay.simulate._prices import Points, Slice
from replay.simulate._settings import Settings
from streamjump.codes import ANNOUNCEMENT, QUOTE, TRADE, SymbolTable, condition_mask
from streamjump.events import Batch

_ROUND_LOT = 100
"""Every trade is a multiple of this many shares, so that none counts as an odd lot."""
_SIDES = (0.0, 0.5, 1.0)
"""Where in the spread a trade may print: at the bid, in the middle or at the ask."""
_SIDE_CHANCES = (0.4, 0.2, 0.4)
"""How often it prints at each. Most trades are at an edge, which gives the bounce that real prices have."""


class Tape:
    """Makes a quote of every simulated price, and for some of them also a trade within that quote."""

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        self._table = SymbolTable(settings.names)

    def events(self, plan: Plan, piece: Slice, with_announcements: bool) -> Batch:
        """Return the events of one slice of the day, in time order."""
        settings = self._settings
        points = piece.ordinary
        bid, width = self._bid_and_width(plan, points)
        traded = self._rng.random(len(bid)) * settings.quotes_per_trade < 1
        inside = width * self._rng.choice(_SIDES, len(bid), p=_SIDE_CHANCES)
        price = bid + np.floor(inside + self._rng.random(len(bid)))
        bad = piece.bad_prints
        parts = [
            self._trades(plan, points.symbol[traded], points.ts[traded], price[traded]),
            self._trades(plan, bad.symbol, bad.ts, np.maximum(np.rint(np.exp(bad.log_price) / settings.tick), 1)),
        ]
        # Quotes draw random numbers even when they are left out, so that the trades stay the same.
        quotes = self._quotes(points, bid, bid + width)
        if settings.quotes_per_trade:
            parts.append(quotes)
        if with_announcements:
            parts.append(announced(self._table, plan, piece.start, piece.end))
        return Batch.merge(parts)

    def _bid_and_width(self, plan: Plan, points: Points) -> tuple[Floats, Floats]:
        """Return each point's bid and spread, both in steps of the price grid."""
        settings = self._settings
        mid = np.exp(points.log_price + self._rng.normal(0, settings.noise, len(points.ts))) / settings.tick
        spread = settings.spread * np.where(_extended(plan, points.ts), settings.extended_spread, 1)
        width = np.maximum(np.rint(mid * spread), settings.spread > 0)
        return np.maximum(np.rint(mid - width / 2), 1), width

    def _quotes(self, points: Points, bid: Floats, ask: Floats) -> Batch:
        bid_size, ask_size = self._rng.geometric(0.3, (2, len(bid)))
        return Batch.build(
            self._table,
            kind=QUOTE,
            symbol=points.symbol,
            ts=points.ts,
            price=self._price(bid),
            size=bid_size,
            ask=self._price(ask),
            ask_size=ask_size,
        )

    def _trades(self, plan: Plan, symbol: Integers, ts: Integers, ticks: Floats) -> Batch:
        return Batch.build(
            self._table,
            kind=TRADE,
            symbol=symbol,
            ts=ts,
            price=self._price(ticks),
            size=_ROUND_LOT * self._rng.geometric(0.5, len(ts)),
            conditions=np.where(_extended(plan, ts), condition_mask("T"), 0),
        )

    def _price(self, ticks: Floats) -> Floats:
        """Turn steps of the price grid into prices, without the stray last digits of binary arithmetic."""
        return (ticks * self._settings.tick).round(8)


def announced(table: SymbolTable, plan: Plan, start: int, end: int) -> Batch:
    """Return the announcements from `start` up to `end`."""
    earnings = plan.earnings
    symbol = np.flatnonzero((earnings.ts >= start) & (earnings.ts < end))
    return Batch.build(
        table,
        kind=ANNOUNCEMENT,
        symbol=symbol,
        ts=earnings.ts[symbol],
        price=earnings.actual[symbol],
        size=earnings.estimate[symbol],
        ask=earnings.stdev[symbol],
    )


def _extended(plan: Plan, ts: Integers) -> NDArray[np.bool_]:
    return (ts < plan.day.open) | (ts >= plan.day.close)
