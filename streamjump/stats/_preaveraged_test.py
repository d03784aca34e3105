"""The noise-robust test for jumps anywhere in a day of ticks.

Christensen, K., Timmermann, A. and Veliyev, B. (2023), Warp speed price moves: jumps after earnings announcements.
Equations 13, 20, 21 and 25. Means stand in for the paper's sums, which adds a finite-sample factor.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamjump.stats._arrays import BIPOWER, Floats, TooThinError, jump_share, positive, series, upper_tail, whole
from streamjump.stats._preaveraging import Preaveraged, horizon

_TRUNCATION_RATE = 0.24
_FEWEST_RETURNS = 100
_FEWEST_SUBSAMPLES = 5
_SHORTEST_BLOCK = 4


@dataclass(frozen=True)
class PreaveragedTest:
    rv: float
    """Pre-averaged realized variance: diffusion and jumps."""
    bv: float
    """Truncated pre-averaged bipower variation: diffusion alone."""
    statistic: float
    """Standard normal without jumps. 0 for flat prices; NaN if they move too rarely to give a standard error."""
    p_value: float
    """One-sided. 1 for flat prices, and NaN with the statistic."""
    k: int
    """Prices in a pre-averaging window."""
    n: int
    """Returns."""
    jump_share: float
    """1 − bv/rv, which sampling error can make negative. NaN if noise swamps the variance."""
    noise_ratio: float
    """The noise's standard deviation over that of one efficient return. NaN if noise swamps the variance."""
    subsamples: int
    """The paper's L, as used."""
    block_length: int
    """The paper's p, as used: a block is this many times `k`."""


def preaveraged_test(
    log_prices: ArrayLike, theta: float = 0.5, *, truncation: float = 5.0, subsamples: int = 10, block_length: int = 10
) -> PreaveragedTest:
    """Test whether realized variance exceeds bipower variation. `truncation` is the paper's c.

    The defaults take about 2,500 returns. A thinner day gets shorter blocks (down to 4), then fewer subsamples (down
    to 5), and the result says which. Below that, or below 100 returns, this raises `TooThinError`.

    >>> rng = np.random.default_rng(1)
    >>> prices = np.cumsum(rng.normal(0, 1e-4, 23_401)) + rng.normal(0, 1e-4, 23_401)
    >>> preaveraged_test(prices).p_value > 0.05
    True
    >>> prices[12_000:] += 0.01
    >>> result = preaveraged_test(prices)
    >>> result.k, result.p_value < 1e-6, round(result.jump_share, 1)
    (76, True, 0.3)
    """
    prices = series(log_prices)
    truncation = positive(truncation, "truncation")
    wanted = whole(subsamples, "subsamples", 2), whole(block_length, "block_length", 3)
    n = max(len(prices) - 1, 0)
    if n < _FEWEST_RETURNS:
        raise TooThinError(f"{n} returns are too few for the pre-averaged test, which takes {_FEWEST_RETURNS} or more")
    k = horizon(n, theta)
    subsamples, block_length = _fit_blocks(n, k, *wanted)

    day = Preaveraged.of(prices, k)
    first, second = day.moves[:-k], day.moves[k:]
    limit = truncation * n ** (0.25 - _TRUNCATION_RATE) * math.sqrt(BIPOWER * np.mean(first * second))
    kept = np.where(day.moves > limit, 0.0, day.moves)
    bipower = BIPOWER * kept[:-k] * kept[k:]
    rv, bv = day.variance(first**2), day.variance(bipower)

    error = _standard_error(day.scale * (kept[:-k] ** 2 - bipower), k, subsamples, block_length)
    if error > 0:
        statistic = (rv - bv) / error
        p_value = upper_tail(statistic)
    else:
        statistic, p_value = (0.0, 1.0) if rv == bv else (math.nan, math.nan)
    share, noise_ratio = jump_share(rv, bv), day.noise_ratio(bv)
    return PreaveragedTest(rv, bv, statistic, p_value, k, n, share, noise_ratio, subsamples, block_length)


def _fit_blocks(n: int, k: int, subsamples: int, block_length: int) -> tuple[int, int]:
    """Blocks shorten first, since that makes the test cautious, while fewer subsamples give it heavy tails."""
    room = (n - 2 * k + 2) // k
    block_length = min(block_length, max(room // subsamples, _SHORTEST_BLOCK))
    if room // block_length < min(subsamples, _FEWEST_SUBSAMPLES):
        raise TooThinError(f"{n} returns are too few for the pre-averaged test with k = {k}: lower theta")
    return min(subsamples, room // block_length), block_length


def _standard_error(differences: Floats, k: int, subsamples: int, block_length: int) -> float:
    """Deal blocks to the subsamples in turn, leaving out the windows that reach into the next block."""
    width = block_length * k
    rounds = len(differences) // (width * subsamples)
    blocks = differences[: rounds * subsamples * width].reshape(rounds, subsamples, width)
    means = blocks[:, :, : width - 2 * k + 2].mean(axis=(0, 2))
    return math.sqrt(np.sum((means - differences.mean()) ** 2)) / subsamples
