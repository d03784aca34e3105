from datetime import date

import exchange_calendars
import pytest

from streamjump.markets import Market
from streamjump.ticks import calendars
from streamjump.ticks.hours import Hours
from tests.streamjump.ticks.clocks import local


@pytest.mark.parametrize(
    ("code", "monday", "clocks"),
    [
        ("XSHG", date(2071, 1, 5), ["09:30", "11:30", "13:00", "15:00"]),
        ("XTKS", date(1985, 1, 7), ["09:00", "11:30", "12:30", "15:00"]),
    ],
)
def test_beyond_its_years_a_calendar_keeps_its_usual_week_and_warns_once(code, monday, clocks, caplog):
    calendars._warn_once.cache_clear()
    hours = Hours(Market(calendar=code))
    days = calendars.calendar_year(code, monday.year)
    calendars.calendar_year(code, monday.year + 1)
    assert days[monday] == tuple(local(hours, f"{monday} {clock}") for clock in clocks)
    assert {on.weekday() for on in days} == {0, 1, 2, 3, 4}
    assert len(days) == 261
    [warning] = caplog.records
    assert (warning.name, warning.levelname) == ("streamjump", "WARNING")
    assert f"calendar {code} is known only" in warning.getMessage()


def test_a_usual_week_need_not_be_monday_to_friday():
    assert {on.strftime("%a") for on in calendars.calendar_year("XSAU", 2071)} == {"Sun", "Mon", "Tue", "Wed", "Thu"}


def test_within_its_years_a_calendar_that_ends_keeps_its_holidays_and_is_silent(caplog):
    calendars._warn_once.cache_clear()
    assert date(2025, 10, 1) not in calendars.calendar_year("XSHG", 2025)
    assert not caplog.records


@pytest.mark.parametrize("code", ["CMES", "XBOM", "XEUR", "XHKG", "XNYS"])
def test_the_zones_known_without_the_package_are_the_packages(code):
    calendar = exchange_calendars.get_calendar(code, start=date(2020, 1, 1), end=date(2020, 2, 1))
    assert str(calendars.calendar_zone(code)) == str(calendar.tz)
