"""A bar stands at its end, and carries its length and its volume."""

import pytest

from tests.replay.writing import fields, ns, table

OHLC = "{o},{h},{l},{c}"
END = ns("2024-03-13T14:01Z")


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("time,Open,High,Low,Last", f"{{s}},{OHLC}", {}),
        ("time,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST", f"{{s}},{OHLC}", {}),
        ("time,first,max,min,price", f"{{s}},{OHLC}", {}),
        ("time,high,low,price", "{s},{h},{l},{c}", {}),
        ("time,close", "{s},{c}", {}),
        ("t,o,h,l,c", f"{{ms}},{OHLC}", {}),
        ("close_time,open,high,low,close", f"{{t:%Y-%m-%dT%H}}:{{n}}:00Z,{OHLC}", {"bar_seconds": 60}),
        ("Zeit,Erster,Hoch,Tief,Schluss", f"{{s}},{OHLC}", {"columns": {"time": "Zeit", "price": "Schluss"}}),
        ("Zeit,Erster,Hoch,Tief,Schluss", f"{{s}},{OHLC}", {"columns": {"time": "Zeit", "close": "Schluss"}}),
        ("", f"{{s}},{OHLC}", {"columns": {"time": "1", "close": "5"}}),
        ("time,price", "{s},{c}", {"bar_seconds": 60}),
        ("date,minute,open,close", "{t:%Y-%m-%d,%H:%M},{o},{c}", {"tz": "UTC"}),
    ],
)
def test_a_close_is_not_known_before_the_bars_end_whatever_the_columns_are_called(load, header, row, options):
    found = load(table(header, row).replace("T14:0:", "T14:00:"), **options)
    assert fields(found, "ts", "price", "bar_seconds")[0] == (END, 50.1, 60)


def test_bars_of_quotes_stand_at_their_end(load):
    found = load(table("time,BidOpen,BidClose,AskOpen,AskClose", "{s},{o},{bid},{o},{ask}"))
    assert fields(found, "ts", "bid", "ask")[0] == (END, 50.09, 50.11)


@pytest.mark.parametrize(("heading", "options"), [("close_time", {}), ("time", {"bar_seconds": 0})])
def test_stamps_that_are_said_to_be_ends_stay(load, heading, options):
    found = load(table(f"{heading},open,close", "{s},{o},{c}", start="2024-03-13T14:01"), **options)
    assert fields(found, "ts", "bar_seconds")[0] == (END, 60)


def test_sessions_that_begin_a_minute_after_a_round_time_show_that_stamps_are_ends(load):
    days = (table("", f"{{s}},{OHLC}", 30, start=f"2024-03-{day}T14:01") for day in (13, 14))
    found = load("time,open,high,low,close\n" + "".join(days))
    assert found.events[0]["ts"] == END
    assert any("taken as ends of 60 s bars" in note for note in found.source.notes)


def test_ticks_beside_the_days_open_high_and_low_are_no_bars(load):
    found = load(table("time,open,high,low,last", "{s},50,51,49,{c}"))
    assert fields(found, "ts", "bar_seconds")[0] == (ns("2024-03-13T14:00Z"), None)


def test_closes_at_uneven_times_are_single_prices(load):
    found = load("time,close\n1710338400.2,5\n1710338401.9,6\n1710338402.3,7\n")
    assert fields(found, "ts", "bar_seconds")[0] == (ns("2024-03-13T14:00:00.2Z"), None)


@pytest.mark.parametrize(
    ("volumes", "sizes"),
    [((5, 0, 7), [5, 0, 7]), ((0, 0, 0), [None] * 3), ((-1, -1, -1), [None] * 3)],
    ids=["no trade in one bar", "an index", "midpoints"],
)
def test_a_volume_of_zero_means_no_trade_only_where_other_bars_have_volume(load, volumes, sizes):
    rows = "".join(f"2024-03-13 14:0{minute},1,2,{volume}\n" for minute, volume in enumerate(volumes))
    assert [event.get("size") for event in load(f"time,open,close,volume\n{rows}").events] == sizes


def test_bloombergs_spreadsheet_headings_give_bars(load):
    text = table("Dates,PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,PX_VOLUME", "{t}Z,{o},{h},{l},{c},{v}")
    assert fields(load(text), "ts", "price", "size")[0] == (END, 50.1, 300)
