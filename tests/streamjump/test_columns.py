from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from streamjump import InputError, _columns
from streamjump.codes import SymbolTable

HALF = 1_581_628_803_500_000_000
EXACT = 1_581_628_803_123_456_789
HALF_SPELLINGS = [
    1_581_628_803.5,
    HALF // 10**6,
    HALF // 10**3,
    HALF,
    np.uint64(HALF),
    str(HALF),
    "1581628803.5",
    Decimal("1581628803.5"),
    "2020-02-13T16:20:03.5-05:00",
    b"2020-02-13T21:20:03.5Z",
    np.datetime64("2020-02-13T21:20:03.500"),
    datetime(2020, 2, 13, 21, 20, 3, 500_000, UTC),
    pd.Timestamp(HALF, tz="Asia/Tokyo"),
]


@pytest.mark.parametrize("value", HALF_SPELLINGS, ids=repr)
def test_every_spelling_of_a_time_gives_the_same_stamp_alone_or_beside_a_gap(value):
    assert _columns.stamps(value) == HALF
    assert _columns.stamps([value]).tolist() == [HALF]
    assert _columns.stamps([value, None]).tolist() == [HALF, -1]


@pytest.mark.parametrize(
    "values",
    [
        [EXACT, np.nan],
        ["1581628803.123456789", ""],
        pd.Series([EXACT, None], dtype="Int64"),
        pd.Series([pd.Timestamp(EXACT, tz="UTC"), pd.NaT]),
        pl.Series([EXACT, None]),
        pa.array([EXACT, None]),
        np.array([EXACT, "NaT"], dtype="datetime64[ns]"),
    ],
    ids=lambda values: type(values).__module__,
)
def test_a_gap_in_a_column_does_not_round_the_other_stamps(values):
    assert _columns.stamps(values).tolist() == [EXACT, -1]


@pytest.mark.parametrize(
    "value",
    [
        -5,
        10**30,
        np.inf,
        "9" * 5000,
        "soon",
        "2020-02-13T21:20:03",
        "2200-01-01T00:00:00Z",
        np.datetime64("2600-01-01"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_an_unreadable_or_impossible_time_is_marked_bad(value):
    assert _columns.stamps([value]).tolist() == [-1]


def test_a_datetime_without_a_zone_is_refused():
    with pytest.raises(InputError, match="no zone"):
        _columns.stamps([datetime.fromisoformat("2020-02-13T16:20")])


def test_missing_numbers_are_nan_and_unreadable_ones_are_bad():
    values = [1, "2.5", Decimal("3.5"), None, "", pd.NA, "text", 10**400]
    np.testing.assert_array_equal(_columns.floats(values), [1, 2.5, 3.5, np.nan, np.nan, np.nan, -np.inf, -np.inf])


def test_a_correction_that_is_no_taq_code_is_never_read_as_a_good_trade():
    assert _columns.corrections([None, "00", 12, 256, -1, 0.5, "x", np.inf]).tolist() == [0, 0, 12, *[255] * 5]


def test_missing_text_is_empty_and_the_symbol_na_is_kept():
    table = SymbolTable()
    codes = _columns.coded(["NA", None, np.nan, pd.NA, b"NA", 7203.0, ["@", "T"]], table.code)
    assert [table.names[code] for code in codes] == ["NA", "", "", "", "NA", "7203", "@T"]
