"""From earnings figures to a side (Christensen, Timmermann and Veliyev 2023, sections 3.3 and 5.2)."""

import math
from typing import NamedTuple

from streamjump.codes import RELATIVE_SURPRISE
from streamjump.signals.settings import PUBLISHED, Signals
from streamjump.signals.view import Announcement

_DIGITS = 12
"""Figures are rounded to this many decimals, so that one that is on a limit in decimal is on it here too."""
_MAX_RELATIVE = 1.0
"""A relative surprise beyond 100% mostly shows that the estimate was near zero, so it counts as an outlier."""


class Surprise(NamedTuple):
    """`problem` names why it cannot be used, and is empty if it can."""

    value: float | None
    problem: str = ""


class Decision(NamedTuple):
    side: str
    surprise: float | None
    predicted_return: float | None
    reason: str

    def declined(self, reason: str) -> "Decision":
        """The same figures with no trade. An earlier reason for none stands."""
        return self if self.side == "none" else self._replace(side="none", reason=reason)


def measure_surprise(announcement: Announcement, settings: Signals) -> Surprise:
    """The surprise of the kind that the settings ask for: as given, or else from the figures."""
    relative = settings.surprise == "relative"
    given = math.isfinite(announcement.surprise)
    divisor = abs(announcement.estimate) if relative else announcement.stdev
    if given and bool(announcement.flag & RELATIVE_SURPRISE) == relative:
        value = announcement.surprise
    elif not (math.isfinite(announcement.actual) and math.isfinite(announcement.estimate)):
        return Surprise(None, "no_figures" if relative or not given else "no_stdev")
    elif not math.isfinite(divisor):
        return Surprise(None, "no_stdev")
    else:
        value = (announcement.actual - announcement.estimate) / divisor if divisor > 0 else math.nan
    shown = round(value, _DIGITS) if math.isfinite(value) else None
    if divisor < settings.min_stdev or math.isnan(value):
        return Surprise(shown, "small_estimate" if relative else "small_stdev")
    limit = min(settings.max_surprise, _MAX_RELATIVE) if relative else settings.max_surprise
    return Surprise(shown, "outlier" if shown is None or abs(shown) > limit else "")


def decide(announcement: Announcement, settings: Signals) -> Decision:
    """
    >>> decide(Announcement(0, 1.89, 1.67, 0.04, math.nan, 0), Signals())
    Decision(side='long', surprise=5.5, predicted_return=0.016335, reason='above_barrier')
    """
    z, problem = measure_surprise(announcement, settings)
    if z is None or problem:
        return Decision("none", z, None, problem)
    if settings.surprise == "relative" and settings.coefficients == PUBLISHED:
        return Decision("none", z, None, "needs_fitted_model")
    percent = round(settings.intercept + (settings.positive_slope if z > 0 else settings.negative_slope) * z, _DIGITS)
    forecast = round(percent / 100, _DIGITS + 2)
    if abs(percent) <= settings.barrier_percent:
        return Decision("none", z, forecast, "below_barrier")
    return Decision("long" if percent > 0 else "short", z, forecast, "above_barrier")
