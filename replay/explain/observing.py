"""Replays one symbol, and looks inside the engine after each event near a moment."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, tzinfo
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from streamjump import Batch, Config, Engine, InputError, Record
from streamjump.codes import QUOTE, TRADE
from streamjump.engine.probe import Probe, Reading
from streamjump.ticks.hours import Hours
from streamjump.times import LATEST, MINUTE, SECOND, from_datetime, to_datetime

_LEAST_EVENTS = 6
"""At least this many events are observed on either side of the window, for bars and for symbols that rarely trade."""
_LATE_ALERTS_NS = 15 * MINUTE
"""The replay goes on for this long after the window, since the slower detectors report a move minutes later."""


class Observation(NamedTuple):
    """One event, and what the engine made of it."""

    event: Batch
    dropped: str
    """The reason why it was not used, or "" if it was."""
    reading: Reading | None

    @property
    def ts(self) -> int:
        return int(self.event.ts[0])


@dataclass
class Moment:
    """All that was seen around one instant of one symbol. The window runs from `start` to `end`."""

    symbol: str
    ts: int
    start: int
    end: int
    zone: tzinfo
    config: Config
    """The settings of the symbol's market."""
    session: str
    state: dict[str, Any] | None = None
    """What `Engine.symbol_state` said at the instant."""
    observations: list[Observation] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    """Every record of the replay so far."""


def observe(
    batches: Iterable[Batch], config: Config, symbol: str, at: str, seconds: float, zone: tzinfo | None = None
) -> Moment:
    """Replay the events of `symbol` up to a little after the time `at`, and observe those within `seconds` of it.

    A time with no offset is in `zone`, or else in that of the symbol's market. A time with no date is on the date of
    the first event.
    """
    batches = iter(batches)
    first, hint = _first_batch(batches, symbol)
    market = config.market_of(symbol, hint)
    hours = Hours(config.markets[market])
    prices = first.ts[np.isin(first.kind, (TRADE, QUOTE))]
    ts = _instant(at, zone or hours.zone, int(prices[0] if len(prices) else first.ts[0]))
    reach = round(seconds * SECOND)
    moment = Moment(
        symbol, ts, ts - reach, ts + reach, zone or hours.zone, config.for_market(market), hours.session(ts)
    )

    engine = Engine(config)
    rest = _skip_to(moment, engine, chain([first], batches))
    for batch in _watch(moment, engine, rest):
        moment.records += engine.process(batch)
        if len(batch) and np.median(batch.ts) > moment.end + _LATE_ALERTS_NS:
            break
    moment.records += engine.flush()
    return moment


def _first_batch(batches: Iterator[Batch], symbol: str) -> tuple[Batch, str]:
    """Return all events up to the first batch with a price of the symbol, and the market that its source names."""
    seen = []
    for batch in batches:
        seen.append(batch)
        if symbol in batch.symbols.names:
            code = batch.symbols.names.index(symbol)
            if (np.isin(batch.kind, (TRADE, QUOTE)) & (batch.symbol == code)).any():
                return Batch.concat(seen), batch.symbols.markets[code]
    raise InputError(f"the files hold no trade or quote of {symbol}: streamjump inspect lists their symbols")


def _instant(text: str, zone: tzinfo, first_ts: int) -> int:
    """Return the instant that the user wrote: a date and time, a time alone, or a record's `ts`."""
    text = text.strip()
    try:
        if re.fullmatch(r"\d{18,19}", text):
            ts = int(text)
        elif re.match(r"\d?\d:", text):
            clock = time.fromisoformat(text if text[2] == ":" else f"0{text}")
            day = to_datetime(first_ts).astimezone(zone).date()
            ts = from_datetime(datetime.combine(day, clock, clock.tzinfo or zone))
        else:
            written = datetime.fromisoformat(text)
            ts = from_datetime(written.replace(tzinfo=written.tzinfo or zone)) if ":" in text else 0
    except (ValueError, OverflowError, IndexError):
        ts = 0
    if not 0 < ts < LATEST:
        raise InputError(f"--at takes a time such as 2020-02-13T16:20:05, 16:20 or a record's ts, not {text!r}")
    return ts


def _skip_to(moment: Moment, engine: Engine, batches: Iterator[Batch]) -> Iterator[Batch]:
    """Process the events before the window at full speed, but for the last few. Returns the events that are left."""
    kept = Batch.concat([])
    for batch in batches:
        kept = Batch.concat([kept, batch])
        inside = kept.ts >= moment.start
        # It takes two events in a row, so that one wrong stamp does not begin the window early.
        entered = np.flatnonzero(inside[:-1] & inside[1:])
        cut = max((int(entered[0]) if len(entered) else len(kept)) - _LEAST_EVENTS, 0)
        moment.records += engine.process(kept[:cut])
        kept = kept[cut:]
        if len(entered):
            break
    return chain([kept], batches)


def _watch(moment: Moment, engine: Engine, batches: Iterator[Batch]) -> Iterator[Batch]:
    """Process the events of the window and a few more one by one. Returns the events that are left."""
    probe, beyond = Probe(engine, moment.symbol), 0
    probe.read()  # This clears the holds of earlier moves.
    for batch in batches:
        for row in range(len(batch)):
            event, before = batch[row : row + 1], engine.counts.dropped
            moment.records += engine.process(event)
            reasons = [reason for reason, count in engine.counts.dropped.items() if count > before.get(reason, 0)]
            reason = next((reason for reason in reasons if reason not in (batch.rejected or ())), "")
            moment.observations.append(Observation(event, reason, probe.read()))
            if moment.state is None or event.ts[0] <= moment.ts:
                moment.state = engine.symbol_state(moment.symbol)
            beyond = beyond + 1 if event.ts[0] > moment.end else 0
            if beyond >= _LEAST_EVENTS:
                return chain([batch[row + 1 :]], batches)
    return batches
