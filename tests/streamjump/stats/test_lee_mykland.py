import math

import numpy as np
import pytest

from streamjump import InputError
from streamjump.stats import lee_mykland, lee_mykland_threshold


def walk(n, seed=0):
    return np.cumsum(np.random.default_rng(seed).normal(0, 1e-3, n + 1))


@pytest.mark.parametrize("subtract_mean", [False, True])
@pytest.mark.parametrize("window", [3, 16, 270])
def test_statistic_equals_the_definition_in_a_loop(window, subtract_mean):
    prices = walk(400)
    r = np.diff(prices).tolist()
    expected = [math.nan] * (window - 1)
    for i in range(window - 1, len(r)):
        variance = math.pi / 2 / (window - 2) * sum(abs(r[j] * r[j - 1]) for j in range(i - window + 2, i))
        mean = sum(r[i - window + 1 : i]) / (window - 1) if subtract_mean else 0
        expected.append((r[i] - mean) / math.sqrt(variance))
    np.testing.assert_allclose(lee_mykland(prices, window, subtract_mean=subtract_mean).statistic, expected, rtol=1e-7)


def test_statistic_is_standard_normal_without_jumps():
    statistic = lee_mykland(walk(100_000)).statistic[269:]
    assert (statistic.mean(), statistic.std()) == pytest.approx((0, 1), abs=0.015)


def test_later_prices_never_change_a_statistic():
    prices = walk(1000)
    np.testing.assert_array_equal(lee_mykland(prices[:601]).statistic, lee_mykland(prices).statistic[:600])


def test_scale_and_level_leave_the_statistic_unchanged():
    prices = walk(500)
    np.testing.assert_allclose(lee_mykland(10 * prices - 11).statistic, lee_mykland(prices).statistic, rtol=1e-6)


def test_jumps_of_both_signs_are_found_where_they_were_planted():
    prices = walk(2000)
    prices[701:] += 0.01
    prices[1501:] -= 0.01
    assert lee_mykland(prices).jumps().tolist() == [700, 1500]


def test_a_cent_after_flat_prices_is_not_a_jump():
    prices = np.concatenate([walk(50), np.full(100, 0.2), [0.2001]])
    result = lee_mykland(prices, window=16)
    assert (result.statistic[-50:-1] == 0).all()
    assert result.jumps().tolist() == [50]


@pytest.mark.parametrize("prices", [0, 1, 2, 270])
def test_a_series_shorter_than_the_window_is_all_warm_up(prices):
    result = lee_mykland(walk(300)[:prices])
    assert len(result.statistic) == max(prices - 1, 0)
    assert np.isnan(result.statistic).all() and not len(result.jumps())


def test_threshold_holds_its_level_when_volatility_is_known():
    n, threshold = 10_000, lee_mykland_threshold(10_000, alpha=0.05)
    assert 1 - (1 - math.erfc(threshold / math.sqrt(2))) ** n == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lee_mykland([1, math.nan, 2]), "position 1 is nan"),
        (lambda: lee_mykland([[1, 2], [3, 4]]), "one series"),
        (lambda: lee_mykland(["a"]), "must be numbers"),
        (lambda: lee_mykland([1, 2], window=2), "at least 3"),
        (lambda: lee_mykland([1, 2], window=16.5), "whole number"),
        (lambda: lee_mykland_threshold(78, alpha=1), "significance level"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
