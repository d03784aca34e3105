"""The pooled regression of one-minute returns on surprises (Christensen, Timmermann and Veliyev 2023, eq. 35)."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from replay.backtest.outcome import Outcome
from replay.regression import regress
from streamjump.signals.forecast import measure_surprise
from streamjump.signals.model import Model
from streamjump.times import NEVER, format_rfc3339

_MIN_OF_EACH_SIGN = 3
"""With fewer good or fewer bad surprises, the two share one slope."""


def usable_surprise(outcome: Outcome) -> float | None:
    """Return the surprise of an announcement that can be fitted on, or None for one that cannot."""
    surprise, problem = measure_surprise(outcome.announcement, outcome.settings)
    return None if problem or outcome.obstacle or outcome.one_minute_return is None else surprise


class Fitter:
    """Fits the forecast as of any time, on the announcements whose one-minute return was known by then."""

    def __init__(self, outcomes: Iterable[Outcome], surprise: str, hindsight: bool) -> None:
        observations = []
        for outcome in outcomes:
            if (z := usable_surprise(outcome)) is not None:
                observations.append((outcome.known_ts, z, 100 * (outcome.one_minute_return or 0.0)))
        observations.sort()
        self._unknown = deque(known_ts for known_ts, _, _ in observations)
        self._z, self._percent = np.array([row[1:] for row in observations]).reshape(-1, 2).T
        self._surprise = surprise
        self._hindsight = hindsight
        self._model: Model | None = None

    def model(self, now: int = NEVER) -> Model | None:
        """Return the fit on what was known before `now`, or None if that is too little. `now` must not go back."""
        latest = None
        while self._unknown and self._unknown[0] < now:
            latest = self._unknown.popleft()
        if latest is not None:
            self._model = self._fit(len(self._z) - len(self._unknown), latest)
        return self._model

    def _fit(self, n: int, known_ts: int) -> Model | None:
        z, percent = self._z[:n], self._percent[:n]
        estimates = None
        if min((z > 0).sum(), (z < 0).sum()) >= _MIN_OF_EACH_SIGN:
            estimates = regress(np.column_stack([np.ones(n), np.maximum(z, 0), np.minimum(z, 0)]), percent)
        estimates = estimates or regress(np.column_stack([np.ones(n), z]), percent)
        if estimates is None:
            return None
        intercept, positive, negative = estimates[0], estimates[1], estimates[-1]
        return Model(
            surprise=self._surprise,
            intercept=intercept.value,
            positive_slope=positive.value,
            negative_slope=negative.value,
            announcements=n,
            known_from=format_rfc3339(known_ts),
            hindsight=self._hindsight,
            intercept_se=intercept.standard_error,
            positive_slope_se=positive.standard_error,
            negative_slope_se=negative.standard_error,
        )
