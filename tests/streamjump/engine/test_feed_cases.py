"""Recorded cases of feed trouble, from the folder of cases beside the project."""

import gzip

import numpy as np
import orjson
import pytest

import replay
from streamjump import Batch
from streamjump.codes import QUOTE, TRADE
from streamjump.times import SECOND
from tests.streamjump.tapes import at


@pytest.fixture
def records_of(cases, cli):
    def replayed(name):
        config = cases / "feeds" / f"{name}.toml"
        done = cli("replay", cases / "feeds" / f"{name}.jsonl.gz", *(["--config", config] if config.exists() else []))
        assert done.status == 0
        return done.rows()

    return replayed


def time_of_the_move(cases, name):
    """The stamp of the first price of ZORB that is over 1% from the one before."""
    events = Batch.concat(list(replay.read(cases / "feeds" / f"{name}.jsonl.gz")))
    prices = events[np.isin(events.kind, (TRADE, QUOTE)) & (events.symbol == events.symbols.names.index("ZORB"))]
    return prices.ts[1 + np.argmax(np.abs(np.diff(np.log(prices.price))) > 0.01)]


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("announcement-stamped-ahead", 10),
        ("one-stamp-ahead", 10),
        ("trades-fall-behind", 15),
        ("trades-stop", 15),
        ("jump-at-eight", 10),
        ("trading-through-the-night", 10),
    ],
)
def test_the_jump_is_found_in_time(cases, records_of, name, seconds):
    jump = next(record for record in records_of(name) if record["type"] == "jump")
    assert 0 <= jump["detected_ts"] - time_of_the_move(cases, name) <= seconds * SECOND


@pytest.mark.parametrize("name", ["outage", "marked-gap", "old-reports-at-four", "past-the-calendars-end"])
def test_no_jump_is_invented(records_of, name):
    assert [record for record in records_of(name) if record["type"] == "jump"] == []


def test_a_crash_without_a_gap_pages_as_it_grows(records_of):
    pages = [record for record in records_of("crash-without-a-gap") if record["page"]]
    assert 2 <= len(pages) <= 5
    assert abs(pages[-1]["move"]) >= 0.04


def test_two_prints_and_then_silence_page_within_a_minute(records_of):
    (page,) = [record for record in records_of("two-prints-then-silence") if record["page"]]
    assert page["detected_ts"] - page["ts"] <= 60 * SECOND


def test_tomorrows_calendar_leaves_an_exit_at_the_last_price_before_it(cases, records_of):
    (close,) = [
        r for r in records_of("tomorrows-calendar") if (r.get("execution"), r.get("action")) == ("trade", "close")
    ]
    assert close["ts"] == at("18:30", close["time"][:10])
    with gzip.open(cases / "feeds" / "tomorrows-calendar.jsonl.gz") as file:
        trades = [event for event in map(orjson.loads, file) if (event["type"], event["symbol"]) == ("trade", "ZORB")]
    assert close["price"] == [trade["price"] for trade in trades if trade["ts"] <= close["ts"]][-1]
