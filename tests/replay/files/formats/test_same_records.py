import pytest

import replay
from tests.replay import layouts
from tests.replay.writing import records


@pytest.fixture(scope="module")
def ticks():
    return layouts.market()


@pytest.fixture(scope="module")
def expected(tmp_path_factory, ticks):
    layouts.json_lines(folder := tmp_path_factory.mktemp("messages"), ticks)
    found = records(folder)
    assert all(any(record["type"] == "jump" for record in found[symbol]) for symbol in layouts.SYMBOLS)
    return found


@pytest.mark.parametrize("write", layouts.WRITERS, ids=lambda write: write.__name__)
def test_the_same_events_in_each_layout_give_the_same_records(tmp_path, ticks, expected, write):
    write(tmp_path, ticks)
    assert all(source.layout.startswith(layouts.WRITERS[write]) for source in replay.read(tmp_path).sources)
    assert records(tmp_path) == expected


def test_a_file_grouped_by_symbol_over_months_gives_the_records_of_time_order(tmp_path):
    days = [layouts.DAY.replace(month=month) for month in (3, 5, 9)]
    ticks = sorted(tick for day in days for tick in layouts.market(day, 300))
    layouts.wrds_millisecond(tmp_path, ticks)
    grouped = records(tmp_path / "t.csv")
    assert all(len(grouped[symbol]) >= 3 for symbol in layouts.SYMBOLS)
    assert grouped == records(tmp_path / "t.csv", time_order=True)
