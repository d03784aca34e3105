import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamjump import Batch, Config, Engine
from streamjump.signals.settings import Signals
from streamjump.signals.timing import reveals
from streamjump.times import SECOND
from tests.streamjump.signals.market import (
    BAD,
    EXECUTIONS,
    GOOD,
    SYMBOL,
    afternoon,
    at,
    dated,
    engine,
    fills,
    news,
    only,
    quote,
    run,
    ticking,
    trade,
)


def reasons(records):
    return [signal.reason for signal in only(records, "signal")]


def with_jumps(jumps, *announcements, **settings):
    return run([Batch.merge([ticking("15:20", "16:40", jumps), *announcements])], **settings)


def test_a_date_alone_opens_nothing_before_the_next_days_session():
    prices = {"16:30": 104.0, "2024-02-02 09:29": 105.0, "2024-02-02 09:30:01": 106.0, "2024-02-02 15:59": 107.0}
    records = run([dated("2024-02-01"), *(trade(clock, price) for clock, price in prices.items())])
    opened, closed = fills(records, "open")["trade"], fills(records, "close")["trade"]
    assert (opened.price, opened.heuristic) == (106.0, True)
    assert (closed.price, closed.ts) == (107.0, at("2024-02-02 16:00"))


def test_an_early_rough_stamp_waits_for_a_jump_outside_regular_hours():
    records = with_jumps([("15:45", 0.03), ("16:20", 0.04)], news("15:30", approximate=True))
    jumps = only(records, "jump")
    assert jumps[0].ts < at("16:00"), "the jump in regular hours is there, and must be passed over"
    revealed = min(jump.detected_ts for jump in jumps if jump.ts > at("16:20"))
    opens = fills(records, "open")
    assert all(revealed < fill.ts <= revealed + 10 * SECOND and fill.heuristic for fill in opens.values())
    assert opens["bbo+5s"].ts == revealed + 5 * SECOND
    assert [fill.ts for fill in fills(records, "close").values()] == [at("18:30")] * 5


@pytest.mark.parametrize(
    ("kind", "size", "floor", "expected"),
    [("jump", 0.002, 1.5, True), ("burst", -0.006, 1.5, False), ("burst", -0.02, 1.5, True), ("burst", 0.006, 0, True)],
)
def test_a_small_burst_is_no_sign_that_the_news_is_out(kind, size, floor, expected):
    alert = {"type": kind, "size": size, "ts": at("16:10"), "trading_session": "post"}
    assert reveals(alert, at("16:00"), Signals(min_burst_percent=floor)) is expected


def test_a_rough_stamp_with_no_jump_in_its_window_stays_unfilled():
    records = with_jumps([("16:35", 0.04)], news("16:00", approximate=True), window_hours=0.5)
    assert [(fill.price, fill.reason, fill.ts) for fill in only(records, "fill")] == [
        (None, "no_jump", at("16:30"))
    ] * 5


@pytest.mark.parametrize("position", [3, 6, 19])
def test_a_repeat_changes_nothing(position):
    events = afternoon()
    events.insert(position, news("16:05:00"))
    assert run(events) == run(afternoon())


@pytest.mark.parametrize("clock", ["16:05:00", "16:05:20"])
@pytest.mark.parametrize("exit", ["18:30", "15s"])
def test_a_correction_opens_no_second_position(clock, exit):
    events = afternoon()
    events.insert(12, news(clock, BAD))
    records = run(events, exit=exit)
    assert reasons(records) == ["above_barrier", "already_traded"]
    assert only(records, "fill") == only(run(afternoon(), exit=exit), "fill")
    assert len({record.id for record in records}) == len(records)


@pytest.mark.parametrize("rough", [dated("2024-02-01", BAD), news("16:00", BAD, approximate=True)])
def test_a_correction_replaces_a_signal_that_is_still_waiting(rough):
    records = run([rough, *afternoon()])
    first, second = only(records, "signal")
    assert second.supersedes == first.id
    assert only(records, "fill") == only(run(afternoon()), "fill")


def test_figures_that_follow_a_bare_announcement_are_traded():
    assert only(run([news("16:00", None), *afternoon()]), "fill") == only(run(afternoon()), "fill")


def test_news_that_arrives_after_its_stamp_opens_only_on_later_prices():
    events = afternoon()
    events.insert(10, events.pop(2))
    records = run(events)
    (signal,) = only(records, "signal")
    opens = fills(records, "open")
    assert (signal.ts, signal.announcement_ts) == (at("16:05:12"), at("16:05:00"))
    assert (opens["trade"].price, opens["bbo"].price, opens["bbo+10s"].ts) == (103.6, 103.7, at("16:05:22"))


def test_news_that_arrives_after_its_exit_is_not_traded():
    assert reasons(run([trade("18:45", 100.0), news("16:05"), trade("18:46", 101.0)])) == ["too_late"]


def test_the_next_days_news_waits_its_turn():
    events = [news("19:00"), trade("19:01", 100.0), news("2024-02-02 07:00"), news("2024-02-02 16:05")]
    assert reasons(run(events)) == ["above_barrier", "position_open", "above_barrier"]


def test_a_bare_announcement_marks_the_alerts_that_follow_and_trades_nothing():
    records = with_jumps([("15:45", 0.03), ("16:20", 0.04)], news("16:19:50", None))
    (signal,) = only(records, "signal")
    before, after = only(records, "jump")[0], only(records, "jump")[-1]
    assert not only(records, "fill")
    assert (before.announcement_id, before.announcement_ts, before.seconds_after_announcement) == (None, None, None)
    assert (after.announcement_id, after.announcement_ts) == (signal.id, at("16:19:50"))
    assert after.seconds_after_announcement == pytest.approx(10.5, abs=1)


def test_an_alert_after_the_window_follows_no_announcement():
    records = with_jumps([("16:20", 0.04)], news("15:30", None), window_hours=0.5)
    assert only(records, "jump")[-1].announcement_ts is None


def test_with_signals_off_announcements_only_mark_alerts():
    records = with_jumps([("16:20", 0.04)], news("16:20"), enabled=False)
    assert {record.type for record in records} <= {"jump", "burst"}
    assert only(records, "jump")[-1].announcement_ts == at("16:20")


def test_state_stays_bounded_over_many_announcements():
    running, sizes = engine(), []
    for first in (0, 100):
        ts = at("16:05") + np.arange(first, first + 100) * SECOND
        running.process(Batch.concat([Batch.clock(ts[-1]), Batch.announcements(SYMBOL, ts, surprise=0.5)]))
        sizes.append(len(running.snapshot()))
    assert sizes[1] < sizes[0] + 100


PRICES = st.integers(9_000, 11_000).map(lambda cents: cents / 100)
EVENTS = st.lists(
    st.tuples(
        st.integers(0, 3),
        st.one_of(
            st.tuples(st.just(trade), PRICES),
            PRICES.map(lambda bid: (quote, bid, bid + 0.1)),
            st.tuples(st.just(news), st.sampled_from([GOOD, BAD, 1.0, None])),
        ),
    ),
    max_size=25,
)


def timed(events, second):
    """Each event is so many seconds after the one before. Gives the batches and the last second."""
    batches = []
    for step, (make, *fields) in events:
        second += step
        batches.append(make(f"16:{5 + second // 60:02d}:{second % 60:02d}", *fields))
    return batches, second


@given(EVENTS, EVENTS, EVENTS, st.sampled_from(["18:30", "8s", "2ticks"]))
def test_changing_anything_after_a_decision_never_changes_it(past, future, other_future, exit):
    shared, cut = timed([(0, (news, GOOD)), *past], 0)
    runs = [run(shared + timed(events, cut + 1)[0], exit=exit) for events in (future, other_future)]
    known_by = at("16:05") + cut * SECOND
    one, other = ([r for r in records if r.get("detected_ts", r.ts) <= known_by] for records in runs)
    assert one == other
    for records in runs:
        assert set(fills(records, "open")) == set(EXECUTIONS)
        assert all(at("16:05") < fill.price_ts <= fill.ts for fill in only(records, "fill") if fill.price)


@pytest.mark.parametrize("announcement", [dated("2090-02-01"), news("2090-02-01 16:05")])
def test_an_announcement_beyond_the_calendars_years_is_planned_on_the_usual_week(announcement):
    running = Engine(Config(markets={"shanghai": {"symbols": [SYMBOL], "calendar": "XSHG"}}))
    assert reasons(running.process(announcement) + running.flush())[0] == "above_barrier"
