from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from streamjump import Batch, InputError
from streamjump.codes import APPROXIMATE, KINDS, SymbolTable, condition_letters, venue_name
from streamjump.events import COLUMNS

NOW = 1_700_000_000


def names(batch):
    return [batch.symbols.names[code] if code >= 0 else None for code in batch.symbol]


def test_a_single_value_stands_for_every_row():
    batch = Batch.trades("ACME", [NOW, NOW + 1], [10, "10.5"], 100, conditions="@ T", exchange=["P", None])
    assert (names(batch), batch.ts.tolist()) == (["ACME"] * 2, [NOW * 10**9, (NOW + 1) * 10**9])
    assert (batch.price.tolist(), batch.size.tolist()) == ([10, 10.5], [100, 100])
    assert [condition_letters(mask) for mask in batch.conditions.tolist()] == ["T", "T"]
    assert [venue_name(code) for code in batch.venue.tolist()] == ["P", ""]


def test_each_kind_puts_its_fields_in_the_documented_columns():
    quote = Batch.quotes("A", NOW, 1, 3, 2, 4)
    news = Batch.announcements("A", NOW, 1, 2, 3, surprise=4, approximate=True)
    for batch in quote, news:
        assert [batch.price[0], batch.size[0], batch.ask[0], batch.ask_size[0]] == [1, 2, 3, 4]
    assert news.flag.tolist() == [APPROXIMATE]
    assert Batch.statuses("A", [NOW, NOW], [True, False]).flag.tolist() == [1, 0]


def test_columns_are_contiguous_and_writable_whatever_they_came_from():
    prices = np.arange(1.0, 9.0)
    prices.flags.writeable = False
    batch = Batch.trades("A", np.full(4, NOW), prices[::2])
    for part in batch, batch[::2], batch[batch.price > 2]:
        for name, (dtype, _) in COLUMNS.items():
            column = getattr(part, name)
            assert column.dtype == dtype and column.flags.c_contiguous and column.flags.writeable


@pytest.mark.parametrize(("ts", "price"), [([NOW, NOW], [1, 2, 3]), ([[NOW]], [[1]])])
def test_columns_of_unequal_length_or_two_dimensions_are_refused(ts, price):
    with pytest.raises(InputError, match="flat and of one length"):
        Batch.trades("A", ts, price)


def test_empty_input_gives_an_empty_batch():
    assert len(Batch.trades([], [], [])) == len(Batch.trades("A", [], [])) == len(Batch.merge([])) == 0


def test_merge_orders_one_stamp_by_kind_and_keeps_arrival_order_within_a_kind():
    merged = Batch.merge(
        [
            Batch.clock(NOW),
            Batch.trades(["B", "A", "C"], [NOW, NOW, NOW - 1], 1),
            Batch.quotes("A", NOW, 1, 2),
            Batch.announcements("B", NOW),
            Batch.statuses("C", NOW, False),
        ]
    )
    assert [KINDS[kind] for kind in merged.kind] == ["trade", *KINDS[:4], "trade", "clock"]
    assert names(merged) == ["C", "C", "B", "A", "B", "A", None]


def test_joining_keeps_market_hints_and_counts_rejections_once():
    currency = Batch.build(SymbolTable(["EURUSD"], "fx"), symbol=0, ts=[1], rejected={"bad_json": 2})
    merged = Batch.merge([replace(Batch.trades("A", NOW, 1), rejected={"bad_json": 1}), currency])
    assert dict(zip(merged.symbols.names, merged.symbols.markets, strict=True)) == {"A": "", "EURUSD": "fx"}
    assert (merged.rejected, merged[:1].rejected) == ({"bad_json": 3}, {})


NOON = pd.Series(pd.to_datetime(["2024-02-01 12:00:00.123456789", None]))
NOON_TS = 1_706_788_800_123_456_789


@pytest.mark.parametrize(
    "times",
    [
        NOON,
        pd.Index(NOON),
        NOON.to_numpy(),
        pl.from_pandas(NOON),
        pa.array(NOON),
        NOON.astype("timestamp[ns][pyarrow]"),
    ],
    ids=["pandas", "index", "numpy", "polars", "arrow", "pandas on arrow"],
)
def test_times_without_a_zone_are_taken_as_utc_with_a_warning_at_the_callers_line(times):
    with pytest.warns(UserWarning, match="no time zone and is taken as UTC") as caught:
        batch = Batch.trades("ACME", times, 10.0)
    assert (batch.ts.tolist(), [warning.filename for warning in caught]) == ([NOON_TS, -1], [__file__])


@pytest.mark.parametrize(
    "convert",
    [pd.Series, pd.Index, pl.from_pandas, pa.array, lambda times: times.astype("timestamp[ns, tz=UTC][pyarrow]")],
    ids=["pandas", "index", "polars", "arrow", "pandas on arrow"],
)
def test_times_with_a_zone_give_no_warning(convert):
    times = convert(NOON.dt.tz_localize("Asia/Tokyo"))
    assert Batch.trades("ACME", times, 10.0).ts.tolist() == [NOON_TS - 9 * 3600 * 10**9, -1]


@pytest.mark.parametrize("container", [list, tuple, np.array, pd.Series, pd.Categorical, pl.Series, pa.array])
def test_symbols_in_any_container_get_codes_in_the_order_in_which_they_first_come(container):
    batch = Batch.trades(container(["B", "A", "B", "C"]), 1_700_000_000, 10.0)
    assert (batch.symbols.names, batch.symbol.tolist()) == (["B", "A", "C"], [0, 1, 0, 2])
    assert (batch.symbols.code("A"), batch.symbols.code("D")) == (1, 3)


def test_epoch_times_of_several_units_in_one_array_are_each_read_by_their_size():
    times = np.array([1_700_000_000, 1_700_000_000_000, 1_700_000_000 * 10**9, -4, 5 * 10**9])
    assert Batch.trades("ACME", times, 10.0).ts.tolist() == [1_700_000_000 * 10**9] * 3 + [-1, -1]
