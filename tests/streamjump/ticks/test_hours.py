import subprocess
import sys
from dataclasses import replace
from datetime import date

import pytest

from streamjump import ConfigError
from streamjump.markets import BUILT_IN, Market
from streamjump.ticks.hours import Hours
from streamjump.times import HOUR, MINUTE, format_rfc3339, parse_rfc3339
from tests.streamjump.ticks.clocks import CHINESE_FUTURE, local

US, FX, CRYPTO = (Hours(BUILT_IN[name]) for name in ("us", "fx", "crypto"))


def session_at(market, when):
    hours = Hours(market)
    return hours.session(local(hours, when))


@pytest.mark.parametrize(
    ("hours", "time", "session"),
    [
        (US, "2024-02-01T04:00:00-05:00", "pre"),
        (US, "2024-02-01T09:30:00-05:00", "regular"),
        (US, "2024-02-01T16:00:00-05:00", "post"),
        (US, "2024-02-01T20:00:00-05:00", "post"),
        (US, "2024-02-02T20:00:00.001-05:00", "closed"),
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
def test_boundaries_holidays_and_half_days_are_in_the_right_session(hours, time, session):
    assert hours.session(parse_rfc3339(time)) == session


@pytest.mark.parametrize(
    ("when", "session"),
    [
        ("2024-02-01 20:00:00.001", "overnight"),
        ("2024-02-02 03:59:59.999", "overnight"),
        ("2024-02-03 01:00", "closed"),  # Friday's night
        ("2024-02-04 19:59:59", "closed"),
        ("2024-02-04 20:00", "overnight"),  # Sunday
        ("2024-07-03 21:00", "closed"),  # the eve of a holiday
        ("2024-07-04 01:00", "closed"),
        ("2024-07-04 21:00", "overnight"),  # the holiday's evening
        ("1995-03-01 23:00", "overnight"),
    ],
)
def test_us_stocks_trade_overnight_on_the_eve_of_a_trading_day(when, session):
    assert US.session(local(US, when)) == session
    assert US.day_of(local(US, when)) is None


def test_the_open_stays_at_0930_in_new_york_across_a_clock_change():
    opens = [format_rfc3339(US.day(date(2024, 3, day)).open)[11:16] for day in (8, 11)]
    assert opens == ["14:30", "13:30"]


def test_a_closure_in_settings_is_skipped_like_a_holiday():
    hours = Hours(replace(BUILT_IN["us"], closures=("2024-07-05",)))
    assert [market.next_day(date(2024, 7, 3)).date.day for market in (US, hours)] == [5, 8]
    assert len(US.year(2024)) == len(hours.year(2024)) + 1 == 252


@pytest.mark.parametrize(("hours", "time"), [(CRYPTO, "2025-01-01T00:00:00Z"), (FX, "2024-12-31T17:00:00-05:00")])
def test_the_roll_of_a_24_hour_market_begins_the_next_day_even_across_years(hours, time):
    ts = parse_rfc3339(time)
    assert (hours.day_of(ts - 1).date, hours.day_of(ts).date) == (date(2024, 12, 31), date(2025, 1, 1))


def test_another_exchange_has_its_own_zone_and_lunch_break():
    tokyo = Hours(Market(calendar="XTKS"))
    sessions = [tokyo.session(parse_rfc3339(f"2024-02-01T{hour}:00:00+09:00")) for hour in (10, 12, 13, 16)]
    assert sessions == ["regular", "closed", "regular", "closed"]
    day = tokyo.day(date(2024, 2, 1))
    assert (day.pause, day.resume) == (local(tokyo, "2024-02-01 11:30"), local(tokyo, "2024-02-01 12:30"))


def test_an_unknown_calendar_is_refused_with_examples():
    with pytest.raises(ConfigError, match=r"unknown calendar 'Mars'.*XNYS"):
        Hours(Market(calendar="Mars"))


@pytest.mark.parametrize(
    ("when", "session", "day"),
    [
        ("2024-03-07 21:00", "regular", 8),
        ("2024-03-08 02:30", "regular", 8),
        ("2024-03-08 02:31", "closed", 8),
        ("2024-03-08 10:20", "closed", 8),
        ("2024-03-08 10:30", "regular", 8),
        ("2024-03-08 12:00", "closed", 8),
        ("2024-03-08 15:00", "regular", 8),
        ("2024-03-08 21:00", "regular", 11),
        ("2024-03-09 02:00", "regular", 11),
        ("2024-03-09 09:30", "closed", 11),
        ("2024-03-10 22:00", "closed", 11),
        ("2024-03-11 01:00", "closed", 11),
        ("2024-03-11 09:00", "regular", 11),
    ],
)
def test_fridays_night_belongs_to_monday(when, session, day):
    hours = Hours(CHINESE_FUTURE)
    ts = local(hours, when)
    assert (hours.session(ts), hours.day_of(ts).date) == (session, date(2024, 3, day))
    assert hours.day_of(ts).regular_ns == 9 * HOUR + 15 * MINUTE


def test_a_years_first_day_has_its_night_on_the_last_trading_day_of_the_year_before():
    hours = Hours(replace(CHINESE_FUTURE, closures=("2024-01-01",)))
    assert hours.day_of(local(hours, "2023-12-29 22:00")).date == date(2024, 1, 2)


@pytest.mark.parametrize(
    ("settings", "first_open", "last_close"),
    [
        ({"sessions": ["17:00-16:00"]}, "03 17:00", "08 16:00"),
        ({"sessions": ["17:00-24:00", "00:00-16:00"]}, "03 17:00", "08 16:00"),
        ({"sessions": ["18:00-20:00", "20:30-17:00"]}, "03 18:00", "08 17:00"),
        ({"sessions": ["19:00-07:45", "08:30-13:20"], "night_opens": "previous_day"}, "03 19:00", "08 13:20"),
        ({"sessions": ["21:00-23:00", "09:00-15:00"]}, "01 21:00", "08 15:00"),
        ({"sessions": ["09:00-02:00"]}, "04 09:00", "09 02:00"),
        ({"sessions": ["09:00-15:00", "21:00-02:30"]}, "04 09:00", "09 02:30"),
        ({"sessions": ["00:00-24:00"]}, "04 00:00", "09 00:00"),
    ],
)
def test_a_week_of_sessions_that_cross_midnight_opens_and_closes_on_the_right_days(settings, first_open, last_close):
    hours = Hours(Market(timezone="Europe/Paris", **settings))
    assert hours.day(date(2024, 3, 4)).open == local(hours, f"2024-03-{first_open}")
    assert hours.day(date(2024, 3, 8)).close == local(hours, f"2024-03-{last_close}")


def test_written_sessions_keep_their_wall_clock_times_across_a_clock_change():
    hours = Hours(Market(timezone="America/New_York", calendar="24/7", sessions=("22:00-06:00",)))
    assert [hours.day(date(2024, 3, day)).regular_ns / HOUR for day in (9, 10, 11)] == [8, 7, 8]


@pytest.mark.parametrize(
    ("settings", "days"),
    [
        ({}, [1, 2, 3, 4, 5]),
        ({"weekdays": ["sun", "mon", "thu"]}, [1, 4, 7]),
        ({"closures": ["2024-07-02"], "openings": ["2024-07-06"]}, [1, 3, 4, 5, 6]),
        ({"calendar": "XNYS"}, [1, 2, 3, 5]),
        ({"calendar": "XNYS", "weekdays": ["wed", "thu", "sat"]}, [3, 6]),
        ({"calendar": "24/7"}, [1, 2, 3, 4, 5, 6, 7]),
    ],
)
def test_weekdays_closures_and_a_calendars_holidays_choose_the_days_of_written_sessions(settings, days):
    hours = Hours(Market(timezone="UTC", sessions=("10:00-22:00",), **settings))
    week = [day for number in range(1, 8) if (day := hours.day(date(2024, 7, number)))]
    assert [day.date.day for day in week] == days
    assert {day.regular_ns for day in week} == {12 * HOUR}


@pytest.mark.parametrize(
    ("name", "when", "session"),
    [
        ("futures", "2024-03-03 16:59", "closed"),
        ("futures", "2024-03-03 17:00", "regular"),
        ("futures", "2024-03-05 16:30", "closed"),
        ("futures", "2013-10-08 16:14", "post"),
        ("futures", "2024-03-08 17:30", "closed"),
        ("futures", "2024-12-25 10:00", "closed"),
        ("futures", "2024-12-25 18:00", "regular"),
        ("futures", "2023-04-07 07:30", "regular"),
        ("us_index", "2021-01-04 16:21", "post"),
        ("india", "2022-08-22 09:14:59", "closed"),
        ("india", "2022-08-22 09:15", "regular"),
        ("india", "2022-08-22 15:30:01", "closed"),
        ("eurex", "2024-06-03 02:15", "pre"),
        ("eurex", "2024-06-03 21:59", "regular"),
        ("hkfe", "2024-03-08 12:30", "closed"),
        ("hkfe", "2024-03-09 02:00", "regular"),
        ("ose", "2024-03-09 05:00", "regular"),
        ("ose", "2024-03-11 05:00", "closed"),
        ("krx", "2024-03-08 15:40", "regular"),
    ],
)
def test_built_in_markets_are_open_in_their_local_hours(name, when, session):
    assert session_at(BUILT_IN[name], when) == session


@pytest.mark.parametrize(
    ("on", "start"),
    [("2019-06-03", "08:00"), ("2026-03-27", "08:00"), ("2026-03-30", "04:00"), ("2027-06-01", "04:00")],
)
def test_the_us_window_of_late_reports_moves_on_its_date(on, start):
    opens = local(US, f"{on} {start}")
    assert US.late_reports(date.fromisoformat(on)) == (opens, opens + 15 * MINUTE)


def test_making_an_engine_with_every_built_in_market_loads_no_calendar():
    program = "import sys, streamjump; streamjump.Engine(); sys.exit('exchange_calendars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
