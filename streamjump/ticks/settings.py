"""Settings of causal cleaning."""

from dataclasses import dataclass
from typing import Literal

from streamjump.errors import ConfigError
from streamjump.support.settings import normalize, setting

MAX_VENUES = 32
"""The venues whose quotes are kept for one symbol. TAQ names each venue by a letter, so all of its venues fit."""


@dataclass(frozen=True)
class Cleaning:
    """The ``[cleaning]`` group."""

    follow: Literal["auto", "trades", "quotes"] = setting(
        "auto", "What detectors follow: trades, quotes (midquotes), or auto: trades, and midquotes while none come."
    )
    excluded_conditions: str = setting("BCGHLMNPQRUVWZ479", "TAQ sale conditions of trades that form no price.")
    quote_conditions: str = setting("ABHORWY", "TAQ quote conditions that are usable. A quote without any is too.")
    hindsight: bool = setting(False, "Use corrected trades (code 1) and drop those later cancelled (7 and 8).")
    venues: tuple[str, ...] = setting((), "If any are given, trades and quotes of other venues are dropped.")
    extended_hours: bool = setting(True, "Whether to keep trades and quotes outside the regular session.")
    stale_seconds: float = setting(
        2.0, "A venue's bid or offer of this age is withdrawn when another venue quotes through it.", low=0, high=86_400
    )

    def __post_init__(self) -> None:
        normalize(self, "cleaning.")
        if len(self.venues) > MAX_VENUES:
            raise ConfigError(f"cleaning.venues takes at most {MAX_VENUES} venues")
