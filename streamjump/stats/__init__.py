"""The papers' estimators and tests, on whole arrays of log prices. Variances are over the span of the array."""

from streamjump.stats._arrays import TooThinError
from streamjump.stats._bns import BnsTest, bns_test
from streamjump.stats._gaps import price_gaps
from streamjump.stats._lee_mykland import LeeMykland, lee_mykland, lee_mykland_threshold, lee_mykland_window
from streamjump.stats._matching import MatchedTrades, match_trades
from streamjump.stats._preaveraged_lee_mykland import LocatedJump, preaveraged_jumps
from streamjump.stats._preaveraged_test import PreaveragedTest, preaveraged_test
from streamjump.stats._preaveraged_variation import PreaveragedVariation, preaveraged_variation
from streamjump.stats._preaveraging import preaveraged_returns
from streamjump.stats._sampling import tick_time

__all__ = [
    "BnsTest",
    "LeeMykland",
    "LocatedJump",
    "MatchedTrades",
    "PreaveragedTest",
    "PreaveragedVariation",
    "TooThinError",
    "bns_test",
    "lee_mykland",
    "lee_mykland_threshold",
    "lee_mykland_window",
    "match_trades",
    "preaveraged_jumps",
    "preaveraged_returns",
    "preaveraged_test",
    "preaveraged_variation",
    "price_gaps",
    "tick_time",
]
