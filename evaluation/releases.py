"""Earnings releases in three years of minute bars: how many page, and how many pages the other days cost."""

import csv
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from evaluation import rivals
from evaluation.common import DATA, Measure, count_apart, day_numbers, load, new_york, pages
from replay.announcements import read_announcements
from streamjump import Batch, Config, Engine
from streamjump.times import SECOND

FITTED = ("AAPL", "GS", "MCD", "TSLA")
"""The symbols on which the defaults of pages were chosen."""
CHECKED = ("AMZN", "JNJ", "NVDA")
SYMBOLS = FITTED + CHECKED

_WINDOWS = {"before": ("04:00", "09:30"), "after": ("16:00", "18:30")}
"""A release counts as paged by a page between these times of its day."""
_LARGE_PERCENT = 2.0
"""A release is large if one of its minute bars moved this much."""
_EARLY_DAYS = 5
"""The false calendar puts each release this many trading days early."""

Rule = Callable[[str], Iterable[int]]
"""Gives the times at which a symbol pages."""


class Release(NamedTuple):
    day: date
    timing: str
    """Either "before" the open or "after" the close."""
    large: bool

    def window(self) -> tuple[int, int]:
        start, end = (new_york(f"{self.day} {clock}") for clock in _WINDOWS[self.timing])
        return start, end

    def paged(self, stamps: np.ndarray) -> bool:
        start, end = self.window()
        return bool(((start < stamps) & (stamps <= end)).any())


class Score(NamedTuple):
    """What a rule achieves on some symbols."""

    paged: int
    releases: int
    large_paged: int
    large: int
    other_pages: int
    other_days: int

    @property
    def rate(self) -> float:
        """Pages a symbol-day, on days without a release."""
        return self.other_pages / self.other_days

    def cells(self) -> str:
        return f"{self.paged} of {self.releases} | {self.large_paged} of {self.large} | {self.rate:.3f}"


def bars(symbol: str) -> Batch:
    return load("three-years-1min", f"{symbol}.parquet")


@cache
def releases(symbol: str) -> list[Release]:
    with (DATA / "earnings-1min" / "largest-bars.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["symbol"] == symbol]
    return [
        Release(
            date.fromisoformat(row["yahoo_time"][:10]),
            "after" if row["session"] == "after" else "before",
            abs(float(row["move_pct"] or 0)) >= _LARGE_PERCENT,
        )
        for row in rows
    ]


@cache
def _returns(symbol: str) -> rivals.Returns:
    return rivals.Returns.of(bars(symbol))


def score(rule: Rule, symbols: Iterable[str]) -> Score:
    totals = np.zeros(len(Score._fields), int)
    for symbol in symbols:
        stamps, known = np.fromiter(rule(symbol), np.int64), releases(symbol)
        paged = np.array([release.paged(stamps) for release in known])
        large = np.array([release.large for release in known])
        release_days = day_numbers(np.array([release.window()[0] for release in known]))
        other_pages = count_apart(stamps[~np.isin(day_numbers(stamps), release_days)].tolist())
        other_days = len(np.setdiff1d(day_numbers(bars(symbol).ts), release_days))
        totals += paged.sum(), len(known), (paged & large).sum(), large.sum(), other_pages, other_days
    return Score(*totals.tolist())


def product(config: Config, calendar: Callable[[str], Batch] | None = None) -> Rule:
    """Return the engine as a rule. `calendar` gives a symbol's announcements."""

    @cache
    def rule(symbol: str) -> list[int]:
        events = Batch.merge([bars(symbol), calendar(symbol)]) if calendar else bars(symbol)
        return [page["detected_ts"] for page in pages(events, config)]

    return rule


def rival(rule: Callable[[rivals.Returns, float], np.ndarray], level: float) -> Rule:
    return lambda symbol: rule(_returns(symbol), level)


def true_calendar(symbol: str) -> Batch:
    return read_announcements(DATA / "yahoo-earnings" / f"{symbol}.csv")


def _early(day: date) -> date:
    hours, found = Engine().hours(""), 0
    while found < _EARLY_DAYS:
        day = date.fromordinal(day.toordinal() - 1)
        found += hours.day(day) is not None
    return day


def false_calendar(symbol: str) -> Batch:
    """Return the true calendar with each announcement five trading days early, at the same time of day."""
    calendar, hours = true_calendar(symbol), Engine().hours(symbol)
    days = [hours.local_date(ts) for ts in calendar.ts.tolist()]
    shifts = [new_york(f"{day} 12:00") - new_york(f"{_early(day)} 12:00") for day in days]
    return replace(calendar, ts=calendar.ts - np.array(shifts))


def against_the_one_line_rule(config: Config) -> Iterator[Measure]:
    ours, theirs = score(product(config), SYMBOLS), score(rival(rivals.one_line, 1.0), SYMBOLS)
    target = f"more than the one-line rule's {theirs.paged}"
    yield Measure("Releases paged", target, f"{ours.paged} of {ours.releases}", ours.paged > theirs.paged)
    result, target = f"{ours.large_paged} of {ours.large}", f"at least its {theirs.large_paged}"
    yield Measure("Of those with a bar of 2% or more", target, result, ours.large_paged >= theirs.large_paged)
    result, target = f"{ours.rate:.3f} ({ours.other_pages} in {ours.other_days})", f"under its {theirs.rate:.3f}"
    yield Measure("Pages a symbol-day on other days", target, result, ours.rate < theirs.rate)
    delays = [page["detected_ts"] - page["ts"] for symbol in SYMBOLS for page in pages(bars(symbol), config)]
    median = float(np.median(delays)) / SECOND
    yield Measure("The median page's delay after its bar's close", "none", f"{median:g} s", median == 0)


def with_a_calendar(config: Config) -> Iterator[Measure]:
    true = score(product(config, true_calendar), SYMBOLS)
    result = f"{true.paged} of {true.releases}"
    yield Measure("Releases paged with their calendar", "90%", result, true.paged >= 0.9 * true.releases)
    misled = product(config, false_calendar)
    paged = sum(
        release._replace(day=_early(release.day)).paged(np.array(misled(symbol)))
        for symbol in SYMBOLS
        for release in releases(symbol)
    )
    name = "Sessions paged with a calendar five trading days early"
    yield Measure(name, "at most 15%", f"{paged} of {true.releases}", paged <= 0.15 * true.releases)


def curve(config: Config) -> Iterator[str]:
    """Yield a Markdown table of releases paged against other pages, for each rule from strict to lax."""
    rules: list[tuple[str, Rule]] = []
    for factor in (1.5, 1.2, 1.0, 0.8, 0.6):
        severity = factor * config.pages.severity
        name = f"streamjump, `pages.severity` {severity:g}"
        rule = product(replace(config, pages=replace(config.pages, severity=severity)))
        rules.append((f"**{name}**" if factor == 1 else name, rule))
    rules += [(f"A minute over {level:g} usual days", rival(rivals.one_line, level)) for level in (1.5, 1.0, 0.7)]
    rules += [(f"A minute over {level:g}%", rival(rivals.fixed, level)) for level in (3.0, 2.0, 1.0)]
    rules += [(f"Lee-Mykland over {level:g}", rival(rivals.lee_mykland, level)) for level in (30.0, 15.0, 4.6)]
    yield "| Rule | Checked: releases | large | other pages a day | Fitted: releases | large | other pages a day |"
    yield "|---|---|---|---|---|---|---|"
    for name, rule in rules:
        yield f"| {name} | {score(rule, CHECKED).cells()} | {score(rule, FITTED).cells()} |"
