from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamjump.times import LATEST, format_rfc3339, from_datetime, parse_rfc3339, to_datetime

RELEASE = 1_581_628_803_000_000_000


@given(st.integers(0, LATEST - 1))
def test_a_stamp_is_written_as_numpy_writes_it_and_reads_back_exactly(ts):
    assert format_rfc3339(ts) == f"{np.datetime64(ts, 'ns')}Z"
    assert parse_rfc3339(format_rfc3339(ts)) == ts
    assert from_datetime(to_datetime(ts)) == ts - ts % 1000


@pytest.mark.parametrize(
    ("text", "fraction"),
    [
        ("2020-02-13t21:20:03z", 0),
        ("2020-02-13 16:20:03-05", 0),
        ("2020-02-14T02:50:03.25+0530", 250_000_000),
        ("2020-02-13T21:20:03.123456789999Z", 123_456_789),
    ],
)
def test_every_spelling_of_an_offset_gives_the_same_instant(text, fraction):
    assert parse_rfc3339(text) == RELEASE + fraction


@pytest.mark.parametrize("text", ["", "2020-02-13", "2020-02-13T21:20:03", "2020-02-30T00:00:00Z", "2020-02-13T21:20Z"])
def test_a_time_that_is_partial_impossible_or_without_offset_is_refused(text):
    with pytest.raises(ValueError):
        parse_rfc3339(text)


def test_the_repeated_hour_of_a_clock_change_is_told_apart():
    first = datetime(2020, 11, 1, 1, 30, tzinfo=ZoneInfo("America/New_York"))
    assert from_datetime(first.replace(fold=1)) - from_datetime(first) == 3600 * 10**9
