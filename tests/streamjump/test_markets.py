import pytest

from streamjump import Config, ConfigError
from streamjump.markets import BUILT_IN, MOST_SESSIONS, Market, build_market
from streamjump.support.settings import to_plain

DAY = {"timezone": "UTC", "sessions": ["09:00-17:00"]}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sessions": ["09:00-17:00"]}, "timezone must be given with sessions"),
        ({**DAY, "timezone": "Shanghai"}, "timezone must be an IANA zone .* not 'Shanghai'"),
        ({**DAY, "timezone": "Asia"}, "timezone must be an IANA zone"),
        ({**DAY, "timezone": "/Asia/Tokyo"}, "timezone must be an IANA zone"),
        ({"timezone": "UTC"}, "timezone needs sessions"),
        ({"weekdays": ["mon"]}, "weekdays needs sessions"),
        ({**DAY, "sessions": ["09:00", "17:00"]}, "sessions must each be written HH:MM-HH:MM"),
        ({**DAY, "sessions": ["09:00-25:00"]}, "sessions must each be written HH:MM-HH:MM"),
        ({**DAY, "sessions": ["09:00-12:00", "11:00-15:00"]}, "sessions .* '11:00-15:00' overlaps"),
        ({**DAY, "sessions": ["09:00-10:00", "13:00-14:00", "11:00-12:00"]}, "sessions .* out of order"),
        ({**DAY, "sessions": [f"{hour}:00-{hour}:30" for hour in range(MOST_SESSIONS + 1)]}, "sessions .* 12 at most"),
        ({**DAY, "pre_minutes": 500, "post_minutes": 500}, "sessions .* over 24 hours"),
        ({**DAY, "weekdays": ["mon-fri"]}, "weekdays must name each day"),
        ({**DAY, "weekdays": ["s"]}, "weekdays must name each day"),
        ({**DAY, "openings": ["2024-02-30"]}, "openings must be dates"),
        ({**DAY, "openings": ["2024-02-03"], "closures": ["2024-02-03"]}, "openings holds 2024-02-03"),
        ({"overnight_from": "8pm"}, "overnight_from must be a local time"),
        ({"late_reports": ["08:00"]}, "late_reports must be a local start and a later end"),
        ({"late_reports_since": ["04:00-04:15"]}, "late_reports_since must each be a date"),
        ({"late_reports_since": ["2026-03-30 04:15-04:00"]}, "late_reports_since must each be a date"),
        ({"late_reports_since": ["2026-03-30 4:00-4:15", "2025-01-01 8:00-8:15"]}, "late_reports_since must be in"),
    ],
)
def test_wrong_hours_are_refused_with_the_market_and_the_setting(settings, message):
    with pytest.raises(ConfigError, match=rf"^markets\.mine\.{message}"):
        build_market("mine", settings)


def test_only_a_market_without_sessions_defaults_to_new_yorks_calendar():
    assert (Market().calendar, Market(**DAY).calendar) == ("XNYS", "")


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_market_reads_back_from_its_printed_settings(name):
    printed = to_plain(BUILT_IN[name])
    assert build_market(name, printed) == build_market("copy", printed) == BUILT_IN[name]


def test_us_settings_stored_before_the_night_and_the_move_existed_get_both():
    stored = {"symbols": [], "calendar": "XNYS", "pre_minutes": 330, "post_minutes": 240, "closures": []}
    stored |= {"late_reports": ["08:00", "08:15"], "overrides": {}}
    assert Config.from_dict({"markets": {"us": stored}}).markets["us"] == build_market("us", stored) == BUILT_IN["us"]


@pytest.mark.parametrize("window", [[], ["04:00", "04:30"]])
def test_a_users_own_window_of_late_reports_holds_on_all_dates(window):
    market = build_market("us", {"late_reports": window})
    assert (market.late_reports, market.late_reports_since) == (tuple(window), ())


def test_a_users_market_with_a_built_in_name_and_another_calendar_keeps_that_calendars_hours():
    assert build_market("futures", {"symbols": ["ES*"], "calendar": "24/5"}) == Market(("ES*",), "24/5")
    assert build_market("us", {"calendar": "XNAS"}).pre_minutes == 330


def test_an_empty_calendar_takes_a_built_in_markets_holidays_and_leaves_its_sessions():
    market = build_market("hkfe", {"calendar": "", "timezone": "Asia/Hong_Kong"})
    assert (market.calendar, market.sessions) == ("", BUILT_IN["hkfe"].sessions)
