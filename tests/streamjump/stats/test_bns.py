import math

import numpy as np
import pytest

from streamjump.stats import TooThinError, bns_test


@pytest.mark.parametrize("volatility", [np.ones(78), np.linspace(0.2, 5, 78)], ids=["constant", "rising"])
def test_statistic_equals_the_adjusted_ratio_in_loops(volatility):
    r = (np.random.default_rng(0).normal(0, 1e-3, 78) * volatility).tolist()
    n, mu = 78, math.sqrt(2 / math.pi)
    rv = sum(x * x for x in r)
    bv = n / (n - 1) / mu**2 * sum(abs(r[i] * r[i - 1]) for i in range(1, n))
    qv = n / (n - 3) / mu**4 * n * sum(abs(math.prod(r[i - 3 : i + 1])) for i in range(3, n))
    statistic = math.sqrt(n) * (1 - bv / rv) / math.sqrt((math.pi**2 / 4 + math.pi - 5) * max(1, qv / bv**2))
    result = bns_test(np.cumsum([0, *r]))
    assert (result.rv, result.bv, result.statistic) == pytest.approx((rv, bv, statistic))


def test_size_is_near_nominal_and_a_jump_is_found():
    days = np.cumsum(np.random.default_rng(1).normal(0, 1e-3, (2000, 79)), axis=1)
    assert np.mean([bns_test(day).p_value < 0.05 for day in days]) == pytest.approx(0.05, abs=0.015)
    days[:, 40:] += 0.01
    assert np.mean([bns_test(day).p_value < 0.05 for day in days[:200]]) > 0.98


def test_flat_prices_have_no_jump_and_one_step_is_all_jump():
    assert bns_test([1.0] * 79).p_value == 1
    assert bns_test([1.0] * 40 + [1.1] * 39).jump_share == 1


def test_four_prices_are_too_thin():
    with pytest.raises(TooThinError):
        bns_test([1, 2, 3, 4])
