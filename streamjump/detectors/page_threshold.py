"""The page threshold: how large a move must be to wake someone.

It is `pages.severity` usual days, times a factor for each circumstance in which large moves are ordinary or expected.
The factors were chosen on minute bars of AAPL, GS, MCD and TSLA, and docs/evaluation.md checks them on other symbols.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from streamjump.markets import ALWAYS_OPEN, CURRENCY_WEEK
from streamjump.support.jit import helper, inline
from streamjump.support.layout import Bool, Float, Int, Struct
from streamjump.ticks.hours import REGULAR
from streamjump.times import MINUTE, SECOND

if TYPE_CHECKING:
    from streamjump.config import Config
    from streamjump.engine.layout import Rules, Symbol
    from streamjump.markets import Market

_SLOW_NS = 9 * SECOND
_SLOW_POWER = 0.25
"""The threshold grows with the time that a move took: by 1.2 in ten seconds, 1.7 in a minute and 2.4 in five."""
_OPEN_FACTOR = 2.0
_OPEN_HALF_LIFE_NS = 10 * MINUTE
"""The threshold is this many times as high at the open, and the excess halves in this time."""
_AFTERSHOCK_FACTOR = 2.0
_AFTERSHOCK_HALF_LIFE_NS = 20 * MINUTE
"""The same holds after a page, while prices swing and the person who was woken is already watching."""
_LATE_REPORT_FACTOR = 1.7
"""The threshold is this many times as high while old trades are being reported."""
_YOUNG_STEPS = 8
_YOUNG_FACTOR = 5.0
"""Until so many price changes have shown the size of an ordinary step, the threshold is this many times as high."""
_LEAST_STEPS = 4.0
"""The threshold is at least this many usual steps, so that a coarse price grid or a wide spread pages nobody."""
_GUESSES = {CURRENCY_WEEK: 0.005, ALWAYS_OPEN: 0.03}
_GUESS = 0.02
"""The usual day of a symbol with no history. These are typical of a currency pair, of a coin, and else of a stock."""


class PageRules(Struct):
    """The settings of `[pages]` and `[large_move]`, in the form that kernels read."""

    enabled: Bool
    severity: Float
    always: Float
    """The log return that pages whatever the usual day is."""
    release_factor: Float
    guess: Float
    """The usual day of a symbol with no history."""
    hold_ns: Int
    late_hold_ns: Int
    """How long a move must hold, at ordinary times and while old trades are being reported."""


class Release(Struct):
    """The stretch of time in which an announcement is expected to move the price."""

    start: Int
    end: Int
    in_regular: Bool
    """Whether the regular session counts too."""


def fill_rules(all_rules: "Rules", config: "Config", market: "Market") -> None:
    """Write one market's settings into the form that kernels read."""
    rules, pages = all_rules["large_move"], config.pages
    rules["enabled"] = config.large_move.enabled
    rules["severity"] = pages.severity
    rules["always"] = math.log1p(pages.percent / 100)
    rules["release_factor"] = pages.release_factor
    rules["guess"] = pages.usual_percent / 100 if pages.usual_percent else _GUESSES.get(market.calendar, _GUESS)
    rules["hold_ns"] = round(config.large_move.hold_seconds * SECOND)
    rules["late_hold_ns"] = max(round(config.gaps.late_hold_seconds * SECOND), rules["hold_ns"])


@helper
def threshold(symbol: "Symbol", rules: PageRules, elapsed_ns: int) -> float:
    """Return the least log return that pages just now, for a move that took so long."""
    factor = slow_factor(elapsed_ns) * open_factor(symbol) * aftershock_factor(symbol)
    factor *= late_report_factor(symbol) * release_factor(symbol, rules) * young_factor(symbol)
    usual = rules.severity * factor * usual_size(symbol, rules)
    return float(min(max(usual, _LEAST_STEPS * np.sqrt(symbol.noise.usual)), rules.always))


@inline
def lowest_threshold(symbol: "Symbol", rules: PageRules) -> float:
    """Return a bound below every threshold until the usual day or the expected release changes."""
    eased = rules.release_factor if symbol.large_move.release.end >= symbol.last_ts else 1.0
    return min(rules.severity * eased * usual_size(symbol, rules), rules.always)


@inline
def usual_size(symbol: "Symbol", rules: PageRules) -> float:
    """Return the usual day that severity is measured in."""
    return symbol.usual_day.move or rules.guess


@inline
def slow_factor(elapsed_ns: int) -> float:
    return float((1 + max(elapsed_ns, 0) / _SLOW_NS) ** _SLOW_POWER)


@inline
def open_factor(symbol: "Symbol") -> float:
    opened = symbol.phase.opened
    if opened == 0 or symbol.last_ts < opened:
        return 1.0
    return float(1 + (_OPEN_FACTOR - 1) * np.exp2((opened - symbol.last_ts) / _OPEN_HALF_LIFE_NS))


@inline
def aftershock_factor(symbol: "Symbol") -> float:
    since_page = symbol.last_ts - symbol.large_move.followed.ts
    if since_page < 0 or release_expected(symbol):
        return 1.0
    return float(1 + (_AFTERSHOCK_FACTOR - 1) * np.exp2(-since_page / _AFTERSHOCK_HALF_LIFE_NS))


@inline
def late_report_factor(symbol: "Symbol") -> float:
    return _LATE_REPORT_FACTOR if symbol.phase.late_reports else 1.0


@inline
def release_factor(symbol: "Symbol", rules: PageRules) -> float:
    return rules.release_factor if release_expected(symbol) else 1.0


@inline
def young_factor(symbol: "Symbol") -> float:
    return _YOUNG_FACTOR if symbol.noise.steps < _YOUNG_STEPS else 1.0


@inline
def release_expected(symbol: "Symbol") -> bool:
    """Return whether a known release may come just now."""
    release = symbol.large_move.release
    in_session = release.in_regular or symbol.phase.session != REGULAR
    return in_session and release.start <= symbol.last_ts <= release.end
