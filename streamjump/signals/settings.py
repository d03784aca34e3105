"""Settings of the earnings strategy."""

from dataclasses import dataclass
from typing import Literal

from streamjump.errors import ConfigError
from streamjump.signals.exits import Exit
from streamjump.support.settings import normalize, setting
from streamjump.times import SECOND

PUBLISHED = (-0.297, 0.351, 0.966)
"""Christensen, Timmermann and Veliyev (2023), Table 5, column 2: fitted on standardized surprises of 2008-2020."""

_MAX_DELAYS = 8
_MAX_DELAY_SECONDS = 3600
"""The limits of `signals.delays`. Each delay adds two fills to a position, and the paper's longest is 10 s."""


@dataclass(frozen=True)
class Signals:
    """The ``[signals]`` group."""

    enabled: bool = setting(True, "Whether announcements give signals and fills. They mark alerts either way.")
    surprise: Literal["standardized", "relative"] = setting(
        "standardized",
        "Divide actual minus estimate by the stdev (standardized) or by the estimate (relative: needs a fitted model).",
    )
    intercept: float = setting(PUBLISHED[0], "The forecast at no surprise, in percent.", low=-1e6, high=1e6)
    positive_slope: float = setting(
        PUBLISHED[1], "The forecast's rise, in percent, for each unit of good surprise.", low=-1e6, high=1e6
    )
    negative_slope: float = setting(
        PUBLISHED[2], "The forecast's fall, in percent, for each unit of bad surprise.", low=-1e6, high=1e6
    )
    barrier_percent: float = setting(0.5, "Go long above this forecast, and short below its negative.", low=0)
    min_stdev: float = setting(0.001, "No trade when the surprise's divisor is smaller.", low=0)
    max_surprise: float = setting(
        10.0, "No trade on a larger surprise of either sign, or on a relative one above 1.", low=0, high=1e6
    )
    delays: tuple[float, ...] = setting((5.0, 10.0), "Seconds of latency: each gives an execution, such as bbo+5s.")
    exit: str = setting("18:30", "A time of day in the market's zone, a span (30s, 5min) or ticks (100ticks).")
    window_hours: float = setting(
        6.0, "How long an announcement marks alerts, and an approximate one waits for its page.", low=0, high=24
    )
    min_burst_percent: float | None = setting(
        None,
        "A page shows that approximately timed news is out. If this is set, so does any alert of this size.",
        low=0,
    )

    def __post_init__(self) -> None:
        normalize(self, "signals.")
        try:
            Exit.parse(self.exit)
        except ConfigError as error:
            raise ConfigError(f"signals.exit: {error}") from None
        if len(self.delays) > _MAX_DELAYS or not all(0.001 <= delay <= _MAX_DELAY_SECONDS for delay in self.delays):
            raise ConfigError(f"signals.delays takes up to {_MAX_DELAYS} delays of 0.001 to {_MAX_DELAY_SECONDS} s")

    @property
    def coefficients(self) -> tuple[float, float, float]:
        return self.intercept, self.positive_slope, self.negative_slope

    @property
    def executions(self) -> dict[str, int]:
        """Each execution's name and its delay in nanoseconds."""
        delayed = {f"bbo+{delay:g}s": round(delay * SECOND) for delay in sorted(self.delays)}
        return {"trade": 0, "midquote": 0, "bbo": 0, **delayed}
