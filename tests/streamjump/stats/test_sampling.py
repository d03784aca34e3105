from fractions import Fraction
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamjump import InputError
from streamjump.stats import tick_time


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(1000, 1004)), max_size=40))
def test_tick_time_equals_exact_arithmetic_in_a_loop(trades):
    trades = sorted(((1_700_000_000_000_000_000 + ts, cents) for ts, cents in trades), key=lambda trade: trade[0])
    expected = []
    for ts, group in groupby(trades, key=lambda trade: trade[0]):
        cents = [price for _, price in group]
        mean = Fraction(sum(cents), 100 * len(cents))
        if not expected or expected[-1][1] != mean:
            expected.append((ts, mean))
    ts, prices = tick_time([ts for ts, _ in trades], [cents / 100 for _, cents in trades])
    assert ts.tolist() == [ts for ts, _ in expected]
    assert prices.tolist() == pytest.approx([float(mean) for _, mean in expected], rel=1e-12)


def test_disorder_and_unequal_lengths_are_refused():
    with pytest.raises(InputError, match="position 2"):
        tick_time([1, 3, 2], [1, 2, 3])
    with pytest.raises(InputError, match="one length"):
        tick_time([1, 2], [1, 2, 3])
