import re

import numpy as np
import pytest

from connectors.report import Recorder, recorder, replay_report
from connectors.report.sketch import TICK, ZOOM_TICKS, Sketch
from streamjump import Batch, Engine, Record
from streamjump.times import SECOND
from tests.replay.study.markets import at, trades, walk

DAY = "2024-03-05"


def record(batch, size):
    engine = Engine()
    kept = Recorder(engine.config)
    records = list(kept.run(engine, (batch[i : i + size] for i in range(0, len(batch), size))))
    return kept, records, replay_report(kept, engine.summary())


def test_a_sketch_of_a_million_ticks_stays_small_and_keeps_every_extreme():
    ticks = np.zeros(1_000_000, TICK)
    ticks["ts"], ticks["price"] = walk(DAY, n=len(ticks))
    ticks["threshold"], ticks["price"][[123_456, 654_321]], ticks["statistic"][777_777] = 5, (150, 50), -40
    sketch = Sketch()
    for part in np.array_split(ticks, 50):
        sketch.add(part, 900)
        assert len(sketch.outline) <= 900
    assert len(sketch.outline) > 250
    assert set(ticks["ts"][[0, 123_456, 654_321, 777_777, -1]]) <= set(sketch.outline["ts"])
    assert np.diff(sketch.outline["ts"]).max() < 300 * SECOND


@pytest.mark.parametrize("size", [7, 100_000])
def test_a_zoom_holds_the_ticks_on_both_sides_wherever_the_input_is_cut(monkeypatch, size):
    monkeypatch.setattr(recorder, "_GATHERED_TICKS", 20)
    ts, prices = walk(DAY, jumps=[("12:00", 0.03)])
    kept, _, _ = record(Batch.merge([Batch.trades("A", ts, prices), trades("B", DAY, seed=1)]), size)
    zoom, first_after = next(iter(kept.zooms.values())), np.searchsorted(ts, at(DAY, "12:00"))
    assert zoom.before["price"] == pytest.approx(prices[first_after - ZOOM_TICKS : first_after])
    assert zoom.after["price"] == pytest.approx(prices[first_after : first_after + ZOOM_TICKS])


@pytest.mark.slow
def test_a_thousand_symbols_that_all_jump_give_a_small_page_that_shows_the_largest():
    sizes = np.linspace(0.02, 0.1, 1000)
    window = {"start": "10:00", "end": "10:30", "n": 400}
    market = [trades(f"S{i}", DAY, jumps=[("10:25", size)], seed=i, **window) for i, size in enumerate(sizes)]
    kept, records, page = record(Batch.merge(market), 100_000)
    moves = {(r.symbol, r.episode) for r in records if r.type in ("jump", "burst")}
    assert sum(kept.moves.values()) == len(moves) >= 1000
    assert len(kept.zooms) == recorder.ZOOMS
    assert min(int(symbol[1:]) for symbol, _ in kept.zooms) > 800
    assert len(page) < 800_000
    assert b"The 24 of 1,000 symbols" in page


def test_a_move_that_grows_after_its_first_alert_is_counted_once_and_shown_at_its_largest():
    kept, records, _ = record(trades("A", DAY, jumps=[("12:00", 0.01)]), 100_000)
    grown = {"type": "burst", "first_in_episode": False, "size": 0.2, "move": 0.2, "page": True, "severity": 9.0}
    kept.add_records([Record({**records[0], **grown})])
    page = replay_report(kept, Engine().summary()).decode()
    assert "<b>1</b>jumps" in page and "<b>0</b>bursts" in page
    assert "A +22.14% jump, paged" in page


def test_prices_before_a_split_are_scaled_so_that_they_do_not_flatten_the_chart():
    _, _, page = record(Batch.concat([trades("A", DAY, price=1000), trades("A", "2024-03-06", price=100)]), 100_000)
    chart = page.decode().partition("Price of A")[2].partition("</svg>")[0]
    assert all(90 < float(label) < 110 for label in re.findall(r'class="end">([\d.]+)<', chart))
    assert 'class="end"' in chart
    assert b"as at a split: 2024-03-06" in page


def test_a_run_in_which_everything_was_dropped_says_so():
    _, _, page = record(Batch.trades("A", at(DAY, "12:00"), -1.0), 1)
    assert b"No price passed cleaning" in page
    assert b"No usable price" in page
