"""Where the jumps of a day are, what they skipped, and which trades to believe."""

import numpy as np
import pytest

from streamjump import InputError
from streamjump.stats import TooThinError, match_trades, preaveraged_jumps, price_gaps
from streamjump.times import MINUTE, SECOND
from tests.streamjump.stats.test_preaveraged import day


def test_gaps_equal_the_definition_in_a_loop():
    prices = np.random.default_rng(1).standard_t(1.5, 300).cumsum()
    sides = [(prices[max(i - 4, 0) : i + 1], prices[i + 1 : i + 6]) for i in range(299)]
    expected = [max(min(after) - max(before), 0) + min(max(after) - min(before), 0) for before, after in sides]
    assert price_gaps(prices).tolist() == pytest.approx(expected)
    assert 0 < np.count_nonzero(expected) < 299


def test_planted_jumps_are_each_found_once_with_their_size_also_at_the_ends():
    prices, planted = day(10_000), {2: 0.006, 4321: -0.005, 7000: 0.008}
    for position, size in planted.items():
        prices[position:] += size
    found = preaveraged_jumps(prices)
    assert [jump.size for jump in found] == pytest.approx(list(planted.values()), abs=0.0012)
    assert all(jump.first < position <= jump.last for jump, position in zip(found, planted, strict=True))
    late = day(10_000)
    late[-1] += 0.01
    assert [jump.last for jump in preaveraged_jumps(late)] == [10_000]


@pytest.mark.parametrize("n", [400, 10_000])
def test_about_one_day_in_a_hundred_shows_a_jump_that_is_not_there(n):
    assert np.mean([bool(preaveraged_jumps(day(n, seed))) for seed in range(400)]) <= 0.025


def test_flat_prices_have_no_jumps_and_a_thin_day_is_refused():
    assert preaveraged_jumps(np.zeros(1000)) == []
    with pytest.raises(TooThinError):
        preaveraged_jumps(day(30))


def test_trades_that_lag_a_fast_market_are_moved_back_so_that_no_hole_is_left():
    quote_ts = np.arange(600) * SECOND
    mid = 100 + 0.02 * np.clip(np.arange(600) - 200, 0, 100)
    prices = mid[np.maximum(np.arange(600) - 10, 0)]
    matched = match_trades(quote_ts + 1, prices, quote_ts, mid - 0.01, mid + 0.01)
    assert (matched.forward, matched.removed) == (0, 0)
    assert matched.backward > 100
    assert np.abs(prices[matched.positions] - mid[matched.ts // SECOND]).max() < 0.031


def test_a_trade_just_ahead_of_its_quote_moves_forward_and_one_that_fits_no_recent_quote_goes():
    quote_ts, bids = [0, MINUTE, 30 * MINUTE + SECOND], np.array([9.0, 10.0, 11.0])
    matched = match_trades([25 * MINUTE, 30 * MINUTE], [9.0, 11.0], quote_ts, bids, bids + 0.01)
    assert (matched.positions.tolist(), matched.ts.tolist()) == ([1], [quote_ts[2]])
    assert (matched.forward, matched.backward, matched.removed) == (1, 0, 1)


def test_trades_within_their_quotes_or_without_any_are_left_alone():
    for quotes in ([0], [10.0], [10.02]), ([], [], []):
        matched = match_trades([1, 2], [10.0, 10.04], *quotes)
        assert (matched.positions.tolist(), matched.ts.tolist()) == ([0, 1], [1, 2])
    with pytest.raises(InputError, match="time order"):
        match_trades([2, 1], [10.0, 10.0], [], [], [])
