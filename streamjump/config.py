"""The engine's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any, Literal, Self

from streamjump.detectors.settings import Gaps, LargeMove, LeeMykland, Pages, Preaveraged, RollingBipower
from streamjump.errors import ConfigError
from streamjump.markets import BUILT_IN, Market, build_market
from streamjump.signals.settings import Signals
from streamjump.support.settings import build, normalize, setting, to_plain
from streamjump.ticks.settings import Cleaning

_SHARED_BY_MARKETS = ("lateness", "ahead_days", "idle_days", "max_symbols", "default_market", "markets")


@dataclass(frozen=True)
class Config:
    """The settings of an engine, which are checked at once and cannot be changed afterwards.

    Each argument is a setting or a group of settings from docs/settings.md, and a group may be given as a dict.

    Raises:
        ConfigError: A setting is unknown, or its value has the wrong type or lies outside its range.

    >>> Config(sensitivity=0.1, lee_mykland={"bar_seconds": 300}).lee_mykland.bar_seconds
    300.0
    """

    sensitivity: float = setting(
        0.01, "The most that the chance of an alert may be, for one symbol on a jump-free day.", low=1e-9, high=0.9
    )
    preset: Literal["default", "paper"] = setting("default", "default, or paper: the published tests with no guards.")
    lateness: float = setting(1.0, "Seconds by which a trade or quote may trail others of its kind.", low=0, high=3600)
    ahead_days: float = setting(
        4.0, "A price this far ahead is dropped unless the next event agrees.", low=0.01, high=36_500
    )
    idle_days: float = setting(30.0, "A symbol that is silent for this long is forgotten.", low=1e-4, high=36_500)
    max_symbols: int = setting(60_000, "The most symbols that one engine holds.", low=1, high=10_000_000)
    episode_seconds: float = setting(120.0, "Alerts this close together are one episode.", low=0, high=86_400)
    default_market: str = setting("us", "The market of symbols that neither a pattern nor their format places.")
    cleaning: Cleaning = field(default_factory=Cleaning)
    gaps: Gaps = field(default_factory=Gaps)
    preaveraged: Preaveraged = field(default_factory=Preaveraged)
    lee_mykland: LeeMykland = field(default_factory=LeeMykland)
    rolling_bipower: RollingBipower = field(default_factory=RollingBipower)
    signals: Signals = field(default_factory=Signals)
    markets: Mapping[str, Market] = field(default_factory=dict)
    pages: Pages = field(default_factory=Pages)
    large_move: LargeMove = field(default_factory=LargeMove)

    def __post_init__(self) -> None:
        object.__setattr__(self, "markets", _with_built_in(self.markets))
        normalize(self)
        if self.default_market not in self.markets:
            raise ConfigError(f"default_market must be one of {', '.join(self.markets)}, not {self.default_market!r}")
        for name, market in self.markets.items():
            if shared := [key for key in market.overrides if key in _SHARED_BY_MARKETS]:
                raise ConfigError(f"markets.{name}.overrides cannot set {shared[0]}, which all markets share")
            if market.overrides:
                self.for_market(name)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Return the settings that nested plain values describe, as a TOML file does.

        >>> Config.from_dict({"pages": {"severity": "0.8"}}).pages.severity
        0.8
        """
        return build(cls, {**values, "markets": _with_built_in(values.get("markets", {}))})

    def to_dict(self) -> dict[str, Any]:
        """Return every setting, in the form that `from_dict` reads."""
        return dict(to_plain(self))

    def market_of(self, symbol: str, hint: str = "") -> str:
        """Return the name of a symbol's market.

        That is the first market with a pattern that matches `symbol`, else `hint` if it is a market, else the default.

        >>> Config(markets={"futures": {"symbols": ["ES*"]}}).market_of("ESZ6")
        'futures'
        """
        for name, market in self.markets.items():
            if market.symbols and any(fnmatchcase(symbol, pattern) for pattern in market.symbols):
                return name
        return hint if hint in self.markets else self.default_market

    def for_market(self, name: str) -> Self:
        """Return these settings with the `overrides` of the named market applied."""
        overrides = self.markets[name].overrides
        if not overrides:
            return self
        bare = replace(self, markets={key: replace(market, overrides={}) for key, market in self.markets.items()})
        return build(type(self), overrides, f"markets.{name}.overrides.", bare)


def _with_built_in(given: Any) -> dict[str, Market]:
    """The user's markets in their order, then the rest. Values given for a built-in market change only those."""
    if not isinstance(given, Mapping) or not all(isinstance(value, Market | Mapping) for value in given.values()):
        raise ConfigError("markets holds a group of settings for each market, such as markets.us.closures")
    markets = {name: value if isinstance(value, Market) else build_market(name, value) for name, value in given.items()}
    markets |= {name: market for name, market in BUILT_IN.items() if name not in markets}
    # A market that only gives some symbols other settings has the hours of US stocks, extended hours included.
    for name, market in markets.items():
        own = {"symbols": market.symbols, "overrides": market.overrides}
        if name != "us" and market == Market(**own):  # type: ignore[arg-type]
            markets[name] = replace(markets["us"], **own)  # type: ignore[arg-type]
    return markets
