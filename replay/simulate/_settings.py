"""What a simulation can be asked for."""

import datetime
from dataclasses import dataclass

from streamjump.errors import ConfigError
from streamjump.support.settings import normalize, setting

_FIRST_YEAR, _LAST_YEAR = 1990, 2050
"""A simulation may start in these years, for which the exchange's calendar can be worked out."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `Simulation`, which are also the flags of `streamjump simulate`."""

    symbols: int = setting(4, "How many symbols.", low=1, high=100_000)
    days: int = setting(1, "How many trading days.", low=1, high=10_000)
    seed: int = setting(0, "The same seed and settings give the same market.", low=0, high=2**63 - 1)
    date: str = setting("2024-02-01", "The first day, or the trading day after it if the market is shut.")
    start: str = setting("04:00", "When each day's events begin, in New York.")
    end: str = setting("20:00", "When each day's events end.")

    trade_rate: float = setting(0.25, "Trades a second of one symbol, in regular hours.", low=0.001, high=10_000)
    quotes_per_trade: float = setting(1.5, "Quotes for each trade: 0 for none, or else at least 1.", low=0, high=100)
    extended_activity: float = setting(0.1, "Extended hours' activity, as a share of regular hours'.", low=0, high=1)
    volatility: float = setting(0.3, "Annual volatility of the regular session.", low=0, high=5)
    volatility_of_volatility: float = setting(0.25, "Standard deviation of log volatility.", low=0, high=1)
    noise: float = setting(0.00005, "Standard deviation of the midquote about the efficient price.", low=0, high=0.05)
    spread: float = setting(0.0002, "The bid-ask spread in regular hours; if not 0, a tick or more.", low=0, high=0.05)
    extended_spread: float = setting(4.0, "How many times wider the spread is in extended hours.", low=1, high=10)
    tick: float = setting(0.01, "The price grid. Prices start between 50 and 250.", low=1e-8, high=1)

    jumps: float = setting(1.0, "Unannounced jumps for each symbol and day.", low=0, high=100)
    jump_size: float = setting(0.01, "The least size of such a jump; the largest is twice that.", low=0, high=0.25)
    bad_prints: float = setting(1.0, "Lone trades 2% to 5% off the market, for each symbol and day.", low=0, high=100)
    bursts: float = setting(0.0, "The share of symbol-days with a volatility burst.", low=0, high=1)
    burst_factor: float = setting(3.0, "How many times volatility rises in a burst.", low=1, high=100)
    burst_seconds: float = setting(720.0, "How long a burst lasts.", low=1, high=23_400)

    earnings: float = setting(0.5, "The share of symbol-days with an announcement after the close.", low=0, high=1)
    min_surprise: float = setting(5.0, "The least absolute standardized surprise.", low=0, high=50)
    max_surprise: float = setting(9.5, "The largest absolute standardized surprise.", low=0, high=50)
    intercept: float = setting(-0.297, "The response to an announcement, in percent, at no surprise.", low=-10, high=10)
    positive_slope: float = setting(0.351, "Percent of response for each unit of positive surprise.", low=-5, high=5)
    negative_slope: float = setting(0.966, "Percent of response for each unit of negative surprise.", low=-5, high=5)
    response_noise: float = setting(0.002, "Standard deviation of the rest of the response.", low=0, high=0.25)
    drift: float = setting(0.3, "The share of the response that comes gradually; 0 is all at once.", low=0, high=1)
    drift_seconds: float = setting(10.0, "How long the gradual part of the response takes.", low=0.001, high=14_400)

    def __post_init__(self) -> None:
        normalize(self)
        if not _FIRST_YEAR <= self.first_date.year <= _LAST_YEAR:
            raise ConfigError(f"date must lie in the years {_FIRST_YEAR} to {_LAST_YEAR}, not {self.date}")
        start, end = self.window
        if start >= end:
            raise ConfigError(f"start ({self.start}) must be before end ({self.end})")
        if start >= datetime.time(20) or end <= datetime.time(4):
            raise ConfigError(f"the market is shut from {self.start} to {self.end}: it trades from 04:00 to 20:00")
        if 0 < self.quotes_per_trade < 1:
            raise ConfigError(f"quotes_per_trade must be 0 or at least 1, not {self.quotes_per_trade}")
        if self.min_surprise > self.max_surprise:
            raise ConfigError(f"min_surprise ({self.min_surprise}) must be at most max_surprise ({self.max_surprise})")

    @property
    def first_date(self) -> datetime.date:
        """The setting `date`, as a date."""
        try:
            return datetime.date.fromisoformat(self.date)
        except ValueError:
            raise ConfigError(f"date must be YYYY-MM-DD, not {self.date!r}") from None

    @property
    def window(self) -> tuple[datetime.time, datetime.time]:
        """The settings `start` and `end`, as times of day in New York."""
        return _clock(self.start, "start"), _clock(self.end, "end")

    @property
    def names(self) -> list[str]:
        """The names of the symbols: SIM001, SIM002 and so on."""
        return [f"SIM{number:03d}" for number in range(1, self.symbols + 1)]


def _clock(text: str, name: str) -> datetime.time:
    try:
        clock = datetime.time.fromisoformat(text.zfill(5))
    except ValueError:
        clock = None
    if clock is None or ":" not in text or clock.second or clock.microsecond or clock.tzinfo:
        raise ConfigError(f"{name} must be HH:MM, not {text!r}")
    return clock
