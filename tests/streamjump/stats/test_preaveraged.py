import math
from statistics import NormalDist, fmean

import numpy as np
import pytest

from streamjump import InputError
from streamjump.stats import TooThinError, preaveraged_returns, preaveraged_test, preaveraged_variation


def day(n, seed=0, noise_ratio=1.0):
    """Noisy prices whose diffusive variance is 1e-4."""
    rng = np.random.default_rng(seed)
    return (np.cumsum(rng.standard_normal(n + 1)) + noise_ratio * rng.standard_normal(n + 1)) * 0.01 / math.sqrt(n)


def moves_in_a_loop(p, k):
    return [(sum(p[i + k // 2 : i + k]) - sum(p[i : i + k // 2])) / k for i in range(len(p) - k + 1)]


def bias_in_a_loop(p, k):
    n = len(p) - 1
    noise = -sum((p[i] - p[i - 1]) * (p[i - 1] - p[i - 2]) for i in range(2, n + 1)) / (n - 1)
    return n * noise / (k**2 * (1 + 2 / k**2) / 12)


@pytest.mark.parametrize("k", [2, 10, 50])
def test_preaveraged_returns_equal_the_definition_in_a_loop(k):
    prices = day(300)
    np.testing.assert_allclose(preaveraged_returns(prices, k), moves_in_a_loop(prices.tolist(), k), atol=1e-15)


@pytest.mark.parametrize("jump", [0, 0.02])
def test_the_published_test_equals_the_formulas_in_loops(jump):
    n, k, subsamples, width = 12_000, 54, 10, 540
    prices = day(n)
    prices[5000:] += jump
    moves, m = [abs(move) for move in moves_in_a_loop(prices.tolist(), k)], n - 2 * k + 2
    pairs = [(moves[i], moves[i + k]) for i in range(m)]
    scale, bias = n / (k * (1 + 2 / k**2) / 12), bias_in_a_loop(prices.tolist(), k)
    limit = 5 * n**0.01 * math.sqrt(math.pi / 2 * fmean(a * b for a, b in pairs))
    kept = [(a * (a <= limit), b * (b <= limit)) for a, b in pairs]
    rv = scale * fmean(a * a for a, _ in pairs) - bias
    bv = scale * math.pi / 2 * fmean(a * b for a, b in kept) - bias
    d = [scale * (a * a - math.pi / 2 * a * b) for a, b in kept]
    blocks = [fmean(d[j * width : (j + 1) * width - 2 * k + 2]) for j in range(m // width // subsamples * subsamples)]
    variance = sum((fmean(blocks[first::subsamples]) - fmean(d)) ** 2 for first in range(subsamples)) / subsamples**2
    statistic = (rv - bv) / math.sqrt(variance)

    result = preaveraged_test(prices, as_published=True)
    assert (kept != pairs) == bool(jump)
    assert (result.n, result.k, result.subsamples, result.block_length) == (n, k, 10, 10)
    assert (result.rv, result.bv, result.statistic) == pytest.approx((rv, bv, statistic), rel=1e-9)
    assert result.p_value == pytest.approx(1 - NormalDist().cdf(statistic), abs=1e-9)
    assert result.jump_share == pytest.approx(1 - bv / rv)


def test_the_ring_gives_the_same_estimates_wherever_the_day_is_cut():
    returns = np.diff(day(5000))
    returns[2500] += 0.01
    whole, turned = (preaveraged_test(np.append(0, np.roll(returns, by).cumsum())) for by in (0, 2499))
    assert (turned.rv, turned.bv) == pytest.approx((whole.rv, whole.bv), rel=0.005)
    assert turned.statistic == pytest.approx(whole.statistic, rel=0.1)


@pytest.mark.parametrize("n", [2500, 3700, 9600, 9720])
def test_the_size_is_near_its_level_whether_or_not_the_day_fills_its_blocks(n):
    assert 0.02 < fmean(preaveraged_test(day(n, seed)).p_value < 0.05 for seed in range(800)) < 0.065


@pytest.mark.parametrize("position", [1, -1, -6])
def test_a_jump_in_the_first_or_last_returns_is_found(position):
    prices = day(2500)
    prices[position:] += 0.01
    assert preaveraged_test(prices).p_value < 1e-6


def test_a_wild_end_of_the_day_widens_the_standard_error():
    rejected = []
    for seed in range(200):
        returns = np.diff(day(9600, seed, noise_ratio=0))
        returns[6000:] *= 3
        rejected.append(preaveraged_test(returns.cumsum()).p_value < 0.05)
    assert fmean(rejected) < 0.1


def test_variance_and_noise_ratio_are_recovered_under_heavy_noise():
    results = [preaveraged_test(day(20_000, seed, noise_ratio=5)) for seed in range(60)]
    assert fmean(result.rv for result in results) == pytest.approx(1e-4, rel=0.03)
    assert fmean(result.bv for result in results) == pytest.approx(1e-4, rel=0.03)
    assert fmean(result.noise_ratio for result in results) == pytest.approx(5, rel=0.03)


@pytest.mark.parametrize("n", [200, 1000])
def test_a_thin_day_gets_shorter_blocks_and_holds_its_level(n):
    results = [preaveraged_test(day(n, seed)) for seed in range(400)]
    assert results[0].block_length < 10
    assert 0 < fmean(result.p_value < 0.05 for result in results) < 0.08


def test_scale_and_level_leave_the_test_unchanged():
    prices = day(5000)
    assert preaveraged_test(10 * prices + 13).statistic == pytest.approx(preaveraged_test(prices).statistic)


def test_flat_prices_have_no_jump_and_no_nan():
    result, variation = preaveraged_test(np.full(3000, 4.6)), preaveraged_variation(np.full(3000, 4.6))
    assert (result.rv, result.bv, result.statistic, result.p_value, result.jump_share) == (0, 0, 0, 1, 0)
    assert (variation.threshold_bv, variation.jump_share, variation.removed) == (0, 0, ())


@pytest.mark.parametrize("method", [preaveraged_test, preaveraged_variation])
def test_too_few_prices_are_refused_as_too_thin(method):
    for prices in [], [1.0], [1.0, 2.0, 3.0]:
        with pytest.raises(TooThinError, match="too few"):
            method(prices)


def test_bad_parameters_are_refused_by_name():
    with pytest.raises(InputError, match="theta must be a positive"):
        preaveraged_test(day(500), theta=0)
    with pytest.raises(TooThinError, match="lower theta"):
        preaveraged_test(day(500), theta=5)
    with pytest.raises(InputError, match="k must be even"):
        preaveraged_returns(day(500), 5)


def test_variation_equals_the_formulas_in_loops():
    n, k = 2500, 50
    prices = day(n).tolist()
    moves, scale, bias = moves_in_a_loop(prices, k), 12 / (k * (1 + 2 / k**2)), bias_in_a_loop(prices, k)
    rv = n / (n - k + 2) * scale * sum(move**2 for move in moves) - bias
    products = sum(abs(moves[i] * moves[i + k]) for i in range(n - 2 * k + 2))
    bv = n / (n - 2 * k + 2) * scale * math.pi / 2 * products - bias
    result = preaveraged_variation(prices)
    assert (result.k, result.rv, result.bv, result.threshold_bv) == pytest.approx((k, rv, bv, bv), rel=1e-9)


def test_threshold_removes_jumps_that_share_a_window_and_leaves_an_outlier():
    clean = day(40_000)
    prices = clean.copy()
    for position, size in (10_000, 0.006), (10_020, 0.008), (30_000, -0.007):
        prices[position + 1 :] += size
    prices[20_000] += 0.01
    result = preaveraged_variation(prices)
    assert result.removed == (10_000, 10_020, 30_000)
    assert result.threshold_bv == pytest.approx(preaveraged_variation(clean).bv, rel=0.01)
    assert result.bv > 1.05 * result.threshold_bv
