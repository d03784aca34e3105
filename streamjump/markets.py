"""Markets: which symbols trade when."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, time
from typing import Any

from streamjump.errors import ConfigError
from streamjump.support.settings import normalize, setting

ALWAYS_OPEN = "24/7"
CURRENCY_WEEK = "24/5"


@dataclass(frozen=True)
class Market:
    """A ``[markets.NAME]`` group."""

    symbols: tuple[str, ...] = setting((), "Patterns of the symbols that belong here, with * and ? as wildcards.")
    calendar: str = setting("XNYS", "A code of exchange_calendars, 24/7, or 24/5 (Sunday to Friday, 17:00 New York).")
    pre_minutes: int = setting(0, "Extended hours before the open.", low=0, high=720)
    post_minutes: int = setting(0, "Extended hours after the close.", low=0, high=720)
    closures: tuple[str, ...] = setting((), "Further dates on which the market is shut.")
    late_reports: tuple[str, ...] = setting((), "Start and end of the daily window in which old trades are reported.")
    overrides: Mapping[str, Any] = field(default_factory=dict, metadata={"doc": "Engine settings that differ here."})

    def __post_init__(self) -> None:
        normalize(self, "markets.*.")
        try:
            object.__setattr__(self, "closures", tuple(date.fromisoformat(day).isoformat() for day in self.closures))
            window = [time.fromisoformat(clock) for clock in self.late_reports]
        except ValueError as error:
            raise ConfigError(f"a market's closures are YYYY-MM-DD and its late_reports HH:MM: {error}") from None
        if window and (len(window) != 2 or any(clock.tzinfo for clock in window) or window[0] >= window[1]):
            raise ConfigError("a market's late_reports must be a local start and a later end, such as 08:00,08:15")


BUILT_IN = {
    "us": Market(calendar="XNYS", pre_minutes=330, post_minutes=240, late_reports=("08:00", "08:15")),
    "fx": Market(calendar=CURRENCY_WEEK),
    "crypto": Market(calendar=ALWAYS_OPEN),
}
