import threading
from datetime import date

import pytest

import replay
from replay.tables import text
from streamjump.errors import InputError
from tests.replay import layouts
from tests.replay.files import ns, read, save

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
