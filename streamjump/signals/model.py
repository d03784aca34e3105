"""A fitted forecast, and the file that carries it from a backtest to the service."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import orjson

from streamjump.errors import ConfigError
from streamjump.signals.settings import Signals
from streamjump.support.settings import build

_FORMAT = "streamjump-model"
_VERSION = 1
"""The version of a fitted model's file."""
_SETTINGS = ("surprise", "intercept", "positive_slope", "negative_slope")


@dataclass(frozen=True)
class Model:
    """One-minute return in percent = intercept + positive_slope · max(z, 0) + negative_slope · min(z, 0)."""

    surprise: str
    intercept: float
    positive_slope: float
    negative_slope: float
    announcements: int = 0
    """How many it was fitted on."""
    known_from: str | None = None
    """When the last of their returns was known. On earlier data the model looks ahead."""
    hindsight: bool = False
    """Whether late stamps were corrected from later prices."""
    intercept_se: float | None = None
    positive_slope_se: float | None = None
    negative_slope_se: float | None = None

    def apply(self, settings: Signals) -> Signals:
        """The settings, forecasting by this model."""
        return build(Signals, self.as_settings(), "signals.", settings)

    def as_settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _SETTINGS}

    def to_json(self) -> bytes:
        fields = {"format": _FORMAT, "v": _VERSION, **dataclasses.asdict(self)}
        return orjson.dumps(fields, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)

    @classmethod
    def from_json(cls, text: bytes | str) -> Self:
        """Read what `to_json` wrote, or raise ConfigError."""
        try:
            fields = orjson.loads(text)
        except orjson.JSONDecodeError as error:
            raise ConfigError(f"not a model file: it is not JSON ({error})") from None
        if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
            raise ConfigError("not a model file: `streamjump backtest --save-model FILE` writes one")
        if fields.get("v") != _VERSION:
            raise ConfigError(f"the model has version {fields.get('v')!r}, and this release reads version {_VERSION}")
        if absent := [name for name in _SETTINGS if name not in fields]:
            raise ConfigError(f"the model lacks {', '.join(absent)}")
        known = {field.name for field in dataclasses.fields(cls)}
        model = build(cls, {name: value for name, value in fields.items() if name in known})
        model.apply(Signals())
        return model
