import pytest

from connectors.tables import RecordTable, describe, format_table
from streamjump.records import make_record

TS = 1_581_628_803_000_000_000
JUMP = {
    "detector": "preaveraged",
    "detected_ts": TS + 2_500_000_000,
    "size": -0.0512,
    "price_before": 273.91,
    "price_after": 260.24,
    "trading_session": "post",
}


def test_the_header_comes_once_and_a_jump_reads_in_one_line():
    table, jump = RecordTable(), make_record("jump", "ACME", TS, (), JUMP)
    header, first = table.line(jump).split("\n")
    assert table.line(jump) == first and first.index("ACME") == header.index("symbol")
    assert " ".join(first.split()) == (
        "2020-02-13 21:20:03.000 ACME jump -5.12% 273.91 -> 260.24 preaveraged, post, after 2.5 s"
    )


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ({"type": "signal", "side": "long", "surprise": 5.5, "predicted_return": 0.0163, "reason": "r"}, "+1.63%"),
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


def test_r3_an_escape_or_line_break_in_a_symbol_is_shown_not_obeyed():
    symbol = "A\x1b[2J\nB"
    for text in RecordTable().line(make_record("jump", symbol, TS, (), JUMP)), format_table([{symbol: symbol}]):
        assert r"A\x1b[2J\nB" in text and "\x1b" not in text and text.count("\n") == 1
