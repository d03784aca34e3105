"""The noise-robust test for jumps anywhere in a day of ticks.

Christensen, K., Timmermann, A. and Veliyev, B. (2023), Warp speed price moves: jumps after earnings announcements.
Equations 13, 20, 21 and 25. Means stand in for the paper's sums, which adds a finite-sample factor.

The paper's sums give little or no weight to the first and last k returns, and its standard error takes the day to be a
whole number of blocks. Neither matters in the limit, but on a real day the last k returns can be the whole evening.
So the returns are joined into a ring, on which every return has the same weight in the estimates and in their error.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamjump.stats._arrays import BIPOWER, Floats, TooThinError, jump_share, positive, series, upper_tail, whole
from streamjump.stats._preaveraging import Preaveraged, horizon, ring_returns

_TRUNCATION_RATE = 0.24
"""The paper's ϖ: the truncation level shrinks with the number of returns at this power."""
_FEWEST_RETURNS = 100
"""With fewer returns a window holds at most four prices, which removes little noise."""
_FEWEST_SUBSAMPLES = 5
"""A standard error from fewer subsamples is too erratic to test with."""
_SHORTEST_BLOCK = 4
"""The least block length, in windows. Neighbouring blocks share two windows, so shorter ones are not independent."""


@dataclass(frozen=True)
class PreaveragedTest:
    """The result of `preaveraged_test`."""

    rv: float
    """Pre-averaged realized variance: diffusion and jumps."""
    bv: float
    """Truncated pre-averaged bipower variation: diffusion alone."""
    statistic: float
    """Standard normal without jumps. 0 for flat prices; NaN if they move too rarely to give a standard error."""
    p_value: float
    """One-sided. 1 for flat prices, and NaN with the statistic."""
    k: int
    """The number of prices in a pre-averaging window."""
    n: int
    """The number of returns."""
    jump_share: float
    """1 − bv/rv, which sampling error can make negative. NaN if noise swamps the variance."""
    noise_ratio: float
    """The noise's standard deviation over that of one efficient return. NaN if noise swamps the variance."""
    subsamples: int
    """The paper's L, as used."""
    block_length: int
    """The paper's p, as used: a block is about this many times `k`."""


def preaveraged_test(
    log_prices: ArrayLike,
    theta: float = 0.5,
    *,
    truncation: float = 5.0,
    subsamples: int = 10,
    block_length: int = 10,
    as_published: bool = False,
) -> PreaveragedTest:
    """Test whether a day's realized variance exceeds its bipower variation, which it does if the price jumped.

    The defaults take about 2,500 returns. A thinner day gets shorter blocks (down to 4), then fewer subsamples (down
    to 5), and the result says which. Below that, or below 100 returns, this raises `TooThinError`.

    Args:
        log_prices: One day's log prices, in time order.
        theta: A pre-averaging window holds `theta` times √n prices.
        truncation: The paper's c. A pre-averaged return beyond about so many deviations stays out of `bv`.
        subsamples: The paper's L, the number of interleaved subsamples that give the standard error.
        block_length: The paper's p, the length of a subsample's blocks in windows.
        as_published: Use the paper's sums and blocks. They miss a jump in the last k returns, and leave what does not
            fill a round of blocks out of the standard error.

    Returns:
        The statistic, its p-value and the estimates behind them.

    >>> rng = np.random.default_rng(1)
    >>> prices = np.cumsum(rng.normal(0, 1e-4, 23_401)) + rng.normal(0, 1e-4, 23_401)
    >>> preaveraged_test(prices).p_value > 0.05
    True
    >>> prices[-5:] += 0.01
    >>> result = preaveraged_test(prices)
    >>> result.k, result.p_value < 1e-6, round(result.jump_share, 1)
    (76, True, 0.3)
    """
    prices = series(log_prices)
    truncation = positive(truncation, "truncation")
    subsamples = whole(subsamples, "subsamples", 2)
    block_length = whole(block_length, "block_length", 3)
    n = max(len(prices) - 1, 0)
    if n < _FEWEST_RETURNS:
        raise TooThinError(f"{n} returns are too few for the pre-averaged test, which takes {_FEWEST_RETURNS} or more")
    k = horizon(n, theta)
    subsamples, block_length = _fit_blocks(n, k, subsamples, block_length)

    day = Preaveraged.of(prices, k)
    if as_published:
        first = day.moves[:-k]
        second = day.moves[k:]
    else:
        first = np.abs(ring_returns(prices, k))
        second = np.roll(first, -k)
    limit = truncation * n ** (0.25 - _TRUNCATION_RATE) * math.sqrt(BIPOWER * np.mean(first * second))
    kept = np.where(first > limit, 0.0, first)
    bipower = BIPOWER * kept * np.where(second > limit, 0.0, second)
    rv = day.variance(first**2)
    bv = day.variance(bipower)

    standard_error = _published_error if as_published else _ring_error
    error = standard_error(day.scale * (kept**2 - bipower), k, subsamples, block_length)
    if error > 0:
        statistic = (rv - bv) / error
        p_value = upper_tail(statistic)
    else:
        statistic, p_value = (0.0, 1.0) if rv == bv else (math.nan, math.nan)
    return PreaveragedTest(
        rv, bv, statistic, p_value, k, n, jump_share(rv, bv), day.noise_ratio(bv), subsamples, block_length
    )


def _fit_blocks(n: int, k: int, subsamples: int, block_length: int) -> tuple[int, int]:
    """Return the number of subsamples and the block length that a day of `n` returns has room for.

    Blocks shorten first, since fewer subsamples give the test heavy tails.
    """
    room = (n - 2 * k + 2) // k
    block_length = min(block_length, max(room // subsamples, _SHORTEST_BLOCK))
    if room // block_length < min(subsamples, _FEWEST_SUBSAMPLES):
        raise TooThinError(f"{n} returns are too few for the pre-averaged test with k = {k}: lower theta")
    return min(subsamples, room // block_length), block_length


def _published_error(differences: Floats, k: int, subsamples: int, block_length: int) -> float:
    """Deal blocks to the subsamples in turn, leaving out the windows that reach into the next block."""
    width = block_length * k
    rounds = len(differences) // (width * subsamples)
    blocks = differences[: rounds * subsamples * width].reshape(rounds, subsamples, width)
    means = blocks[:, :, : width - 2 * k + 2].mean(axis=(0, 2))
    return math.sqrt(np.sum((means - differences.mean()) ** 2)) / subsamples


def _ring_error(differences: Floats, k: int, subsamples: int, block_length: int) -> float:
    """The published error with the blocks stretched to fill the ring, averaged over where the first block starts.

    No window is left out between blocks. Averaging over the starts steadies the error enough to do without that.
    """
    n = len(differences)
    rounds = max(1, round(n / (block_length * k * subsamples)))
    spacing = n / (rounds * subsamples)
    width = round(spacing)
    running = np.concatenate(([0.0], np.cumsum(np.tile(differences - differences.mean(), 2))))
    starts = (np.arange(rounds * subsamples * block_length) * spacing / block_length).astype(np.intp)
    block_means = (running[starts + width] - running[starts]) / width
    means = block_means.reshape(rounds, subsamples, block_length).mean(axis=0)
    return math.sqrt(np.mean(means**2) / subsamples)
