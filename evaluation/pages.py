"""Pages on real data in ticks and seconds: few on ordinary days, and quick ones for crashes and known news."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from evaluation.common import Measure, load, new_york, pages, symbol_days, symbols_of, utc
from streamjump import Batch, Config, Record
from streamjump.times import MINUTE, SECOND

ORDINARY = ("six-weeks-1s", "ordinary-1s", "lean-ticks-2013", "sp500-1min")

KNOWN_NEWS = (
    ("NVDA earnings, 2020-02-13", ("earnings-nvda-1s", "nvda"), "2020-02-13 16:20", 20),
    ("NVDA earnings, 2020-08-19", ("earnings-nvda-1s", "nvda"), "2020-08-19 16:20", 20),
    ("AMD, deal", ("macro-1s", "amd"), "2025-10-06 06:50", 20),
    ("RPTX, after hours", ("afterhours-smallcap-ticks", "RPTX-20251114.csv.gz"), "2025-11-14 17:10", 20),
    ("EURUSD, payrolls", ("lean-fx-2014", "eurusd"), "2014-05-02 08:30", 10),
)
"""Each release's name, its data, its model-labelled time in New York, and the seconds within which it must page."""

_WILD_MOVES = (
    ("AHMA", "12:38:09"),
    ("AHMA", "13:22:00"),
    ("OLMA", "12:04:24"),
    ("OLMA", "13:16:53"),
    ("GORV", "10:02:04"),
    ("HCWB", "15:07:56"),
)
"""When a small cap had moved 20% within five minutes, in UTC."""


def tapes(folder: str) -> list[Batch]:
    """Return a data set as one batch for each symbol, or as one batch if it has no folder for each."""
    return [load(folder, symbol) for symbol in symbols_of(folder)] or [load(folder)]


def page_rate(name: str, batches: list[Batch], config: Config, most: float) -> tuple[Measure, list[Record]]:
    """Measure the pages a symbol-day against a limit, where every page counts. Returns the pages too."""
    found = [page for batch in batches for page in pages(batch, config)]
    days = sum(map(symbol_days, batches))
    result = f"{len(found) / days:.3f} ({len(found)} in {days})"
    return Measure(f"Pages a symbol-day, {name}", f"at most {most:g}", result, len(found) <= most * days), found


def page_delay(name: str, found: list[Record], since: int, seconds: float) -> Measure:
    """Measure the time from a release to the first page after it."""
    delay = min((page["detected_ts"] - since for page in found if page["detected_ts"] >= since), default=np.inf)
    result = f"{delay / SECOND:.1f} s" if delay < np.inf else "none"
    return Measure(name, f"a page within {seconds:g} s", result, delay <= seconds * SECOND)


def ordinary_days(config: Config) -> Iterator[Measure]:
    longest = 0
    for folder in ORDINARY:
        measure, found = page_rate(folder, tapes(folder), config, 0.1)
        longest = max([longest, *(page["detected_ts"] - page["ts"] for page in found)])
        yield measure
    name = "The longest time from one of those pages' `ts` to its `detected_ts`"
    yield Measure(name, "at most 300 s", f"{longest / SECOND:.0f} s", longest <= 5 * MINUTE)


def known_news(config: Config) -> Iterator[Measure]:
    for name, path, released, seconds in KNOWN_NEWS:
        yield page_delay(name, pages(load(*path), config), new_york(released), seconds)
    start = new_york("2025-10-06 08:00")
    count = sum(start <= page["ts"] <= start + 9 * MINUTE for page in pages(load("macro-1s", "amd"), config))
    yield Measure("AMD, late reports", "no page", str(count), count == 0)


def the_franc(config: Config) -> Iterator[Measure]:
    quotes = load("eurchf-2015", tz="UTC", market="fx")
    found, middle = pages(quotes, config), (quotes.price + quotes.ask) / 2
    down = quotes.ts[np.argmax(middle <= 0.99 * middle[0])]
    lead = (down - min((page["detected_ts"] for page in found), default=np.inf)) / SECOND
    yield Measure("EURCHF, the first page", "by the time it is down 1%", f"{lead:.1f} s before", lead >= 0)
    largest = max((-np.expm1(page["move"]) for page in found), default=0.0)
    yield Measure("EURCHF, the largest page", "a fall of 4% or more", f"{largest:.1%}", largest >= 0.04)


def small_caps(config: Config) -> Iterator[Measure]:
    batch = load("smallcap-wild")
    measure, found = page_rate("smallcap-wild", [batch], config, 5)
    yield measure
    by_symbol = defaultdict(list)
    for page in found:
        by_symbol[page["symbol"]].append(page)
    timely = 0
    for symbol, clock in _WILD_MOVES:
        ts = batch.ts[batch.symbol == batch.symbols.names.index(symbol)]
        reached = utc(f"{np.datetime64(int(ts[len(ts) // 2]), 'ns').astype('M8[D]')} {clock}")
        timely += any(-5 * MINUTE <= page["detected_ts"] - reached <= 30 * SECOND for page in by_symbol[symbol])
    target = "each pages by 30 s after reaching 20%"
    yield Measure("Its listed moves of 20%", target, f"{timely} of {len(_WILD_MOVES)}", timely == len(_WILD_MOVES))
