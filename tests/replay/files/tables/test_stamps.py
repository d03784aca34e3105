from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from replay.announcements import read_announcements
from replay.files.tables import text, to_utc
from streamjump.errors import InputError
from tests.replay.writing import ns, save

MOMENT = ns("2024-03-13T18:30:05Z")


def stamps(found):
    return [event["ts"] for event in found.events]


@pytest.mark.parametrize(
    ("written", "nanos"),
    [
        ("2024-03-13 14:30:05", 0),
        ("2024-03-13T18:30:05.123456789Z", 123_456_789),
        ("2024-03-13 19:30:05,5+01", 500_000_000),
        ("2024-03-13 18:30:05 +0000 UTC", 0),
        ("2024-03-13 14:30:05 US/Eastern", 0),
        ("2024-03-14 03:30:05 JST", 0),
        ("2024.03.13D14:30:05.123456789", 123_456_789),
        ("2024.03.13T14:30:05.123", 123_000_000),
        ("2024/03/13 14:30:05:123", 123_000_000),
        ("2024-03-13-14.30.05.000001", 1000),
        ("2024年3月13日 14:30:05", 0),
        ("20240313 143005123", 123_000_000),
        ("20240313T183005Z", 0),
        ("20240313-14:30:05", 0),
        ("20240313143005", 0),
        ("13MAR2024:14:30:05.25", 250_000_000),
        ("13-Mar-24 2:30:05 PM", 0),
        ("March 13, 2024 2:30:05 pm", 0),
        ("3/13/2024 2:30:05 PM", 0),
        ("13/03/2024 14:30:05", 0),
        ("13.03.2024 19:30:05 GMT+0100", 0),
        ("Wed Mar 13 14:30:05 EDT 2024", 0),
        ("Wed, 13 Mar 2024 18:30:05 +0000", 0),
        ("1710354605", 0),
        ("1710354605.123456789", 123_456_789),
        ("1710354605123", 123_000_000),
        ("1,710,354,605,123", 123_000_000),
        ("1.710.354.605,123", 123_000_000),
        ("1710354605123456", 123_456_000),
        ("1710354605123456789", 123_456_789),
        ("1.710354605123e+18", 123_000_000),
    ],
)
def test_a_stamp_in_one_column(load, written, nanos):
    assert stamps(load(f"time;price\n{written};10.5\n")) == [MOMENT + nanos]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,time", "2024.03.13,0D14:30:05.000000000"),
        ("date,time", "20240313,143005"),
        ("date,time", "20240313,143005000"),
        ("date,time", "13MAR2024,14:30:05"),
        ("date,time", "2024-03-13 00:00:00,0 days 14:30:05"),
        ("date,time", "45364,0.60422453704"),
        ("date,ms_of_day", "20240313,52205000"),
        ("Date,Time (s)", "20240313,52205"),
        ("Time (UTC)", "2024-03-13 18:30:05"),
        ("Gmt time", "13.03.2024 18:30:05"),
        ("timestamp_cet", "2024-03-13 19:30:05"),
        ("Time (EET)", "2024-03-13 20:30:05"),
        ("Time (EST)", "2024-03-13 14:30:05"),
        ("Time (UTC+2)", "2024-03-13 20:30:05"),
        ("Date (Asia/Tokyo),Time", "2024-03-14,03:30:05"),
        ("Date[G],Time[G]", "13-MAR-2024,18:30:05"),
        ("time,timezone", "2024-03-13 13:30:05,America/Chicago"),
        ("All times are UTC\ntime", "2024-03-13 18:30:05"),
        ("Exported at 09:00 UTC\ntime", "2024-03-13 14:30:05"),
    ],
)
def test_a_stamp_that_its_headings_or_neighbours_complete(load, header, row):
    assert stamps(load(f"{header},price\n{row},10.5\n")) == [MOMENT]


@pytest.mark.parametrize(
    ("written", "flag", "options", "meant"),
    [
        ("03/04/2024 14:30", "--date-order dmy or", {"date_order": "dmy"}, "2024-04-03T18:30Z"),
        ("03/04/2024 14:30", "--date-order mdy", {"date_order": "mdy"}, "2024-03-04T19:30Z"),
        ("14:30:05", "--date", {"date": "2024-03-13"}, "2024-03-13T18:30:05Z"),
        ("52205", "--time-unit", {"date": "2024-03-13", "time_unit": "s"}, "2024-03-13T18:30:05Z"),
        ("45364.625", "--time-unit", {"time_unit": "excel"}, "2024-03-13T19:00Z"),
        ("2024-01-13 14:30 CST", "--tz", {"tz": "America/Chicago"}, "2024-01-13T20:30Z"),
        ("2024-01-13 14:30 CST", "--tz", {"tz": "Asia/Shanghai"}, "2024-01-13T06:30Z"),
        ("2024-03-10 02:30", "--tz", {"tz": "UTC"}, "2024-03-10T02:30Z"),
    ],
)
def test_a_stamp_in_doubt_names_the_flag_that_settles_it(load, written, flag, options, meant):
    with pytest.raises(InputError, match=flag):
        load(f"time,price\n{written},10.5\n")
    assert stamps(load(f"time,price\n{written},10.5\n", **options)) == [ns(meant)]


@pytest.mark.parametrize(("written", "cause"), [("1.71035E+18", "lost digits"), ("14:05.1", "lost its hours")])
def test_a_stamp_that_a_spreadsheet_has_spoilt_is_refused(load, written, cause):
    with pytest.raises(InputError, match=cause):
        load(f"time,price\n{written},10.5\n", date="2024-03-13")


def test_a_date_far_down_the_file_settles_day_and_month(load, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 200)
    found = load("time,price\n" + "04/03/2024 14:30,1\n" * 400 + "13/03/2024 14:30,1\n")
    assert stamps(found)[0] == ns("2024-03-04T19:30Z")


def test_the_flag_places_only_stamps_whose_file_names_no_zone(load):
    assert stamps(load("time,price\n2024-03-13 19:30:05,1\n", tz="Europe/Paris")) == [MOMENT]
    assert stamps(load("time,price\n2024-03-13 18:30:05Z,1\n", tz="Europe/Paris")) == [MOMENT]
    assert stamps(load("time_utc,price\n2024-03-13 18:30:05,1\n", tz="Europe/Paris")) == [MOMENT]


def test_a_column_of_zones_is_read_row_by_row_and_said_to_be(load):
    found = load("time,tz,price\n2024-03-13 18:30:05,UTC,1\n2024-03-13 19:30:05,Europe/Paris,1\n")
    assert stamps(found) == [MOMENT] * 2 and "zone that the row names" in found.source.notes[-1]


def test_an_announcement_file_may_name_its_zone_too(tmp_path):
    news = save(tmp_path / "news.csv", "symbol,Time (UTC),actual,estimate\nNA,2024-03-13 18:30:05,0.25-,0.1\n")
    batch = read_announcements(news)
    assert (batch.ts.tolist(), batch.price.tolist()) == ([MOMENT], [-0.25])


def test_the_hour_that_comes_twice_is_told_by_the_step_back(load):
    found = load("time,price\n00:59:00,1\n01:59:00,1\n01:00:30,1\n02:00:00,1\n", date="2024-11-03")
    assert stamps(found) == [ns(f"2024-11-03T{clock}Z") for clock in ("04:59", "05:59", "06:00:30", "07:00")]


@given(
    st.lists(st.integers(10**9, 2 * 10**9), min_size=1, max_size=8),
    st.sampled_from(["America/New_York", "Europe/London", "Australia/Lord_Howe", "Asia/Kathmandu"]).map(ZoneInfo),
)
def test_local_time_to_utc_undoes_zoneinfo(seconds, where):
    moments = [moment for second in sorted(seconds) if not (moment := datetime.fromtimestamp(second, where)).fold]
    local = np.array([int(moment.replace(tzinfo=UTC).timestamp()) * 10**9 for moment in moments], np.int64)
    assert to_utc(local, where).tolist() == [int(moment.timestamp()) * 10**9 for moment in moments]
