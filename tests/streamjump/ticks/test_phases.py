import random
from datetime import date, timedelta
from itertools import pairwise

import pytest

from streamjump.markets import BUILT_IN, MOST_SESSIONS, Market
from streamjump.ticks.hours import SESSIONS, Hours
from streamjump.ticks.phases import MOST_PHASES, PHASE, Phase, Phases
from streamjump.times import HOUR, MINUTE
from tests.streamjump.ticks.clocks import CHINESE_FUTURE, local

US = Hours(BUILT_IN["us"])


def phase_at(hours, when):
    ts = local(hours, when)
    return next(phase for phase in Phases(hours).around(ts) if phase.start <= ts < phase.end)


def test_a_phase_has_the_fields_of_its_row_in_order():
    assert Phase._fields == PHASE.names


def test_both_edges_of_the_overnight_session_are_turns_and_neither_is_an_opening():
    night = phase_at(US, "2024-02-02 01:00")
    assert (SESSIONS[night.session], night.since, night.opened) == ("overnight", local(US, "2024-02-01 20:00") + 1, 0)
    morning = phase_at(US, "2024-02-02 05:00")
    assert (morning.since, morning.opened) == (local(US, "2024-02-02 04:00"), local(US, "2024-02-02 09:30"))
    assert phase_at(US, "2024-02-05 01:00").since == local(US, "2024-02-04 20:00")


@pytest.mark.parametrize(
    ("when", "day", "hours"),
    [
        ("2024-11-26 19:00", date(2024, 11, 26), 6.5),
        ("2024-11-26 21:00", date(2024, 11, 27), 6.5),
        ("2024-11-27 21:00", date(2024, 11, 29), 3.5),
        ("2024-11-29 14:00", date(2024, 11, 29), 3.5),
        ("2024-11-30 12:00", date(2024, 12, 2), 6.5),
    ],
)
def test_a_phase_carries_its_trading_day_or_the_coming_one(when, day, hours):
    phase = phase_at(US, when)
    assert (phase.day, phase.regular_ns) == (day.toordinal(), hours * HOUR)


@pytest.mark.parametrize("opening", ["2024-03-08 21:00", "2024-03-11 09:00", "2024-03-11 10:30", "2024-03-11 13:30"])
def test_each_session_of_a_day_is_an_opening(opening):
    hours = Hours(CHINESE_FUTURE)
    phase = phase_at(hours, opening)
    assert phase.opened == phase.since == local(hours, opening)
    assert phase.day == date(2024, 3, 11).toordinal()


def test_a_market_that_never_closes_has_days_but_no_turns():
    phase = phase_at(Hours(BUILT_IN["crypto"]), "2024-03-09 12:00")
    assert (phase.since, phase.opened, phase.day, phase.regular_ns) == (0, 0, date(2024, 3, 9).toordinal(), 24 * HOUR)


def test_a_market_that_stays_shut_for_years_is_closed_without_an_error():
    closures = [str(date(2024, 1, 1) + timedelta(weeks=week)) for week in range(120)]
    hours = Hours(Market(timezone="UTC", sessions=("09:00-10:00",), weekdays=("mon",), closures=closures))
    assert SESSIONS[phase_at(hours, "2024-03-04 09:30").session] == "closed"


@pytest.mark.parametrize(("on", "start"), [("2026-03-27", "08:00"), ("2026-03-30", "04:00")])
def test_only_the_dates_own_window_has_late_reports(on, start):
    opens = local(US, f"{on} {start}")
    late = [(phase.start, phase.end) for phase in Phases(US).around(opens) if phase.late_reports]
    assert late == [(opens, opens + 15 * MINUTE)]


def crowded_market(rng):
    """The most sessions that are allowed, from any time of day on, with every setting that adds a phase."""

    def clock(minutes):
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}"

    first = rng.randrange(24 * 60)
    edges = [clock(first + minutes) for minutes in sorted(rng.sample(range(22 * 60), 2 * MOST_SESSIONS))]
    return Market(
        timezone=rng.choice(["America/New_York", "Asia/Kolkata"]),
        sessions=[f"{opens}-{closes}" for opens, closes in zip(edges[::2], edges[1::2], strict=True)],
        night_opens=rng.choice(["previous_day", "previous_trading_day"]),
        calendar=rng.choice(["24/5", "24/7"]),
        pre_minutes=20,
        post_minutes=20,
        overnight_from=clock(first - 45),
        late_reports=("08:01", "08:14"),
    )


@pytest.mark.parametrize("seed", range(20))
def test_phases_of_any_hours_tile_the_day_within_the_limit_and_agree_with_the_sessions(seed):
    hours = Hours(crowded_market(random.Random(seed)))
    # A weekend, on whose Sunday New York's clocks go forward.
    days = [Phases(hours).around(local(hours, f"2024-03-{day:02} 12:00")) for day in range(7, 13)]
    assert max(map(len, days)) <= MOST_PHASES
    for phase, following in pairwise(phase for phases in days for phase in phases):
        assert phase.start < phase.end == following.start
        assert phase.day <= following.day
        assert SESSIONS[phase.session] == hours.session(phase.end - 1) == hours.session((phase.start + phase.end) // 2)
