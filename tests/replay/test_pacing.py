from dataclasses import replace

import pytest

from replay.pacing import paced
from streamjump.events import Batch

START = 1_700_000_000
YEAR = 365 * 86_400


def release_times(batches, speed, work=0.0):
    """When each event comes out, on a clock that moves only by sleeping and by `work` for each piece."""
    now, times = 0.0, []

    def sleep(seconds):
        nonlocal now
        now += seconds

    pieces = paced(batches, speed, lambda: now, sleep)
    for piece in pieces:
        times += [now] * len(piece)
        now += work if len(piece) else 0
    return times


def trades(*seconds):
    return Batch.trades("ACME", [START + second for second in seconds], 10.0)


@pytest.mark.parametrize("speed", [0.5, 1, 10])
def test_events_come_out_at_their_own_times_divided_by_the_speed(speed):
    times = release_times([trades(0, 10, 10), trades(30)], speed)
    assert times == pytest.approx([0, 10 / speed, 10 / speed, 30 / speed], abs=0.003)


def test_no_speed_never_sleeps():
    assert release_times([trades(0, 1000)], None) == [0, 0]


def test_a_slow_receiver_does_not_add_up_to_a_drift():
    assert release_times([trades(0, 10, 20, 30)], 1, work=4) == pytest.approx([0, 10, 20, 30], abs=0.003)


def test_an_event_out_of_order_keeps_its_place():
    assert release_times([trades(0, 10, 5, 20)], 1) == pytest.approx([0, 10, 10, 20], abs=0.003)


def test_announcements_are_waited_for_only_between_the_ticks():
    news = Batch.announcements("ACME", [START - YEAR, START + 4, START + YEAR])
    assert release_times([Batch.merge([news, trades(0, 10)])], 1) == pytest.approx([0, 0, 4, 10, 10], abs=0.003)


def test_rejected_rows_are_passed_on_once():
    pieces = list(paced([replace(trades(0, 1, 2), rejected={"bad_row": 2})], 50))
    assert sum(piece.rejected.get("bad_row", 0) for piece in pieces) == 2


def test_a_long_wait_lets_the_caller_stop_after_a_second():
    slept = []
    pieces = paced([trades(0, 3600)], 1, lambda: sum(slept), slept.append)
    assert [len(next(pieces)), len(next(pieces)), slept] == [1, 0, [1]]
