"""Lee and Mykland (2006 working paper), Tables I and II, with constant volatility, at the 5% level."""

import math

import numpy as np

from evaluation.papers._markdown import section
from streamjump.stats import lee_mykland, lee_mykland_threshold, lee_mykland_window

YEARS = 2000
"""This many years give over 100 false detections in every row."""
JUMPS = 2000
"""With this many jumps, no share has a standard error much above 0.01."""
ALPHA = 0.05
TABLE_I = {
    1: (1.3305e-3, 1.3305e-3),
    2: (5.7380e-4, 5.3222e-4),
    4: (2.0696e-4, 2.1209e-4),
    12: (5.2879e-5, 5.5911e-5),
    24: (2.1775e-5, 2.5126e-5),
    48: (8.8436e-6, 8.6768e-6),
    96: (3.4947e-6, 4.1876e-6),
    288: (9.6810e-7, 9.8630e-7),
}
"""By bars a day: false detections a test at volatilities of 30% and 60%. The test does not depend on the level of
volatility, so the two differ by sampling error alone, and their mean is the figure to compare with."""
TABLE_II = {
    1: (0.992, 0.988, 0.981, 0.927, 0.469, 0.026),
    4: (0.986, 0.978, 0.982, 0.970, 0.905, 0.152),
    24: (0.995, 0.986, 0.989, 0.989, 0.977, 0.888),
    96: (0.998, 0.997, 0.996, 0.992, 0.997, 0.982),
}
"""By bars a day: the share of jumps found at each of SIZES, which are multiples of the annual volatility."""
SIZES = (3, 2, 1, 0.5, 0.25, 0.1)


def false_detections(bars_a_day: int, years: int) -> tuple[float, float]:
    """Return the share of returns taken for jumps, in years of Brownian motion.

    The first share is that of the test as the paper defines it. For the second, the window is one return later, so
    that it holds the tested return.
    """
    rng = np.random.default_rng([1, bars_a_day])
    n = 252 * bars_a_day
    window = lee_mykland_window(bars_a_day)
    threshold = lee_mykland_threshold(n, ALPHA)
    outside = inside = 0
    for _ in range(years):
        returns = rng.standard_normal(n + window)
        volatility = lee_mykland(np.cumsum(np.append(0, returns)), window).volatility[window - 1 :]
        tested = np.abs(returns[window - 1 : -1])
        outside += int(np.count_nonzero(tested > threshold * volatility[:-1]))
        inside += int(np.count_nonzero(tested > threshold * volatility[1:]))
    return outside / (years * n), inside / (years * n)


def power(bars_a_day: int, size: float, jumps: int) -> float:
    """Return the share of jumps found, each with no other in its window."""
    rng = np.random.default_rng([2, bars_a_day])
    n, window = 252 * bars_a_day, lee_mykland_window(bars_a_day)
    returns = rng.normal(0, 1 / math.sqrt(n), jumps * window)
    planted = slice(window - 1, None, window)
    returns[planted] += size * rng.choice([-1, 1], jumps)
    statistic = lee_mykland(np.cumsum(np.append(0, returns)), window).statistic[planted]
    return float(np.mean(np.abs(statistic) > lee_mykland_threshold(n, ALPHA)))


def false_detection_section(years: int) -> str:
    rows = []
    ratios = []
    for bars, published in TABLE_I.items():
        ours = false_detections(bars, years)
        ratios.append(np.divide(ours, np.mean(published)))
        nominal = -math.log1p(-ALPHA) / (252 * bars)
        rows.append([bars, *(f"{rate:.1e}" for rate in (*ours, np.mean(published), nominal))])
    low = np.min(ratios, axis=0)
    high = np.max(ratios, axis=0)
    return section(
        "Lee and Mykland, Table I",
        f"False detections a test, over {years:,} simulated years.",
        ["Bars a day", "As defined", "Tested return in its window", "The paper", "Nominal"],
        rows,
        f"As defined, the rates are {low[0]:.2f} to {high[0]:.2f} times the paper's. With the tested return in its "
        f"window they are {low[1]:.2f} to {high[1]:.2f} times.",
    )


def power_section(jumps: int) -> str:
    ours = np.array([[power(bars, size, jumps) for size in SIZES] for bars in TABLE_II])
    paper = np.array(list(TABLE_II.values()))
    rises = bool((np.diff(ours, axis=0) >= 0).all() and (np.diff(ours, axis=1) <= 0).all())
    return section(
        "Lee and Mykland, Table II",
        f"The share of {jumps:,} jumps found, by size against annual volatility σ. The paper's figure is in brackets.",
        ["Bars a day", *(f"{size}σ" for size in SIZES)],
        (
            [bars, *(f"{a:.2f} ({b:.2f})" for a, b in zip(found, published, strict=True))]
            for bars, found, published in zip(TABLE_II, ours, paper, strict=True)
        ),
        f"Power {'never falls' if rises else 'SOMETIMES FALLS'} with a larger jump or more bars. "
        f"Ours less the paper's is {(ours - paper).min():+.2f} to {(ours - paper).max():+.2f}.",
    )
