"""Least squares with standard errors that are robust to unequal variances (White 1980, with the factor n/(n − k))."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_NO_VARIATION = 1e-12
"""A standard error below this is rounding, and gives no t-statistic."""


class Estimate(NamedTuple):
    """A coefficient. Its standard error is None where the data cannot give one."""

    value: float
    standard_error: float | None

    @property
    def t_statistic(self) -> float | None:
        return self.value / self.standard_error if self.standard_error else None


def regress(design: ArrayLike, response: ArrayLike, clusters: ArrayLike | None = None) -> list[Estimate] | None:
    """Return an estimate for each column of `design`, or None if the columns are collinear.

    `clusters` gives each row a label, and the errors of rows with one label may be correlated.
    """
    x, y = np.asarray(design, dtype=float), np.asarray(response, dtype=float)
    n, k = x.shape
    if n < k:
        return None
    coefficients, _, rank, _ = np.linalg.lstsq(x, y)
    if rank < k:
        return None
    scores = x * (y - x @ coefficients)[:, None]
    if clusters is not None:
        labels, members = np.unique(np.asarray(clusters), return_inverse=True)
        summed = np.zeros((len(labels), k))
        np.add.at(summed, members, scores)
        scores = summed
    groups, errors = len(scores), np.zeros(k)
    if n > k and groups > 1:
        influence = scores @ np.linalg.pinv(x.T @ x)
        errors = np.sqrt((influence**2).sum(axis=0) * groups / (groups - 1) * (n - 1) / (n - k))
    pairs = zip(coefficients.tolist(), errors.tolist(), strict=True)
    return [Estimate(value, error if error > _NO_VARIATION else None) for value, error in pairs]


def mean(values: ArrayLike, clusters: ArrayLike | None = None) -> Estimate | None:
    """Return the mean with its standard error, or None if there are no values."""
    estimates = regress(np.ones((np.size(values), 1)), values, clusters)
    return estimates[0] if estimates else None
