"""The pace at which a chaos run publishes its market."""

from types import SimpleNamespace

import numpy as np

from chaos import load
from streamjump.events import Batch


def test_half_of_the_market_is_sent_by_half_of_the_faults_however_slow_they_and_the_sending_are(monkeypatch):
    clock = SimpleNamespace(seconds=0.0)

    def monotonic():
        clock.seconds += 0.05
        return clock.seconds

    monkeypatch.setattr(load, "time", SimpleNamespace(monotonic=monotonic, time=lambda: clock.seconds))
    monkeypatch.setattr(load, "_SLICE_SECONDS", 0)
    events = Batch.trades("ACME", np.arange(1, 10_001), 100.0)
    paced = load.Load(events, faults=100)
    slices = paced.slices()
    sent = 0
    while paced.faults_left > 50:
        clock.seconds += 5
        paced.faults_left = 100 - int(clock.seconds / 20)
        sent += len(next(slices))
    assert 0.45 < sent / len(events) < 0.6
    paced.close()
    assert sent + sum(map(len, slices)) == len(events)
