import gzip
import threading
from datetime import date

import pytest

import replay
from benchmarks import small_files
from replay.files.tables import text
from streamjump.errors import InputError
from tests.replay import layouts
from tests.replay.writing import ns, read, save

ROWS = [(symbol, day, hour) for day in (8, 11) for hour in (10, 16) for symbol in ("NA", "BRK A", "BRK B")]
TABLE = "symbol,time,price\n" + "".join(f"{s},2024-03-{d:02} {h}:00,{n}\n" for n, (s, d, h) in enumerate(ROWS))


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"symbols": "NA"}, lambda symbol, day, hour: symbol == "NA"),
        ({"symbols": ["BRK*"]}, lambda symbol, day, hour: symbol != "NA"),
        ({"start": date(2024, 3, 9)}, lambda symbol, day, hour: day == 11),
        ({"end": "2024-03-08"}, lambda symbol, day, hour: day == 8),
        ({"end": "2024-03-11T16:00"}, lambda symbol, day, hour: (day, hour) < (11, 16)),
        ({"start": "2024-03-11T20:00Z"}, lambda symbol, day, hour: (day, hour) == (11, 16)),
        ({"start": ns("2024-03-08T21:00Z")}, lambda symbol, day, hour: (day, hour) > (8, 10)),
        ({"start": "10:00", "end": "10:30"}, lambda symbol, day, hour: hour == 10),
    ],
)
def test_a_filter_keeps_what_was_asked_for_across_a_clock_change_and_counts_the_rest(load, options, wanted):
    found, kept = load(TABLE, **options), [number for number, row in enumerate(ROWS) if wanted(*row)]
    assert [event["price"] for event in found.events] == kept
    assert found.rejected == {"filtered": len(ROWS) - len(kept)}


def test_a_file_outside_the_filters_is_not_read(tmp_path):
    for day in (13, 14):
        layouts.lean(tmp_path, layouts.market(date(2024, 3, day), 5))
    found = read(tmp_path, symbols="NA", start="2024-03-14T09:00")
    assert (len(found.events), found.rejected, found.reading.excluded) == (10, {}, 10)


def test_an_error_in_a_reading_thread_reaches_the_caller(tmp_path):
    save(tmp_path / "a.csv", TABLE)
    save(tmp_path / "b.csv", "symbol,time,price\nA,14:00,1\n")
    with pytest.raises(InputError, match=r"b\.csv has times of day but no date"):
        read(tmp_path, jobs=3)


def untidy_table(count):
    """Its spellings change along the way, so that what earlier blocks asked for does not serve the later ones."""
    rows = []
    for n in range(count):
        price = ("x", "", '"1,234.5"', "10.12345678901234567890")[n // 97 % 4] if n % 97 == 96 else f"{10 + n / 100}"
        time = f"2024-03-13 {n // 3600 + 1}:{n // 60 % 60:02}:{n % 60:02} PM{' UTC' * (n > count / 2)}"
        rows.append(f"S{n // 50},{time},{price}" + ("\n# remark", "\nshort,row", *[""] * 200)[n % 202])
    return "symbol,time,price\n" + "\n".join(rows) + "\n"


def test_threads_within_a_file_change_no_event_count_or_line_number(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 700)
    path = save(tmp_path / "a.csv", untidy_table(2000))
    alone, helped = (read(path, jobs=jobs) for jobs in (1, 4))
    assert alone.rejected == {"bad_price": 10, "bad_row": 10} and len(alone.events) == 1990
    assert (helped.events, helped.rejected) == (alone.events, alone.rejected)
    assert helped.source.problems == alone.source.problems


def test_damage_late_in_a_file_read_by_threads_is_an_error_and_ends_them(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 700)
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(untidy_table(10_000).encode())[:-100])
    before, reading = set(threading.enumerate()), replay.read(path, jobs=4)
    with pytest.raises(InputError, match="truncated"):
        list(reading)
    assert set(threading.enumerate()) <= before


def test_closing_midway_ends_the_threads_of_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 700)
    before, reading = set(threading.enumerate()), replay.read(save(tmp_path / "a.csv", untidy_table(2000)), jobs=4)
    for _ in range(20):
        next(reading)
    assert len(set(threading.enumerate()) - before) > 2
    reading.close()
    assert set(threading.enumerate()) <= before


def test_closing_early_ends_the_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 500)
    for day in (13, 14):
        layouts.daily_taq(tmp_path, layouts.market(date(2024, 3, day), 200))
    before = set(threading.enumerate())
    reading = replay.read(tmp_path, jobs=4)
    assert len(next(reading)) and set(threading.enumerate()) > before
    reading.close()
    assert set(threading.enumerate()) <= before


def test_progress_ends_at_the_size_of_the_files(tmp_path):
    layouts.daily_taq(tmp_path, layouts.market(count=20))
    size = sum(path.stat().st_size for path in tmp_path.iterdir())
    assert replay.read(tmp_path).progress() == (0, size)
    assert read(tmp_path).reading.progress() == (size, size)


def test_the_benchmark_of_small_files_runs_and_gives_both_ratios():
    assert [line.result.endswith(" times") for line in small_files.lines(0.02)] == [True, True]
