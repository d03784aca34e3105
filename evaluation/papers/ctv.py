"""Christensen, Timmermann and Veliyev (2023), Table B.1: size and power of the whole-day test.

The comparison is with the table's middle block, for c = 5. Its header reads θ = 1/2, but the text of Appendix B gives
θ = 1/3, 2/3 and 1, and the figures are those of 2/3.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from evaluation.papers import _markdown
from streamjump.stats import preaveraged_test

Floats = NDArray[np.float64]

PATHS = 3000
"""With this many days, no rate has a standard error above 0.01."""
ALPHA = 0.05
THETA = 2 / 3
ACTIVITIES = (None, 1.75, 1.5, 1.0, 0.5)
"""The jumps' activity index β; None is no jumps."""
TABLE_B1 = {
    "Gaussian": (0.026, 0.135, 0.387, 0.807, 0.963),
    "t-distributed": (0.029, 0.141, 0.389, 0.812, 0.965),
    "Autocorrelated": (0.026, 0.105, 0.300, 0.702, 0.924),
    "Heteroscedastic": (0.022, 0.057, 0.156, 0.430, 0.705),
}
"""By noise: the rejection rate at each of ACTIVITIES."""

# The parameters of the model are those of Appendix B.
_N = 23_400
"""The returns in a day."""
_STEP = 1 / (252 * _N)
"""The time of one return, in years."""
_KAPPA, _VARIANCE, _XI, _RHO = 5.0, 0.4**2, 0.5, -math.sqrt(0.5)
"""Heston's speed of reversion, mean variance, volatility of variance, and correlation with the price."""
_NOISE_RATIO, _FREEDOM, _PHI = 5.0, 2.5, -0.77
"""The noise's size in efficient returns, its degrees of freedom if t-distributed, and its moving-average weight."""
_TEMPERING = 3.0
"""The λ that thins out large jumps."""
_JUMP_VARIATION = 0.25
"""A fifth of the total, against the diffusion's."""
_PATHS_AT_ONCE = 300
"""This many days are simulated side by side, which takes about 110 MB."""


def rejection_rates(paths: int, activities: Sequence[float | None] = ACTIVITIES) -> dict[str, Floats]:
    """Return, for each kind of noise, the share of days rejected at each activity."""
    rng = np.random.default_rng(4)
    rejected = {name: np.zeros(len(activities)) for name in TABLE_B1}
    for returns, variances in _heston(rng, paths):
        scale = math.sqrt(_JUMP_VARIATION * variances.sum())
        efficient = [np.cumsum(returns + scale * _jumps(rng, beta) if beta else returns) for beta in activities]
        for name, noise in _noises(rng, variances).items():
            rejected[name] += [preaveraged_test(prices + noise, THETA).p_value < ALPHA for prices in efficient]
    return {name: counts / paths for name, counts in rejected.items()}


def section(paths: int) -> str:
    rates = rejection_rates(paths)
    excess = np.array([rates[name] - published for name, published in TABLE_B1.items()])
    return _markdown.section(
        "Christensen, Timmermann and Veliyev, Table B.1",
        f"The share of {paths:,} days rejected at the 5% level. The paper's figure is in brackets.",
        ["Noise", *(f"β = {beta:g}" if beta else "No jumps" for beta in ACTIVITIES)],
        (
            [name, *(f"{a:.3f} ({b:.3f})" for a, b in zip(rates[name], published, strict=True))]
            for name, published in TABLE_B1.items()
        ),
        f"Size is within {np.abs(excess[:, 0]).max():.3f} of the paper's. "
        f"Under the first two kinds of noise, power is within {np.abs(excess[:2, 1:]).max():.3f} of it.",
    )


def _heston(rng: np.random.Generator, paths: int) -> Iterator[tuple[Floats, Floats]]:
    """Each day's returns and their variances, by Euler steps with the variance floored at 0."""
    for first in range(0, paths, _PATHS_AT_ONCE):
        width = min(_PATHS_AT_ONCE, paths - first)
        shocks = rng.standard_normal((_N + 1, width))
        variances = np.empty_like(shocks)
        variance = rng.gamma(2 * _KAPPA * _VARIANCE / _XI**2, _XI**2 / (2 * _KAPPA), width)
        for index, shock in enumerate(shocks):
            variances[index] = of_step = np.maximum(variance, 0) * _STEP
            variance += _KAPPA * (_VARIANCE * _STEP - of_step) + _XI * np.sqrt(of_step) * shock
        for shock, path in zip(shocks.T, variances.T, strict=True):
            yield np.sqrt(path) * (_RHO * shock + math.sqrt(1 - _RHO**2) * rng.standard_normal(_N + 1)), path


def _jumps(rng: np.random.Generator, beta: float) -> Floats:
    """Tempered stable increments, scaled so that their squares sum to 1.

    Symmetric stable draws (Chambers, Mallows and Stuck) are kept with chance exp(−λ|x|). In so short a step a large
    draw is one jump, so this tempers the Lévy measure as the paper's equation 55 does.
    """
    tau = _JUMP_VARIATION * _VARIANCE * _TEMPERING ** (2 - beta) / (2 * math.gamma(2 - beta))
    scale = (tau * math.pi / (_N * math.gamma(1 + beta) * math.sin(math.pi * beta / 2))) ** (1 / beta)
    angle, wait = rng.uniform(-math.pi / 2, math.pi / 2, _N + 1), rng.standard_exponential(_N + 1)
    draws = scale * np.sin(beta * angle) / np.cos(angle) ** (1 / beta)
    draws *= (np.cos((1 - beta) * angle) / wait) ** (1 / beta - 1)
    kept = np.where(rng.standard_exponential(_N + 1) > _TEMPERING * np.abs(draws), draws, 0)
    return kept / math.sqrt(np.sum(kept**2))


def _noises(rng: np.random.Generator, variances: Floats) -> dict[str, Floats]:
    """The paper's equation 56, each with the same noise ratio."""
    normal, deviation = rng.standard_normal(_N + 2), _NOISE_RATIO * math.sqrt(variances.mean())
    return {
        "Gaussian": deviation * normal[1:],
        "t-distributed": deviation * rng.standard_t(_FREEDOM, _N + 1) * math.sqrt((_FREEDOM - 2) / _FREEDOM),
        "Autocorrelated": deviation * (normal[1:] + _PHI * normal[:-1]) / math.sqrt(1 + _PHI**2),
        "Heteroscedastic": _NOISE_RATIO * np.sqrt(variances) * normal[1:],
    }
