"""Markets other than large US stocks, each with moments that look like a jump and are none."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from evaluation.common import DATA, Measure, alerts, load, pages, utc
from evaluation.pages import page_delay, page_rate
from replay import read
from streamjump import Batch, Config, Record
from streamjump.times import MINUTE, from_datetime

_MOST_PAGES = 0.2
"""The target for pages a symbol-day."""
_ZHENGZHOU = {
    "symbols": ["OI*"],
    "timezone": "Asia/Shanghai",
    "sessions": ["21:00-23:00", "09:00-10:15", "10:30-11:30", "13:30-15:00"],
    "calendar": "XSHG",
}
"""The hours of rapeseed oil futures, as a user would write them down."""


def _no_jump(name: str, jumps: list[Record]) -> Measure:
    return Measure(name, "no `jump`", str(len(jumps)), not jumps)


def _jumps(batch: Batch, config: Config, start: int, end: int) -> list[Record]:
    return [jump for jump in alerts(batch, config, ("jump",)) if start <= jump["ts"] <= end]


def gold(config: Config) -> Iterator[Measure]:
    batch = load("gold-ticks-2013")
    count = len(pages(batch, config))
    yield Measure("Pages in gold-ticks-2013", "at most 1", str(count), count <= 1)
    yield _no_jump("Its sweeps of the book", alerts(batch, config, ("jump",)))


def nifty(config: Config) -> Iterator[Measure]:
    columns = {"time": "1", "price": "2"}
    batch = Batch.concat(
        list(read(DATA / "nifty-1s", symbol="NIFTY", tz="Asia/Kolkata", market="india", columns=columns))
    )
    yield page_rate("nifty-1s", [batch], config, _MOST_PAGES)[0]
    jumps = alerts(batch, config, ("jump",))
    yield _no_jump("Its indicative values", [jump for jump in jumps if jump["trading_session"] != "regular"])


def new_zealand_dollar(config: Config) -> Iterator[Measure]:
    for broker in ("fxcm", "oanda"):
        batch = load("nzdusd-two-brokers", "forex", broker)
        measure, found = page_rate(f"nzdusd-two-brokers, {broker}", [batch], config, _MOST_PAGES)
        yield measure
        payrolls = utc("2014-05-02 12:30")
        yield page_delay("Its payrolls", found, payrolls, 30)
        others = sum(not payrolls <= page["ts"] <= payrolls + 5 * MINUTE for page in found)
        yield Measure("Its pages at other times", "none", str(others), others == 0)
        rollover = _jumps(batch, config, utc("2014-05-07 20:55"), utc("2014-05-07 21:15"))
        sunday = _jumps(batch, config, utc("2014-05-11 00:00"), utc("2014-05-11 21:05"))
        yield _no_jump("Its rollover, and Sunday before the open", rollover + sunday)


def thin_funds(config: Config) -> Iterator[Measure]:
    batch = load("thin-etf-1min", tz="UTC")
    yield page_rate("thin-etf-1min", [batch], config, _MOST_PAGES)[0]
    jumps = alerts(batch, config, ("jump",))
    yield _no_jump("Its lone prints", [jump for jump in jumps if _is_lone_print(batch, jump)])


def _is_lone_print(batch: Batch, jump: Record) -> bool:
    """Return whether the bar after a jump's first bar went more than halfway back to the price before it."""
    own = batch[batch.symbol == batch.symbols.names.index(jump["symbol"])]
    after = np.searchsorted(own.ts, jump["ts"], side="right")
    first, following = np.log(own.price[after - 1 : after + 1] / jump["price_before"]) * np.sign(jump["size"])
    return bool(following < first / 2)


def filled_bars(config: Config) -> Iterator[Measure]:
    config = replace(config, markets={"zhengzhou": _ZHENGZHOU, **config.markets})  # type: ignore[dict-item]
    batch = load("filled-bars", tz="Asia/Shanghai", bar_seconds=0)
    yield page_rate("filled-bars", [batch], config, _MOST_PAGES)[0]
    printed = from_datetime(datetime(2024, 5, 6, 9, 4, tzinfo=ZoneInfo("Asia/Shanghai")))
    yield _no_jump("Its print of two lots", _jumps(batch, config, printed - MINUTE, printed + 6 * MINUTE))
