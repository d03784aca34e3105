import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import replay
from replay.files.ordering import Sorter, sorter
from replay.files.tables import text
from streamjump.codes import QUOTE, TRADE, SymbolTable
from streamjump.events import Batch
from tests.replay import layouts
from tests.replay.writing import ns, read, save

START = ns("2024-03-13T14:00Z")
SECOND = 10**9


def small_runs(patch, rows):
    for name, value in (("RUN_ROWS", rows), ("BLOCK_ROWS", rows // 4), ("FAN_IN", 3)):
        patch.setattr(sorter, name, value)


def stamps(found):
    return [(event["ts"] - START) // SECOND for event in found.events]


def trades(*seconds):
    return "ts,price\n" + "".join(f"{START + second * SECOND},10\n" for second in seconds)


@given(st.lists(st.lists(st.tuples(st.integers(0, 30), st.sampled_from((QUOTE, TRADE))), min_size=9), min_size=1))
def test_sorting_through_disk_equals_a_stable_sort_by_time_and_kind(files):
    given_rows = []
    with pytest.MonkeyPatch.context() as patch, closing(Sorter(SymbolTable(), strict=True)) as sort:
        small_runs(patch, 8)
        for events in files:
            sort.next_file()
            for ts, kind in events:
                given_rows.append((ts, kind, len(given_rows)))
                sort.add(Batch.build(SymbolTable("A"), symbol=0, ts=ts, kind=kind, price=given_rows[-1][2]))
        merged = Batch.concat(list(sort.batches()))
    assert list(zip(merged.ts, merged.kind, merged.price, strict=True)) == sorted(given_rows)


def test_files_grouped_by_symbol_come_out_in_time_order(tmp_path, monkeypatch):
    layouts.daily_taq(tmp_path, ticks := layouts.market(count=300))
    small_runs(monkeypatch, 64)
    monkeypatch.setattr(text, "BLOCK_BYTES", 2000)
    found = [(event["ts"], event["type"], event["symbol"]) for event in read(tmp_path).events]
    expected = [(t.ts(shift), kind, t.symbol) for t in ticks for shift, kind in ((-1, "quote"), (0, "trade"))]
    assert [row[:2] for row in found] == sorted(row[:2] for row in expected)
    assert sorted(found) == sorted(expected)


def test_a_late_row_stays_late_in_a_merge_unless_sorting_is_asked_for(load):
    assert stamps(load(trades(1, 9, 3, 10), time_order=True)) == [1, 9, 3, 10]
    assert stamps(load(trades(1, 9, 3, 10), sort=True)) == [1, 3, 9, 10]


def test_one_stamp_far_ahead_does_not_hold_back_its_file(tmp_path):
    save(tmp_path / "A.csv", trades(1, 2, 10**6, 3, 5))
    save(tmp_path / "B.csv", trades(4, 6))
    assert stamps(read(tmp_path)) == [1, 2, 10**6, 3, 4, 5, 6]


def test_a_long_file_with_its_newest_rows_first_is_turned_round(load, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 500)
    assert stamps(load(trades(*range(300, 0, -1)))) == list(range(1, 301))


def test_on_one_stamp_an_announcement_comes_before_a_quote_and_that_before_a_trade(tmp_path):
    paths = [save(tmp_path / "t.csv", trades(0)), save(tmp_path / "q.csv", f"ts,bid,ask\n{START},9,11\n")]
    found = read(paths, symbol="A", announcements=Batch.announcements("A", [START]))
    assert [event["type"] for event in found.events] == ["announcement", "quote", "trade"]


@pytest.mark.slow
def test_memory_stays_flat_when_a_daily_taq_pair_grows_tenfold(tmp_path, monkeypatch):
    """With small buffers, so that small files outgrow them. benchmarks/ measures the whole process at full size."""
    small_runs(monkeypatch, 2048)
    monkeypatch.setattr(text, "BLOCK_BYTES", 1 << 15)
    peaks = []
    for count in (10, 1500, 15_000):  # The first loads the kernels.
        layouts.daily_taq(folder := tmp_path / str(count), layouts.market(count=count))
        tracemalloc.start()
        try:
            assert np.sum([len(batch) for batch in replay.read(folder)]) == 6 * count
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]
