"""A snapshot reuses the JSON of the symbols that have not changed. That must never make it out of date."""

import numpy as np
import pytest

from evaluation import faults
from streamjump import Batch, Engine
from streamjump.engine.episodes import Episodes
from streamjump.times import DAY, MINUTE, SECOND
from tests.streamjump.tapes import START, trades, walk


def snapshot_made_afresh(engine):
    engine._driver.keepers.changed.update(engine.symbols)
    return engine.snapshot()


def eventful_feed(seed):
    """A jump with a release, more news that is early or late, and stray stamps."""
    rng = np.random.default_rng(seed)
    start = int(faults.clean_feed(rng, 0, 0.0).events.ts[0])
    jump_ts = start + 15 * MINUTE
    feed = faults.clean_feed(rng, jump_ts, 0.04)
    feed.add(Batch.announcements("ACME", [jump_ts - SECOND], surprise=3.0), np.array([jump_ts - SECOND]))
    for fault in 4 * (faults.stray_stamp, faults.mistimed_news):
        fault(feed, jump_ts + int(rng.uniform(-5, 5) * MINUTE), rng)
    return feed.as_it_arrives()


def check_snapshots_along(feed):
    """Compare the engine's snapshot with one made afresh after every 100 events, and return the records' types."""
    engine, types = Engine(), set()
    for start in range(0, len(feed), 100):
        types |= {record.type for record in engine.process(feed[start : start + 100])}
        assert engine.snapshot() == snapshot_made_afresh(engine)
    engine.flush()
    assert engine.snapshot() == snapshot_made_afresh(engine)
    return types


@pytest.mark.parametrize("seed", range(3))
def test_snapshots_keep_up_with_news_positions_and_waiting_events(seed):
    assert {"jump", "signal", "fill"} <= check_snapshots_along(eventful_feed(seed))


def test_snapshots_keep_up_with_alerts_and_with_a_symbol_that_starts_afresh():
    feed = Batch.concat([trades(walk(3000, at_2000=0.03)), trades(walk(500), START + 70 * DAY)])
    assert "jump" in check_snapshots_along(feed)


def test_a_snapshot_writes_anew_only_the_symbols_that_have_changed(monkeypatch):
    engine = Engine()
    engine.process(Batch.merge([trades(walk(3000, at_2000=0.03), symbol=name) for name in "AB"]))
    engine = Engine.restore(engine.snapshot())
    written, dump = [], Episodes.dump
    monkeypatch.setattr(Episodes, "dump", lambda self, symbol: written.append(symbol) or dump(self, symbol))
    engine.process(Batch.announcements("B", START + 3000 * SECOND))
    engine.snapshot()
    engine.snapshot()
    assert written == ["B"]
