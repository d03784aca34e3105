"""Alerts on real market data: ordinary days, and days with known news."""

import csv
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evaluation.common import DATA, Measure, alerts, day_numbers, distinct, load, new_york, symbols_of
from streamjump import Batch, Config, Record
from streamjump.times import MINUTE, SECOND

ORDINARY = ("lean-ticks-2013", "ordinary-1s")
UNTUNED = (
    ("wrds-ms-etr",),
    ("lobster-amzn",),
    ("highfrequency", "sampleTDataRaw.csv.gz"),
    ("highfrequency", "old2008_sampleTDataRaw.csv.gz"),
)


class News(NamedTuple):
    """Release times are model-labelled."""

    name: str
    path: tuple[str, ...]
    released: str
    seconds: int
    kinds: tuple[str, ...] = ("jump",)


_EITHER = ("jump", "burst")
NEWS = (
    News("NVDA earnings, 2020-02-13", ("earnings-nvda-1s", "nvda"), "2020-02-13 16:20", 10),
    News("NVDA earnings, 2020-08-19", ("earnings-nvda-1s", "nvda"), "2020-08-19 16:20", 10),
    News("EURUSD, payrolls", ("lean-fx-2014", "eurusd"), "2014-05-02 08:30", 3),
    News("GS, Fed statement", ("macro-1s", "gs"), "2025-09-17 14:00", 10),
    News("TSLA, Fed statement", ("macro-1s", "tsla"), "2025-09-17 14:00", 10),
    News("NVDA, Fed cut", ("macro-1s", "nvda"), "2020-03-03 10:00", 60, _EITHER),
    News("AMD, deal", ("macro-1s", "amd"), "2025-10-06 06:50", 60, _EITHER),
    News("RPTX, after hours", ("afterhours-smallcap-ticks", "RPTX-20251114.csv.gz"), "2025-11-14 17:10", 60, _EITHER),
)


def single_days(batch: Batch) -> list[Batch]:
    days = day_numbers(batch.ts)
    return [batch[days == day] for day in np.unique(days)]


def ordinary_days(config: Config) -> Iterator[Measure]:
    for folder in ORDINARY:
        batches = [load(folder, symbol) for symbol in symbols_of(folder)]
        days = [day for batch in batches for day in single_days(batch)]
        runs = [[alerts(batch, config) for batch in inputs] for inputs in (batches, days)]
        for kind, most in (("jump", 0.10), ("burst", 2)):
            warm, cold = (sum(distinct(records, kind) for records in run) for run in runs)
            result = f"{warm / len(days):.2f} ({warm} in {len(days)}); {cold / len(days):.2f} starting each day cold"
            yield Measure(f"`{kind}` a symbol-day, {folder}", f"at most {most:g}", result, warm <= most * len(days))
        yield _check_days(batches, runs[0])


def _check_days(batches: list[Batch], runs: list[list[Record]]) -> Measure:
    """The first 60% of a symbol's days were for tuning the settings, and the rest for checking them."""
    count = days = 0
    for batch, records in zip(batches, runs, strict=True):
        numbers = np.unique(day_numbers(batch.ts))
        checked = numbers[round(0.6 * len(numbers)) :]
        count += distinct((record for record in records if day_numbers(record["ts"]) in checked), "jump")
        days += len(checked)
    result = f"{count / days:.2f} ({count} in {days})"
    return Measure("`jump` on its check days alone", "at most 0.1", result, count <= 0.1 * days)


def other_days(config: Config) -> Iterator[Measure]:
    """A check on days that the settings were not tuned on."""
    tapes = [load(*path) for path in UNTUNED]
    days = sum(len(single_days(tape)) for tape in tapes)
    runs = [alerts(tape, config) for tape in tapes]
    for kind, most in (("jump", 0.10), ("burst", 2)):
        count = sum(distinct(records, kind) for records in runs)
        result = f"{count / days:.2f} ({count} in {days})"
        yield Measure(f"`{kind}` a symbol-day, other tick files", f"at most {most:g}", result, count <= most * days)


def first_alert(records: list[Record], kinds: tuple[str, ...], since: int) -> Record | None:
    later = (record for record in records if record["type"] in kinds and record["detected_ts"] >= since)
    return min(later, key=lambda record: record["detected_ts"], default=None)


def known_news(config: Config) -> Iterator[Measure]:
    for news in NEWS:
        released = new_york(news.released)
        record = first_alert(alerts(load(*news.path), config), news.kinds, released)
        delay = (record["detected_ts"] - released) / SECOND if record else np.inf
        result = f"`{record['type']}` after {delay:.1f} s" if record else "none"
        target = f"{' or '.join(f'`{kind}`' for kind in news.kinds)} within {news.seconds} s"
        yield Measure(news.name, target, result, delay <= news.seconds)


def late_reports(config: Config) -> Iterator[Measure]:
    start = new_york("2025-10-06 08:00")
    jumps = alerts(load("macro-1s", "amd"), config, ("jump",))
    count = sum(start <= record["ts"] <= start + 9 * MINUTE for record in jumps)
    yield Measure("AMD, late reports", "no `jump`", str(count), count == 0)


def missed_minute_bars(config: Config) -> tuple[list[dict[str, str]], int]:
    """The earnings days' largest bars of 2% or more that get no alert within four minutes, and how many there are."""
    with (DATA / "earnings-1min" / "largest-bars.csv").open() as file:
        moves = [row for row in csv.DictReader(file) if row["move_pct"] and abs(float(row["move_pct"])) >= 2]
    records = {name: alerts(load("earnings-1min", name.lower()), config) for name in {row["symbol"] for row in moves}}
    missed = []
    for row in moves:
        start = new_york(f"{row['yahoo_time'][:10]} {row['largest_bar_start_et']}")
        record = first_alert(records[row["symbol"]], _EITHER, start)
        if record is None or record["detected_ts"] > start + 4 * MINUTE:
            missed.append(row)
    return missed, len(moves)


def minute_bars(config: Config) -> Iterator[Measure]:
    missed, moves = missed_minute_bars(config)
    target = "39 with a `jump` or `burst` within 4 minutes"
    yield Measure(
        "Earnings moves of 2% or more, minute bars", target, f"{moves - len(missed)} of {moves}", len(missed) <= 2
    )
