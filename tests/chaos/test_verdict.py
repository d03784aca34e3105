from chaos.faults import ROUND, schedule
from chaos.verdict import Verdict, Wait, compare, longest_beyond

A1, A2, A3, B1 = (b'{"symbol":"%s","n":%d}' % pair for pair in [(b"A", 1), (b"A", 2), (b"A", 3), (b"B", 1)])


def test_symbols_may_interleave_in_any_way():
    assert compare([A1, A2, B1], [B1, A1, A2]) == Verdict(3, 0, 0, 0, 0)


def test_each_kind_of_fault_is_counted_and_fails_the_run():
    for found, verdict in [
        ([A1], Verdict(2, lost=1, differing=0, repeated=0, reordered=0)),
        ([A1, A2, A3], Verdict(2, lost=0, differing=1, repeated=0, reordered=0)),
        ([A2, A1], Verdict(2, lost=0, differing=0, repeated=0, reordered=1)),
    ]:
        assert compare([A1, A2], found) == verdict
        assert not verdict.passes("at-least-once")


def test_a_repeat_fails_only_exactly_once():
    verdict = compare([A1, A2], [A1, A2, A1])
    assert (verdict.repeated, verdict.passes("at-least-once"), verdict.passes("exactly-once")) == (1, True, False)


def test_a_schedule_follows_its_seed_and_holds_every_fault():
    assert schedule(50, 1) == schedule(50, 1) != schedule(50, 2)
    assert sorted(schedule(30, 3)[15:]) == sorted(ROUND)


def test_a_stall_is_excused_only_by_the_plain_readers_stall_at_the_same_time():
    plain = [Wait(0, 50), Wait(100, 105)]
    assert longest_beyond([Wait(1, 55)], plain) == 4
    assert longest_beyond([Wait(1, 55), Wait(99, 139)], plain) == 35
    assert longest_beyond([Wait(1, 2)], plain) == 0
