"""What a backtest can be asked for."""

from dataclasses import dataclass
from datetime import date

from replay.backtest.exits import NEXT_SESSION_EXITS
from streamjump.errors import ConfigError
from streamjump.signals.exits import Exit

PAPER_EXITS = (
    "18:30",
    "30s",
    "1min",
    "2min",
    "3min",
    "5min",
    "50ticks",
    "100ticks",
    "250ticks",
    "500ticks",
    "1000ticks",
)
"""The exits of Table 6 in Christensen, Timmermann and Veliyev (2023)."""
TABLES = (
    "returns",
    "risk",
    "model",
    "contribution",
    "announcements",
    "trades",
    "monthly",
    "liquidity",
    "deciles",
    "regression",
    "caveats",
)
"""The tables of a result. The first is the main one."""
MIN_WARM_UP = 4
"""A fit of three coefficients needs at least one announcement more."""
_MAX_EXITS = 32
"""Each exit is followed for every announcement, side and execution, so their number is bounded."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a backtest measures and how it fits. The strategy's own rules come from the engine's settings."""

    exits: tuple[str, ...] = PAPER_EXITS
    """Exits to compare with that of the settings: what `signals.exit` takes, or next_open or next_close."""
    refit: bool = True
    """Whether to forecast from earlier announcements, or else from the coefficients in the settings."""
    warm_up: int = 20
    """Earlier one-minute returns that a refitted forecast needs."""
    splits: tuple[date, ...] = ()
    """The first dates of later sub-periods."""
    by_year: bool = False
    """Whether each calendar year is a sub-period."""
    correct_late_stamps: bool = False
    """Move a stamp back to a large earlier move of that evening. This is hindsight."""

    def __post_init__(self) -> None:
        if len(self.exits) > _MAX_EXITS:
            raise ConfigError(f"a backtest compares at most {_MAX_EXITS} exits")
        for text in self.exits:
            _parsed(text)
        if self.warm_up < MIN_WARM_UP:
            raise ConfigError(f"the warm-up must be at least {MIN_WARM_UP} announcements, not {self.warm_up}")

    def exits_with(self, first: str) -> list[str]:
        """Return that exit, then the others that differ from it."""
        distinct: dict[Exit | str, str] = {}
        for text in (first, *self.exits):
            distinct.setdefault(_parsed(text), text)
        return list(distinct.values())


def _parsed(text: str) -> Exit | str:
    try:
        return text if text in NEXT_SESSION_EXITS else Exit.parse(text)
    except ConfigError as error:
        raise ConfigError(f"{error}. A backtest also takes {' and '.join(NEXT_SESSION_EXITS)}") from None
