"""Christensen, Oomen and Podolskij (2014), Table 2: the means of the pre-averaged estimators."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from evaluation.papers import _markdown
from streamjump.stats import preaveraged_variation

PATHS = 1200
TOLERANCE = 0.02
"""The paper gives two decimals, and so many paths add a sampling error of about 0.01."""
THETAS = (0.1, 0.5, 1.0, 2.0, 5.0)
ESTIMATORS = ("RV*", "BV*", "BV*τ")
TABLE_2 = {
    ("BM", 0.0): ((1.00, 1.00, 1.00, 1.00, 1.01), (1.00, 1.00, 1.00, 1.01, 1.01), (1.00, 1.00, 1.00, 1.01, 1.01)),
    ("BMJ", 0.0): ((1.25, 1.25, 1.25, 1.25, 1.25), (1.02, 1.04, 1.05, 1.08, 1.11), (1.00, 1.00, 1.01, 1.02, 1.04)),
    ("BMO", 0.0): ((1.00, 1.00, 1.00, 1.00, 1.01), (1.00, 1.00, 1.00, 1.01, 1.01), (1.00, 1.00, 1.00, 1.01, 1.01)),
    ("BM", 0.77): ((1.02, 1.00, 1.00, 1.00, 1.01), (1.03, 1.00, 1.00, 1.01, 1.01), (1.03, 1.00, 1.00, 1.01, 1.01)),
    ("BMJ", 0.77): ((1.26, 1.25, 1.25, 1.25, 1.25), (1.05, 1.04, 1.06, 1.08, 1.11), (1.03, 1.00, 1.01, 1.02, 1.04)),
    ("BMO", 0.77): ((1.02, 1.00, 1.00, 1.00, 1.01), (1.02, 1.00, 1.00, 1.01, 1.01), (1.03, 1.00, 1.00, 1.01, 1.01)),
}
"""By model and the noise's autocorrelation: a row for each of ESTIMATORS, a figure for each of THETAS."""

_N = 40_000
_NOISE_RATIO = 0.5
"""The returns in a path, and the size of the noise in efficient returns, are the paper's."""
_EXTRA_VARIATION = 0.25
"""A fifth of the total, when the diffusion's is 1."""
_NOISE_LAGS = 60
"""Autocorrelated noise is cut off after this many lags, where its weight is below a millionth."""


def means(model: str, beta: float, paths: int, thetas: Sequence[float] = THETAS) -> NDArray[np.float64]:
    """Return a row for each of ESTIMATORS and a column for each theta. All models share their Brownian paths."""
    rng = np.random.default_rng(3)
    total = np.zeros((len(ESTIMATORS), len(thetas)))
    for size in _sizes(paths):
        prices = (np.cumsum(rng.standard_normal(_N + 1)) + _NOISE_RATIO * _noise(rng, beta)) / math.sqrt(_N)
        position = rng.integers(1, _N)
        if model == "BMJ":
            prices[position:] += size
        elif model == "BMO":
            prices[position] += size / math.sqrt(2)
        for column, theta in enumerate(thetas):
            result = preaveraged_variation(prices, theta)
            total[:, column] += result.rv, result.bv, result.threshold_bv
    return total / paths


def section(paths: int) -> str:
    rows, differences = [], []
    for (model, beta), published in TABLE_2.items():
        for name, ours, paper in zip(ESTIMATORS, means(model, beta, paths), published, strict=True):
            differences += np.abs(ours - paper).tolist()
            cells = (f"{a:.3f} ({b:.2f})" for a, b in zip(ours, paper, strict=True))
            rows.append([f"AR({beta})" if beta else "i.i.d.", model, name, *cells])
    within = sum(difference <= TOLERANCE for difference in differences)
    return _markdown.section(
        "Christensen, Oomen and Podolskij, Table 2",
        f"Means of {paths:,} paths, over the diffusive variance. The paper's figure is in brackets.",
        ["Noise", "Model", "Estimator", *(f"θ = {theta:g}" for theta in THETAS)],
        rows,
        f"{within} of {len(differences)} are within {TOLERANCE} of the paper. "
        f"The largest difference is {max(differences):.3f}.",
    )


def _sizes(paths: int) -> NDArray[np.float64]:
    """Evenly spaced quantiles of a normal: the mean of their squares has none of the error of random draws."""
    quantiles = np.array([NormalDist().inv_cdf((index + 0.5) / paths) for index in range(paths)])
    return quantiles * math.sqrt(_EXTRA_VARIATION / np.mean(quantiles**2))


def _noise(rng: np.random.Generator, beta: float) -> NDArray[np.float64]:
    """AR(1) with variance 1, as a moving average whose further weights are negligible."""
    weights = np.trim_zeros(math.sqrt(1 - beta**2) * beta ** np.arange(_NOISE_LAGS))
    return np.convolve(rng.standard_normal(_N + _NOISE_LAGS), weights, "valid")[: _N + 1]
