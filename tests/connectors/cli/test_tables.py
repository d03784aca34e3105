import math

import pytest

from connectors.tables import WIDTH, RecordTable, describe, format_table
from streamjump.records import make_record
from streamjump.times import SECOND

TS = 1_581_628_803_000_000_000
JUMP = {
    "detector": "preaveraged",
    "detected_ts": TS + 2_500_000_000,
    "size": -0.0512,
    "price_before": 273.91,
    "price_after": 260.24,
    "trading_session": "post",
}


def alert(kind="jump", seconds=0, **fields):
    ts = TS + seconds * SECOND
    known = {"timezone": "America/New_York", "episode": "one", "page": False, "severity": 0.5, "detected_ts": ts}
    return make_record(kind, "ACME", ts, (), {**JUMP, **known, "move": fields.get("size", JUMP["size"]), **fields})


def words(lines):
    return [" ".join(line.split()) for line in "\n".join(lines).split("\n")[1:]]


CRASH = [
    alert("burst", size=-0.003),
    alert("burst", 2, size=-0.003, detector="lee_mykland"),
    alert("burst", 10, size=-0.02, page=True, severity=1.3, price_after=268.4862),
    alert("jump", 12, size=-0.004, move=-0.025),
    alert("burst", 20, size=-0.04, page=True, severity=2.7, price_after=263.1698),
    alert("jump", 300, size=-0.004, move=-0.03, detector="rolling_bipower"),
]


def test_the_header_comes_once_and_a_record_from_before_pages_reads_in_one_line():
    table, jump = RecordTable(), make_record("jump", "ACME", TS, (), JUMP)
    header, first = table.line(jump).split("\n")
    assert table.line(jump) == first and first.index("ACME") == header.index("symbol")
    assert " ".join(first.split()) == "2020-02-13 21:20:03 UTC ACME jump -4.99% - 273.91 -> 260.2388, post, after 2.5 s"


def test_history_has_one_line_for_a_move_at_its_largest_in_the_markets_time():
    later = alert("jump", 4000, episode="two", size=0.01)
    lines = list(RecordTable().settled_lines([*CRASH, later]))
    assert words(lines) == [
        "2020-02-13 16:20:03 EST ACME jump PAGE -3.92% 2.70 273.91 -> 263.1698, post, after 0.0 s",
        "2020-02-13 17:26:43 EST ACME jump +1.01% 0.50 273.91 -> 276.6628, post, after 0.0 s",
    ]
    assert max(map(len, "\n".join(lines).split("\n"))) <= WIDTH


def test_a_live_move_gets_another_line_only_when_it_pages_or_proves_a_jump():
    shown = [line.split()[4:7] for line in words(RecordTable().lines(CRASH))]
    assert [" ".join(cells) for cells in shown] == [
        "burst -0.30% 0.50",
        "burst PAGE -1.98%",
        "jump -2.47% 0.50",
        "burst PAGE -3.92%",
    ]
    assert [line.split()[1] for line in words(RecordTable().lines(CRASH[4:1:-2]))] == ["16:20:23", "16:20:13"]


def test_a_price_a_hundred_times_too_high_is_shown_as_its_simple_return():
    assert describe(alert(size=math.log(100))).startswith("+9900%")


def test_a_table_too_wide_for_a_terminal_is_cut_into_parts_that_repeat_its_keys():
    parts = format_table([{"symbol": "A", **{f"long_column_name_{i}": i for i in range(12)}}]).split("\n\n")
    assert [part.split()[0] for part in parts] == ["symbol"] * 3
    assert max(len(line) for part in parts for line in part.split("\n")) <= WIDTH
    assert sum(part.count("long_column_name") for part in parts) == 12


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ({"type": "signal", "side": "long", "surprise": 5.5, "predicted_return": 0.0163, "reason": "r"}, "+1.64%"),
        ({"type": "signal", "side": "none", "predicted_return": None, "reason": "halted"}, "none (halted)"),
        (
            {"type": "fill", "execution": "bbo", "action": "close", "price": 10.5, "return": -0.01},
            "10.5, return -1.00%",
        ),
        ({"type": "fill", "execution": "bbo", "action": "open", "price": None, "reason": "no_quotes"}, "unfilled"),
    ],
)
def test_signals_and_fills_are_described_with_or_without_their_figures(record, words):
    assert words in describe(record)


def test_text_aligns_left_numbers_right_and_gaps_are_dashes():
    rows = [{"symbol": "A", "n": 5, "is_jump": True}, {"symbol": "LONGEST", "n": 1200, "rv": 0.000123456}]
    assert format_table(rows).split("\n") == [
        "symbol      n  is_jump         rv",
        "A           5      yes          -",
        "LONGEST  1200        -  0.0001235",
    ]


def test_an_escape_or_line_break_in_a_symbol_is_shown_not_obeyed():
    symbol = "A\x1b[2J\nB"
    for text in RecordTable().line(make_record("jump", symbol, TS, (), JUMP)), format_table([{symbol: symbol}]):
        assert r"A\x1b[2J\nB" in text and "\x1b" not in text and text.count("\n") == 1
