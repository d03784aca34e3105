"""Cleaned ticks and the engine's records as pandas or polars frames, for a notebook. Both are held in memory whole."""

from typing import Any

import numpy as np
import pyarrow

from replay._inputs import EventSource, announcements_of, batches_of
from replay._rows import as_frame, common_zone, to_arrow, with_datetimes
from streamjump.codes import TRADE
from streamjump.config import Config
from streamjump.engine import Engine
from streamjump.events import Batch
from streamjump.ticks.hours import SESSIONS

__all__ = ["cleaned_ticks", "records"]


def cleaned_ticks(source: EventSource, config: Config | None = None, *, library: str = "pandas") -> Any:
    """Return the prices that pass the engine's cleaning: trades, and midquotes where the engine follows those.

    Args:
        source: Paths, frames, a dict of frames by symbol, or batches.
        config: The engine's settings.
        library: The kind of frame: pandas, polars or arrow.

    Returns:
        A row for each price, with `symbol`, `time`, `price`, `size`, `is_trade`, the best `bid` and `ask` in force,
        and `trading_session`. Times are in the market's zone, or in UTC if the symbols' markets differ in zone.

    >>> ticks = cleaned_ticks(Batch.trades("ACME", [1700060000, 1700060001], [10.0, -1.0]))
    >>> str(ticks.time[0]), ticks.price.tolist()
    ('2023-11-15 09:53:20-05:00', [10.0])
    """
    engine = Engine(config)
    parts = [_prices(engine, batch) for batch in batches_of(source)] or [_prices(engine, Batch.concat([]))]
    return as_frame(with_datetimes(pyarrow.concat_tables(parts), _zone(engine)), library)


def records(
    source: EventSource, config: Config | None = None, *, announcements: EventSource = None, library: str = "pandas"
) -> Any:
    """Replay a source and return its jumps, bursts, signals and fills.

    Args:
        source: Paths, frames, a dict of frames by symbol, or batches.
        config: The engine's settings.
        announcements: A path, frame or batch of earnings announcements. With them, the source is merged in memory.
        library: The kind of frame: pandas, polars or arrow.

    Returns:
        A row for each record, with a column for each field that any has. Stamps become datetimes: `ts` is called
        `time`, and `detected_ts` is called `detected_time`.

    >>> prices = np.exp(np.cumsum(np.random.default_rng(1).normal(0, 1e-4, 1000)) + 0.01 * (np.arange(1000) >= 800))
    >>> found = records(Batch.trades("ACME", 1_700_060_000 + np.arange(1000), 50 * prices))
    >>> found.type[0], str(found.time[0])
    ('jump', '2023-11-15 10:06:40-05:00')
    """
    engine = Engine(config)
    batches = batches_of(source)
    if announcements is not None:
        batches = iter([Batch.merge([*batches, announcements_of(announcements)])])
    found = [record for batch in batches for record in engine.process(batch)] + engine.flush()
    if found:
        table = to_arrow(found)
    else:
        table = pyarrow.schema({"type": "string", "symbol": "string", "ts": "int64"}).empty_table()
    return as_frame(with_datetimes(table, _zone(engine)), library)


def _prices(engine: Engine, batch: Batch) -> Any:
    trace = engine.trace(batch)[1]
    priced = ~np.isnan(trace["price"])
    trace = trace[priced]
    traded = batch.kind[priced] == TRADE
    return pyarrow.table(
        {
            "symbol": pyarrow.array(batch.symbols.names, "string").take(batch.symbol[priced]),
            "ts": trace["ts"],
            "price": trace["price"],
            "size": np.where(traded, batch.size[priced], np.nan),
            "is_trade": traded,
            "bid": trace["bid"],
            "ask": trace["ask"],
            "trading_session": pyarrow.array(SESSIONS).take(trace["session"]),
        }
    )


def _zone(engine: Engine) -> str:
    return common_zone(engine.hours(symbol).zone for symbol in engine.symbols)
