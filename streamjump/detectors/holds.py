"""Holds: which rule last kept a move from being a jump or a page. They decide nothing: only `explain` reads them."""

from typing import cast

import numpy as np

from streamjump.support.jit import inline
from streamjump.support.layout import Float, Int, Struct

RULES = (
    "none",
    "no_range",
    "within_spread",
    "warming",
    "revisit",
    "fell_back",
    "few_stamps",
    "local_volatility",
    "too_small",
    "gradual",
    "late_reports",
    "small_share",
    "quotes",
    "lost_data",
    "market_shut",
    "came_back",
    "not_held",
    "few_prices",
    "light_volume",
    "switched_off",
)
"""The name of each rule, at the index of its code."""
(
    NONE,
    NO_RANGE,
    WITHIN_SPREAD,
    WARMING,
    REVISIT,
    FELL_BACK,
    FEW_STAMPS,
    LOCAL_VOLATILITY,
    TOO_SMALL,
    GRADUAL,
    LATE_REPORTS,
    SMALL_SHARE,
    QUOTES,
    LOST_DATA,
    MARKET_SHUT,
    CAME_BACK,
    NOT_HELD,
    FEW_PRICES,
    LIGHT_VOLUME,
    SWITCHED_OFF,
) = cast(list[int], np.arange(len(RULES)))  # numba would compile `held` again for each plain integer.


class Hold(Struct):
    """A rule that held a move back, with the figure that the move had and the figure that the rule asks for."""

    rule: Int
    value: Float
    limit: Float


@inline
def held(hold: Hold, applies: bool, rule: int, value: float, limit: float) -> bool:
    """Note a rule if it `applies`, and return whether it does."""
    if applies:
        hold.rule = rule
        hold.value = value
        hold.limit = limit
    return applies
