import csv

from tests.replay.writing import save

TRADES = """Ticker;Date;Time;Last;Cond
NA;13.03.2024;14:30:05;10,5;@
ACME;13.03.2024;14:30:06;99,25;Z
ACME;13.03.2024;23:00:00;20;@
ACME;13.03.2024;soon;20;@
"""


def test_it_shows_layout_zone_symbols_range_and_what_cleaning_would_drop(cli, tmp_path):
    path = save(tmp_path / "ticks.csv", TRADES)
    assert cli("inspect", path).rows() == [
        {
            "file": str(path),
            "layout": "table of trades",
            "columns": {"time": "Date+Time", "conditions": "Cond", "price": "Last", "symbol": "Ticker"},
            "zone": "America/New_York",
            "symbols": ["ACME", "NA"],
            "markets": ["us"],
            "first": "2024-03-13T18:30:05.000000000Z",
            "last": "2024-03-14T03:00:00.000000000Z",
            "lowest_price": 10.5,
            "highest_price": 99.25,
            "rows": 4,
            "events": 4,
            "types": {"trade": 3},
            "used": 2,
            "sessions": {"overnight": 1, "regular": 1},
            "dropped": {"bad_timestamp": 1, "sale_condition": 1},
            "notes": [],
            "bad_rows": [f"{path}, line 5: Time 'soon' is not a date or time"],
        }
    ]


def test_it_follows_the_flags_and_settings_of_replay(cli, tmp_path):
    flags = "--tz", "UTC", "--symbols", "ACME", "--set", "cleaning.excluded_conditions=B"
    (report,) = cli("inspect", save(tmp_path / "ticks.csv", TRADES), *flags).rows()
    assert (report["zone"], report["symbols"], report["used"]) == ("UTC", ["ACME"], 2)


def test_a_folder_gives_a_block_or_a_row_for_each_file_and_names_the_rest(cli, tmp_path):
    for name, content in (("a.csv", TRADES), ("b.csv", TRADES), ("notes.txt", "Bought on Tuesday.")):
        save(tmp_path / name, content)
    table = cli("inspect", tmp_path, "--format", "table")
    assert table.out.count("symbols        ACME, NA\n") == 2
    assert f"passed over: {tmp_path / 'notes.txt'}" in table.err
    rows = csv.DictReader(cli("inspect", tmp_path, "--format", "csv").out.splitlines())
    assert [row["types"] for row in rows] == ["3 trade"] * 2


def test_it_does_not_write_over_its_input(cli, tmp_path):
    path = save(tmp_path / "ticks.csv", TRADES)
    assert cli("inspect", path, "--output", path).status == 2
    assert path.read_text() == TRADES


def test_an_earnings_calendar_in_place_of_prices_is_pointed_to_its_flag(cli, tmp_path):
    result = cli("inspect", save(tmp_path / "ACME.csv", "Date,EPS Estimate,Reported EPS\n2024-02-01,1.1,1.2\n"))
    assert result.status != 0
    assert "--announcements" in result.err
