"""Which of many day-statistics to believe.

Bajgrowicz, P., Scaillet, O. and Treccani, A. (2015), Jumps in high-frequency data: spurious detections, dynamics, and
news. Sections 2.2 and 2.3.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from replay.study.options import checked_level


def student_p_values(statistics: ArrayLike, subsamples: ArrayLike) -> NDArray[np.float64]:
    """Return one-sided p-values with Student's tails, which a standard error from a few subsamples calls for.

    A statistic with 0 subsamples has no such error, and gets the normal's tails.
    """
    from scipy.special import ndtr, stdtr

    counts = np.asarray(subsamples)
    below = -np.asarray(statistics, dtype=np.float64)
    return np.where(counts > 0, stdtr(np.maximum(counts - 1, 1), below), ndtr(below))


def significant(
    statistics: ArrayLike, control: str = "fdr", level: float | None = None, subsamples: ArrayLike | None = None
) -> NDArray[np.bool_]:
    """Decide which of many days had a jump, allowing for their number.

    Args:
        statistics: One-sided, standard normal statistics. A NaN is no test, and does not add to their number.
        control: fdr, universal, bonferroni or none.
        level: The control's level, if not the usual one.
        subsamples: The number of subsamples behind each standard error. With them, FDR uses Student's tails; without
            them it overshoots its level on the pre-averaged test.

    Returns:
        True for each statistic that counts as a jump.

    >>> significant([0.3, 1.7, 5.0, -1.0, 0.1], "none").tolist()
    [False, True, True, False, False]
    >>> significant([0.3, 1.7, 5.0, -1.0, 0.1]).tolist()
    [False, False, True, False, False]
    """
    from scipy.stats import false_discovery_control, norm

    level = checked_level(control, level)
    values = np.asarray(statistics, dtype=np.float64)
    tested = ~np.isnan(values)
    kept = np.zeros(values.shape, bool)
    count = int(tested.sum())
    if not count:
        return kept
    p_values = norm.sf(values[tested])
    if level is None:
        # For a single test √(2 ln N) is 0, which would pass half of all days.
        kept[tested] = values[tested] > math.sqrt(2 * math.log(max(count, 2)))
    elif control == "fdr":
        if subsamples is not None:
            p_values = student_p_values(values, subsamples)[tested]
        kept[tested] = false_discovery_control(p_values) <= level
    else:
        kept[tested] = p_values <= (level / count if control == "bonferroni" else level)
    return kept
