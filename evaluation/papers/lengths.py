"""The whole-day test on days of many lengths, which the paper's single length of 23,400 returns cannot show."""

import math

import numpy as np

from evaluation.papers import _markdown
from streamjump.stats import preaveraged_test

DAYS = 2000
"""With this many days, a size of 5% is measured to about half a point."""
LENGTHS = (2500, 3700, 5000, 7000, 9600, 9720, 14_000, 23_400, 35_000, 50_000)
"""9,600 returns just fail to fill a round of the paper's blocks, and 9,720 just do."""

_LEVEL = 0.05
_NOISE_RATIO = 1.0
"""The noise is as large as one efficient return, which is usual for the trades of a large stock."""
_JUMP = 0.3
"""The jump in standard deviations of the day's return. It is small, so that power is short of 1 at every length."""
_MINUTES = 390
"""The minutes of a regular session in New York."""


def rejection_rates(n: int, days: int) -> tuple[float, float, float]:
    """Return the share of days rejected with no jump, with one anywhere, and with one in the last minute."""
    rng = np.random.default_rng([5, n])
    rejected = np.zeros(3)
    for _ in range(days):
        prices = (np.cumsum(rng.standard_normal(n + 1)) + _NOISE_RATIO * rng.standard_normal(n + 1)) / math.sqrt(n)
        starts = (n + 1, rng.integers(1, n + 1), n - rng.integers(n // _MINUTES))
        rejected += [preaveraged_test(prices + _JUMP * (np.arange(n + 1) >= at)).p_value < _LEVEL for at in starts]
    none, anywhere, last_minute = (rejected / days).tolist()
    return none, anywhere, last_minute


def section(days: int) -> str:
    rates = np.array([rejection_rates(n, days) for n in LENGTHS])
    return _markdown.section(
        "The whole-day test by the length of the day",
        f"The share of {days:,} days rejected at the 5% level. The jump is {_JUMP} of the day's standard deviation.",
        ["Returns", "No jump", "A jump at any time", "A jump in the last minute"],
        ([f"{n:,}", *(f"{rate:.3f}" for rate in row)] for n, row in zip(LENGTHS, rates, strict=True)),
        f"Size lies between {rates[:, 0].min():.3f} and {rates[:, 0].max():.3f}.",
    )
