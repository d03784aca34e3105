"""Lee and Mykland (2006 working paper), Tables I and II, with constant volatility, at the 5% level."""

import math

import numpy as np

from evaluation.papers._markdown import section
from streamjump.stats import lee_mykland, lee_mykland_threshold, lee_mykland_window

YEARS, JUMPS = 1000, 2000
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
"""By bars a day: false detections a test at each of VOLATILITIES."""
VOLATILITIES = (0.3, 0.6)
TABLE_II = {
    1: (0.992, 0.988, 0.981, 0.927, 0.469, 0.026),
    4: (0.986, 0.978, 0.982, 0.970, 0.905, 0.152),
    24: (0.995, 0.986, 0.989, 0.989, 0.977, 0.888),
    96: (0.998, 0.997, 0.996, 0.992, 0.997, 0.982),
}
"""By bars a day: the share of jumps found at each of SIZES, which are multiples of the annual volatility."""
SIZES = (3, 2, 1, 0.5, 0.25, 0.1)


def false_detections(bars_a_day: int, years: int, volatility: float = 0.3) -> float:
    """The share of returns taken for jumps, in years of Brownian motion."""
    rng = np.random.default_rng([1, bars_a_day, round(100 * volatility)])
    n, window = 252 * bars_a_day, lee_mykland_window(bars_a_day)
    threshold = lee_mykland_threshold(n, ALPHA)
    found = 0
    for _ in range(years):
        statistic = lee_mykland(np.cumsum(rng.normal(0, volatility / math.sqrt(n), n + window)), window).statistic
        found += int(np.count_nonzero(np.abs(statistic) > threshold))
    return found / (years * n)


def power(bars_a_day: int, size: float, jumps: int) -> float:
    """The share of jumps found, each with no other in its window."""
    rng = np.random.default_rng([2, bars_a_day])
    n, window = 252 * bars_a_day, lee_mykland_window(bars_a_day)
    returns = rng.normal(0, 1 / math.sqrt(n), jumps * window)
    planted = slice(window - 1, None, window)
    returns[planted] += size * rng.choice([-1, 1], jumps)
    statistic = lee_mykland(np.cumsum(np.append(0, returns)), window).statistic[planted]
    return float(np.mean(np.abs(statistic) > lee_mykland_threshold(n, ALPHA)))


def false_detection_section(years: int) -> str:
    rows, ratios = [], []
    for bars, published in TABLE_I.items():
        pairs = [(false_detections(bars, years, v), paper) for v, paper in zip(VOLATILITIES, published, strict=True)]
        ratios += [ours / paper for ours, paper in pairs]
        nominal = -math.log1p(-ALPHA) / (252 * bars)
        rows.append([bars, *(f"{ours:.1e} ({paper:.1e})" for ours, paper in pairs), f"{nominal:.1e}"])
    return section(
        "Lee and Mykland, Table I",
        f"False detections a test, over {years:,} simulated years. The paper's figure is in brackets.",
        ["Bars a day", *(f"Volatility {volatility:.0%}" for volatility in VOLATILITIES), "Nominal"],
        rows,
        f"Ours are {min(ratios):.1f} to {max(ratios):.1f} times the paper's.",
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
