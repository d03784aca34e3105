"""Whether jump days bunch together, in time or across symbols.

Bajgrowicz, P., Scaillet, O. and Treccani, A. (2015), Jumps in high-frequency data: spurious detections, dynamics, and
news. Sections 4 and 5.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamjump.errors import InputError


def intensity(share: float) -> float | None:
    """Turn a share of jump days into the rate at which jumps would have to arrive at random to give it.

    Args:
        share: The fraction of days with at least one jump.

    Returns:
        The mean number of jumps a day, or None if every day has one.

    >>> round(intensity(0.1), 4)
    0.1054
    """
    return -math.log1p(-share) if share < 1 else None


@dataclass(frozen=True)
class RunsTest:
    """The result of `runs_test`."""

    runs: int
    """Stretches of consecutive jump days."""
    expected: float
    p_value: float
    """The chance of so few runs if the jump days fell at random."""


def runs_test(jumps: ArrayLike) -> RunsTest:
    """Test whether jump days cluster in time.

    The number of runs is hypergeometric. Its usual normal approximation rejects too often when jumps are rare.

    Args:
        jumps: For each day in order, whether it had a jump.

    Returns:
        The number of runs of jump days, the number expected, and the p-value.

    >>> runs_test([0] * 20 + [1] * 4 + [0] * 20).p_value < 0.001
    True
    """
    from scipy.stats import hypergeom

    flags = np.asarray(jumps, dtype=bool)
    if flags.ndim != 1:
        raise InputError(f"jumps must be one series, not an array of shape {flags.shape}")
    days, count = len(flags), int(flags.sum())
    if not count:
        return RunsTest(0, 0.0, 1.0)
    runs = count - int(np.sum(flags[1:] & flags[:-1]))
    places = days - count + 1
    return RunsTest(runs, count * places / days, float(hypergeom.cdf(runs, days, places, count)))


@dataclass(frozen=True)
class CojumpTest:
    """The result of `cojump_test`."""

    pairs: int
    """Pairs of symbols that jumped on the same day, summed over days."""
    expected: float
    p_value: float
    """The chance of so many pairs if symbols jumped independently."""
    days_by_count: NDArray[np.int64]
    """At position i, the days on which exactly i symbols jumped."""
    expected_by_count: NDArray[np.float64]


def cojump_test(jumps: ArrayLike, tested: ArrayLike | None = None, *, draws: int = 999, seed: int = 0) -> CojumpTest:
    """Test whether symbols jump on the same days more often than they would independently.

    Independence is simulated by rotating each symbol's own days by a random amount, which keeps its number of jumps
    and their clustering in time.

    Args:
        jumps: A table with a row for each day and a column for each symbol, true where there was a jump.
        tested: A table of the same shape, true where the day was observed. By default all were.
        draws: The number of rotations.
        seed: The seed of the random rotations.

    Returns:
        The same-day pairs that were observed and expected, and the p-value.

    >>> together = np.zeros((50, 3), bool)
    >>> together[[4, 17, 41]] = True
    >>> result = cojump_test(together)
    >>> result.pairs, result.p_value < 0.01
    (9, True)
    """
    flags = np.asarray(jumps, dtype=bool)
    seen = np.ones_like(flags) if tested is None else np.asarray(tested, dtype=bool)
    if flags.ndim != 2 or seen.shape != flags.shape:
        raise InputError(f"jumps and tested must be tables of days by symbols, not {flags.shape} and {seen.shape}")
    if draws < 1:
        raise InputError(f"draws must be at least 1, not {draws}")
    flags = flags & seen
    rng = np.random.default_rng(seed)
    simulated = np.zeros((draws, len(flags)), np.int64)
    for column in np.flatnonzero(flags.any(axis=0)):
        days = np.flatnonzero(seen[:, column])
        rotated = (np.flatnonzero(flags[days, column]) + rng.integers(len(days), size=(draws, 1))) % len(days)
        simulated[np.arange(draws)[:, None], days[rotated]] += 1
    observed = flags.sum(axis=1)
    pairs, chance_pairs = int(_pairs(observed)), _pairs(simulated)
    size = max(observed.max(initial=0), simulated.max(initial=0)) + 1
    return CojumpTest(
        pairs,
        float(chance_pairs.mean()),
        (1 + int(np.sum(chance_pairs >= pairs))) / (1 + draws),
        np.bincount(observed, minlength=size),
        np.bincount(simulated.ravel(), minlength=size) / draws,
    )


def same_day_p_value(
    marked: NDArray[np.bool_], jumped: NDArray[np.bool_], tested: NDArray[np.bool_], draws: int = 999
) -> float | None:
    """Return the chance that the marked cells would have so high a share of jumps if they fell on random days.

    The tables are days by symbols. Whole days are shuffled, because symbols that jump together are not independent
    evidence. The result is None if no tested cell, or every one, is marked.
    """
    if not (marked & tested).any() or not (tested & ~marked).any():
        return None
    days = np.flatnonzero(marked.any(axis=1))
    # Row i and column j count what the marks of the i-th marked day would find if they fell on day j.
    jumps, cells = (marked[days].astype(np.float32) @ table.T.astype(np.float32) for table in (jumped, tested))
    rng = np.random.default_rng(0)
    placements = np.array([days, *(rng.choice(len(marked), len(days), replace=False) for _ in range(draws))])
    each = np.arange(len(days))
    shares = jumps[each, placements].sum(axis=1) / np.maximum(cells[each, placements].sum(axis=1), 1)
    return float(np.mean(shares >= shares[0]))


def _pairs(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.sum(counts * (counts - 1) // 2, axis=-1)
