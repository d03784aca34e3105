"""The engine's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, Self

from streamjump._settings import build, setting
from streamjump.markets import BUILT_IN, Market
from streamjump.signals.settings import Signals


@dataclass(frozen=True)
class Config:
    """Typed, frozen settings."""

    lateness: float = setting(1.0, "Seconds by which an event may trail its symbol's latest stamp.", low=0, high=3600)
    signals: Signals = field(default_factory=Signals)
    markets: Mapping[str, Market] = field(default_factory=lambda: dict(BUILT_IN))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        return build(cls, values)

    def market_of(self, symbol: str, hint: str = "") -> str:
        for name, market in self.markets.items():
            if any(fnmatchcase(symbol, pattern) for pattern in market.symbols):
                return name
        return hint if hint in self.markets else "us"
