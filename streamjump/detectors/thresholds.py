"""Critical values from the chance of a false alert."""

import math
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from streamjump.support.jit import shared

if TYPE_CHECKING:
    from streamjump.config import Config

_SHARES = 3
"""The three statistical tests share the chance of a false alert. It is a fixed number, so that adding or switching
off a detector shifts no other's threshold."""


def level_of(config: "Config") -> float:
    """Return one test's chance of a false alert in a day. Under the paper preset each test has all of `sensitivity`."""
    return config.sensitivity / (1 if config.preset == "paper" else _SHARES)


def normal(level: float, tests: float) -> float:
    """The bound that so many absolute standard normals stay under with chance 1 − `level`, however they depend.

    >>> round(normal(0.05, 1), 2)
    1.96
    """
    return -NormalDist().inv_cdf(level / max(tests, 1) / 2)


def gumbel(level: float, tests: float) -> float:
    """Lee and Mykland's bound for the largest of so many independent absolute standard normals.

    >>> round(gumbel(0.01, 78), 5)
    4.06706
    """
    log_n = math.log(max(tests, 2))
    scale = 1 / math.sqrt(2 * log_n)
    return 1 / scale - (math.log(math.pi) + math.log(log_n)) * scale / 2 - scale * math.log(-math.log1p(-level))


def rolling(level: float) -> float:
    """The bound for a day's largest statistic of `rolling_bipower`, with its default settings.

    Overlapping windows and few subsamples give it a heavy tail. This Gumbel law is fitted to the simulated days of
    ``python -m evaluation.calibration``.

    >>> round(rolling(0.01), 2)
    5.94
    """
    return 3.0 - 0.64 * math.log(-math.log1p(-level))


@shared
def student(bound: float, freedom: float) -> float:
    """Widen a normal bound for a volatility that was estimated with so many degrees of freedom.

    Student's quantile, by inverting z² ≈ (ν − ½) · ln(1 + t²/ν).
    """
    return float(np.sqrt(freedom * np.expm1(min(bound * bound / (freedom - 0.5), 50.0))))
