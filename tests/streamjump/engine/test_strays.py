"""One stray event must neither raise an alert nor hide a later one."""

import subprocess
import sys

import numpy as np
import pytest

from streamjump import Batch, Engine, InputError
from streamjump.times import DAY, HOUR, SECOND
from tests.streamjump.tapes import START, at, eventful_market, of_type, run, stamps, trades, walk, wire
from tests.support import ROOT, command_env

TS = stamps(3000)


def pages(*batches):
    """The positions on the tape of the jumps that would page."""
    return [(jump.ts - START) // SECOND for jump in of_type(run(*batches), "jump") if jump.first_in_episode]


@pytest.mark.parametrize(("place", "factor"), [(0, 1.05), (2, 1.05), (2, 10), (200, 0.01)])
def test_a_wild_print_even_among_the_first_hides_no_later_jump(place, factor):
    levels = walk(3000, at_500=0.01)
    levels[place] += np.log(factor)
    assert pages(trades(levels)) == [500]


@pytest.mark.parametrize("after", [1, 2])
def test_a_print_at_the_old_price_just_after_a_jump_does_not_undo_it(after):
    levels = walk(3000, at_2500=0.05)
    levels[2500 + after] = levels[2499]
    assert pages(trades(levels)) == [2500]


@pytest.mark.parametrize("pattern", [[1, 0, 1], [1, 1, 0, 1], [1, 0, 1, 0, 1, 0, 1]])
def test_bad_prints_among_good_ones_are_no_jump(pattern):
    levels = walk(3000)
    levels[2500 : 2500 + len(pattern)] += 0.05 * np.array(pattern)
    assert pages(trades(levels)) == []


@pytest.mark.parametrize("places", [[2000], [2000, 2001], [2000, 2002], range(2000, 2020)])
@pytest.mark.parametrize("ahead", [55 * SECOND, HOUR, 21 * DAY, 366 * DAY])
def test_several_stamps_ahead_do_not_blind_their_symbol(places, ahead):
    ts = TS.copy()
    ts[list(places)] += ahead
    assert pages(Batch.trades("ACME", ts, 100 * np.exp(walk(3000, at_2500=0.02)))) == [2500]


def test_stamps_of_one_symbol_from_the_far_future_evict_no_other():
    tape, strays = trades(walk(3000, at_2500=0.02)), Batch.trades("X", TS[2450] + 42 * DAY, [10.0, 10.0])
    assert pages(tape[:2450], strays, tape[2450:]) == [2500]


def test_a_repeat_of_the_first_events_after_a_night_is_late():
    morning, engine = trades(walk(40), at("09:30", "2024-02-02")), Engine()
    engine.process(Batch.concat([trades(walk(500)), morning, morning]))
    assert engine.summary()["dropped"] == {"late": 38}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("quotes", [20, 200])
def test_one_side_that_falls_away_and_comes_back_is_no_jump(seed, quotes):
    bids = np.floor(1e4 * np.exp(walk(3000, seed))) / 100
    asks = bids + 0.02
    bids[2500 : 2500 + quotes] *= 0.9
    assert pages(Batch.quotes("ACME", TS, bids, asks)) == []


def test_a_midquote_jump_has_its_full_size_when_one_side_follows_late():
    middle = 100 * np.exp(walk(3000, at_2500=0.02))
    bids, asks = middle - 0.01, middle + 0.01
    bids[2500:2502] = bids[2499]
    assert run(Batch.quotes("ACME", TS, bids, asks))[0].size == pytest.approx(0.02, rel=0.05)


def test_a_stub_quote_or_an_old_wide_one_hides_no_jump():
    tape = trades(walk(3000, at_2500=0.01))
    bids, asks = tape.price - 0.01, tape.price + 0.01
    bids[2480], asks[2480] = 0.01, 199_999.99
    assert pages(Batch.merge([tape, Batch.quotes("ACME", TS, bids, asks)])) == [2500]
    assert pages(Batch.merge([tape, Batch.quotes("ACME", START, 98, 102)])) == [2500]


def test_the_move_across_an_outage_of_hours_is_ordinary():
    for seed in range(10):
        day = trades(walk(20_000, seed))
        assert run(day[:3000], day[13_800:]) == []


@pytest.mark.parametrize(
    ("moves", "expected"),
    [
        ({2000: 0.02, 2030: 0.02}, [2000]),
        ({2000: 0.02, 2060: -0.02}, [2000]),
        ({2000: 0.01, 2003: 0.03}, [2000]),
        ({2000: 0.01, 2060: 0.03}, [2000, 2060]),
        ({2000: 0.03, 2100: -0.05}, [2000, 2100]),
        ({2000: 0.02, 2130: 0.02}, [2000, 2130]),
        (dict.fromkeys(range(2000, 2600, 110), -0.02), [2000, 2220, 2440]),
    ],
)
def test_moves_close_together_page_once_unless_a_later_one_is_news(moves, expected):
    assert pages(trades(walk(3000, **{f"at_{place}": size for place, size in moves.items()}))) == expected


def test_text_is_not_taken_for_a_halt():
    with pytest.raises(InputError, match="True or False"):
        Batch.statuses("ACME", [START], ["false"])


def test_kernels_give_the_same_records_uncompiled():
    code = "from tests.streamjump.tapes import *; print(wire(run(eventful_market(0, 'A', 1500))))"
    env = command_env(NUMBA_DISABLE_JIT="1")
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=env, capture_output=True, text=True, timeout=200)
    records = run(eventful_market(0, "A", 1500))
    assert of_type(records, "jump")
    assert done.stdout.strip() == str(wire(records)), done.stderr
