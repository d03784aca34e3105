from decimal import Decimal

import numpy as np
import orjson
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from streamjump import Batch, InputError
from streamjump.codes import KINDS, condition_letters, venue_name
from streamjump.wire import Decoder, encode

TS = 1_581_628_803_123_456_789
MESSAGES = [
    {"type": "status", "symbol": "NA", "ts": TS, "halted": True},
    {"type": "trade", "symbol": "NA", "ts": TS + 1, "price": 273.91, "size": 100, "conditions": "@ T", "exchange": "P"},
    {"type": "trade", "symbol": "B", "ts": TS + 2, "price": 5.0, "correction": 12},
    {"type": "quote", "symbol": "EURUSD", "ts": TS + 3, "bid": 1.1, "ask": 1.2, "ask_size": 1, "market": "fx"},
    {"type": "announcement", "symbol": "B", "ts": TS + 4, "actual": 1.89, "estimate": 1.67, "stdev": 0.04},
    {"type": "announcement", "symbol": "B", "ts": TS + 5, "surprise": 2.0, "timing": "approximate", "date_only": True},
    {"type": "status", "symbol": "NA", "ts": TS + 6, "halted": False, "comment": "ignored"},
    {"type": "clock", "ts": TS + 7},
]
LIBRARIES = {
    "pandas": lambda table: table.to_pandas(),
    "pandas_nullable": lambda table: table.to_pandas().convert_dtypes(),
    "pandas_objects": lambda table: table.to_pandas().astype(object),
    "pandas_arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_arrow,
    "arrow": lambda table: table,
    "arrow_chunks": lambda table: pa.concat_tables([table[:1], table[1:]]),
}


@pytest.fixture(params=LIBRARIES)
def read(request):
    return lambda **columns: Batch.from_frame(LIBRARIES[request.param](pa.table(columns)))


def columns_of(messages):
    return {name: [message.get(name) for message in messages] for name in {key for m in messages for key in m}}


def decoded(messages):
    return encode(Decoder().decode([orjson.dumps(message) for message in messages]).batch)


def test_a_table_of_every_kind_gives_the_events_of_the_same_messages(read):
    assert encode(read(**columns_of(MESSAGES))) == decoded(MESSAGES)


def test_without_a_type_column_the_filled_fields_tell_the_kind(read):
    columns = columns_of(MESSAGES[:-1])
    del columns["type"]
    assert encode(read(**columns)) == decoded(MESSAGES[:-1])


@pytest.mark.parametrize(
    "ts",
    [
        pa.array([TS, None], pa.timestamp("ns", "UTC")),
        pa.array([TS, None], pa.timestamp("ns", "America/New_York")),
        pa.array(["2020-02-13T16:20:03.123456789-05:00", None]),
    ],
    ids=lambda ts: str(ts.type),
)
def test_times_keep_their_nanoseconds_in_any_zone_and_a_null_is_bad(read, ts):
    assert read(symbol=["A", "A"], ts=ts, price=[1, 2]).ts.tolist() == [TS, -1]


def test_whole_nanoseconds_beside_a_null_are_not_rounded():
    table = pa.table({"symbol": ["A", "A"], "ts": [TS, None], "price": [1, 2]})
    for frame in table, pl.from_arrow(table), table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get):
        assert Batch.from_frame(frame).ts.tolist() == [TS, -1]


def test_times_without_a_zone_are_refused_not_guessed(read):
    with pytest.raises(InputError, match=r"no (time )?zone"):
        read(symbol=["A"], ts=pa.array([TS], pa.timestamp("ns")), price=[1])


def test_categories_decimals_lists_and_numbered_venues_are_read(read):
    batch = read(
        Symbol=pa.array(["B", None]).dictionary_encode(),
        TS=[1_581_628_803, 1_581_628_804],
        price=[Decimal("273.91"), None],
        size=["100", "many"],
        exchange=[4, None],
        conditions=[["@", "T"], None],
    )
    assert [batch.symbols.names[code] for code in batch.symbol] == ["B", ""]
    assert [KINDS[kind] for kind in batch.kind] == ["trade", "trade"]
    np.testing.assert_array_equal([batch.price, batch.size], [[273.91, np.nan], [100, -np.inf]])
    assert [venue_name(code) for code in batch.venue.tolist()] == ["4", ""]
    assert [condition_letters(mask) for mask in batch.conditions.tolist()] == ["T", ""]


def test_a_float32_price_is_the_decimal_that_was_meant():
    frame = pd.DataFrame({"symbol": "A", "ts": TS, "price": np.float32([273.91])})
    assert Batch.from_frame(frame).price.tolist() == [273.91]


def test_a_column_of_mixed_objects_is_read_value_by_value():
    stamps = [TS, "2020-02-13T21:20:03.123456789Z", pd.Timestamp(TS, tz="Asia/Tokyo"), pd.NA]
    batch = Batch.from_frame(
        pd.DataFrame({"symbol": ["A", 7203, None, "A"], "ts": stamps, "price": [1, "2", "x", None]})
    )
    assert batch.ts.tolist() == [TS, TS, TS, -1]
    assert [batch.symbols.names[code] for code in batch.symbol] == ["A", "7203", "", "A"]
    np.testing.assert_array_equal(batch.price, [1, 2, -np.inf, np.nan])


def test_rows_of_no_known_kind_or_with_an_unreadable_flag_are_counted(read):
    batch = read(
        type=[" Trade", "news", "status", "announcement"],
        symbol=["A"] * 4,
        ts=[TS] * 4,
        price=[1] * 4,
        timing=[None, None, None, "soon"],
    )
    assert (len(batch), batch.rejected) == (1, {"unknown_type": 1, "bad_field": 2})


def test_a_pandas_index_supplies_times_and_symbols():
    frame = pd.DataFrame({"symbol": "A", "ts": pd.to_datetime([TS], utc=True), "price": 1.5})
    expected = encode(Batch.trades("A", TS, 1.5))
    assert encode(Batch.from_frame(frame.set_index(["symbol", "ts"]))) == expected
    assert encode(Batch.from_frame(frame.set_index("ts").rename_axis(None))) == expected


def test_an_empty_table_gives_an_empty_batch(read):
    assert (
        len(read(symbol=pa.array([], pa.string()), ts=pa.array([], pa.int64()), price=pa.array([], pa.float64()))) == 0
    )


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"symbol": ["A"], "when": [1], "last": [1]}), "lacks ts and price.*symbol, when, last"),
        (pd.DataFrame({"symbol": ["A"], "ts": [1], "price": [1], "PRICE": [2]}), "more than one column named price"),
        (pl.LazyFrame({"symbol": ["A"]}), "not LazyFrame"),
        ([1, 2], "not list"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_with_its_cause(frame, message):
    with pytest.raises(InputError, match=message):
        Batch.from_frame(frame)
