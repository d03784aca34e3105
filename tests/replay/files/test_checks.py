"""A flag is obeyed or a warning says why not, and a file is never lost in silence."""

import pytest

from connectors import settings
from streamjump.errors import InputError
from tests.replay.writing import fields, read, save

TABLE = "symbol,time,price\nACME,2024-03-13T14:00:00Z,5\n"
MESSAGE = '{"type":"trade","symbol":"ACME","ts":1710338400,"price":5}\n'
ALPACA = '[{"T":"t","S":"ACME","t":"2024-03-13T14:00:00Z","p":5,"s":1}]\n'


@pytest.mark.parametrize(
    ("content", "option", "value", "flag"),
    [
        (TABLE, "tz", "Asia/Tokyo", "--tz"),
        (TABLE, "date", "2024-03-14", "--date"),
        (TABLE, "feed", "alpaca", "--feed"),
        (TABLE, "time_unit", "ms", "--time-unit"),
        (MESSAGE, "bar_seconds", 60, "--bar-seconds"),
        (MESSAGE, "symbol", "ZED", "--symbol"),
        (MESSAGE, "columns", {"price": "p"}, "--column"),
        (ALPACA, "delimiter", ";", "--delimiter"),
    ],
)
def test_a_flag_that_no_file_can_use_gets_a_warning(load, content, option, value, flag):
    (warning,) = load(content, **{option: value}).reading.warnings
    assert warning.startswith(f"{flag} is not used: ")


def test_a_flag_that_one_of_the_files_uses_gets_no_warning(tmp_path):
    save(tmp_path / "a.csv", TABLE)
    save(tmp_path / "b.csv", TABLE.replace("Z,", ","))
    assert read(tmp_path, tz="UTC").reading.warnings == []


@pytest.mark.parametrize("content", [TABLE, MESSAGE, ALPACA])
def test_market_is_obeyed_in_tables_messages_and_captures(load, content):
    assert fields(load(content, market="crypto"), "market") == [("crypto",)]


def test_a_market_that_a_setting_overrules_gets_a_warning(load):
    found = load(TABLE, market="crypto", settings=settings.load(assignments=['markets.fx.symbols=["A*"]']))
    assert found.reading.warnings == [
        "--market is not used for symbols such as ACME: the setting markets.fx.symbols names it"
    ]


def test_messages_are_read_with_the_mapping_of_the_settings(load):
    mapped = settings.load(assignments=["mapping.symbol=sym", "mapping.ts=at", "mapping.trade.price=px"])
    found = load('{"sym":"ACME","at":1710338400,"px":5}\n', "ticks.jsonl", settings=mapped)
    assert (found.source.layout, fields(found, "symbol", "price")) == ("mapped messages", [("ACME", 5)])


def test_negative_prices_get_a_warning_that_names_the_limit(load):
    (warning,) = load(TABLE + "ACME,2024-03-13T14:00:01Z,-5\n").reading.warnings
    assert "only prices above zero" in warning


@pytest.mark.parametrize("price", ["0", "-5", "none"])
def test_a_file_without_one_usable_row_is_an_error(load, price):
    with pytest.raises(InputError, match=r"no row can be used|none of 1 rows is usable"):
        load(TABLE.replace(",5", f",{price}"))
