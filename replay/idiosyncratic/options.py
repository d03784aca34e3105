"""The choices of a search for firm-specific jumps."""

import math
from dataclasses import dataclass
from typing import Any

from streamjump.errors import InputError

RULES = {"stdev": 3.0, "bipower": 5.0}
"""Each measure of volatility, and the multiple of it beyond which a residual is a jump."""

TABLES = ("jumps", "symbols", "around", "split", "jump_model", "probabilities", "portfolios")
"""The tables of a result. The first holds the records."""

_SHORTEST_WINDOW = 20
"""The regression has five coefficients, and this gives four returns for each."""
_USUAL: Any = None


@dataclass(frozen=True)
class IdiosyncraticOptions:
    """The keyword options of `idiosyncratic`. A field left out takes the usual value for the rule or period."""

    rule: str = "stdev"
    """How volatility is measured: one of `RULES`."""
    threshold: float = _USUAL
    """The multiple of the volatility beyond which a residual is a jump."""
    weekly: bool = False
    """Whether to test weeks instead of days."""
    window: int = _USUAL
    """Returns in the trailing regression: 120 days or 104 weeks."""
    decay: float = 0.94
    """The weight of the past in the volatility. The paper gives none, and this one gives about its rate of jumps."""
    horizon: int = _USUAL
    """Periods before and after a jump over which returns are summed: 30 days or 4 weeks."""
    exact_betas: bool = False
    """Take estimated betas as exact, as the paper does. A market-wide move can then pass for a firm's own."""
    min_price: float = 0.0
    """Test a period only if the stock cost at least this `horizon` + 1 periods before. The paper takes 5 dollars."""

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise InputError(f"rule must be one of {', '.join(RULES)}, not {self.rule!r}")
        window, horizon = (104, 4) if self.weekly else (120, 30)
        for name, usual in (("threshold", RULES[self.rule]), ("window", window), ("horizon", horizon)):
            if getattr(self, name) is _USUAL:
                object.__setattr__(self, name, usual)
        if not 0 < self.threshold < math.inf:
            raise InputError(f"threshold must be a positive number, not {self.threshold}")
        if self.window < _SHORTEST_WINDOW:
            raise InputError(f"window must be at least {_SHORTEST_WINDOW}, not {self.window}")
        if not 0 < self.decay < 1:
            raise InputError(f"decay must lie between 0 and 1, not {self.decay}")
        if not 0 <= self.min_price < math.inf:
            raise InputError(f"min_price must be 0 or more, not {self.min_price}")
        if not 1 <= self.horizon <= 1000:
            raise InputError(f"horizon must lie between 1 and 1000, not {self.horizon}")

    @property
    def period(self) -> str:
        return "week" if self.weekly else "day"

    @property
    def periods_a_year(self) -> int:
        return 52 if self.weekly else 252
