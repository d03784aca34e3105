from dataclasses import replace
from datetime import date

import pytest

from streamjump import ConfigError
from streamjump.markets import BUILT_IN, Market
from streamjump.ticks.hours import Hours
from streamjump.times import format_rfc3339, parse_rfc3339

US, FX, CRYPTO = (Hours(BUILT_IN[name]) for name in ("us", "fx", "crypto"))


@pytest.mark.parametrize(
    ("hours", "time", "session"),
    [
        (US, "2024-02-01T03:59:59.999-05:00", "closed"),
        (US, "2024-02-01T04:00:00-05:00", "pre"),
        (US, "2024-02-01T09:30:00-05:00", "regular"),
        (US, "2024-02-01T16:00:00-05:00", "post"),
        (US, "2024-02-01T20:00:00-05:00", "post"),
        (US, "2024-02-01T20:00:00.001-05:00", "closed"),
        (US, "2024-02-03T12:00:00-05:00", "closed"),
        (US, "2024-07-04T12:00:00-04:00", "closed"),
        (US, "2024-11-29T12:59:59-05:00", "regular"),
        (US, "2024-11-29T13:00:00-05:00", "post"),
        (US, "2024-11-29T17:00:01-05:00", "closed"),
        (FX, "2024-02-04T16:59:59-05:00", "closed"),
        (FX, "2024-02-04T17:00:00-05:00", "regular"),
        (FX, "2024-02-02T17:00:00-05:00", "regular"),
        (FX, "2024-02-02T17:00:01-05:00", "closed"),
        (CRYPTO, "2024-02-04T00:00:00Z", "regular"),
    ],
)
def test_p8_boundaries_holidays_and_half_days_are_in_the_right_session(hours, time, session):
    assert hours.session(parse_rfc3339(time)) == session


def test_p7_the_open_stays_at_0930_in_new_york_across_a_clock_change():
    opens = [format_rfc3339(US.day(date(2024, 3, day)).open)[11:16] for day in (8, 11)]
    assert opens == ["14:30", "13:30"]


def test_p8_a_closure_in_settings_is_skipped_like_a_holiday():
    hours = Hours(replace(BUILT_IN["us"], closures=("2024-07-05",)))
    assert [market.next_day(date(2024, 7, 3)).date.day for market in (US, hours)] == [5, 8]
    assert len(US.year(2024)) == len(hours.year(2024)) + 1 == 252


@pytest.mark.parametrize(("hours", "time"), [(CRYPTO, "2025-01-01T00:00:00Z"), (FX, "2024-12-31T17:00:00-05:00")])
def test_p8_the_roll_of_a_24_hour_market_begins_the_next_day_even_across_years(hours, time):
    ts = parse_rfc3339(time)
    assert (hours.day_of(ts - 1).date, hours.day_of(ts).date) == (date(2024, 12, 31), date(2025, 1, 1))


def test_another_exchange_has_its_own_zone_and_lunch_break():
    tokyo = Hours(Market(calendar="XTKS"))
    sessions = [tokyo.session(parse_rfc3339(f"2024-02-01T{hour}:00:00+09:00")) for hour in (10, 12, 13, 16)]
    assert sessions == ["regular", "closed", "regular", "closed"]
    assert tokyo.year(1985) == {}


def test_an_unknown_calendar_is_refused_with_examples():
    with pytest.raises(ConfigError, match=r"unknown calendar 'Mars'.*XNYS"):
        Hours(Market(calendar="Mars"))
