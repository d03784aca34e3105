"""Settings from a file, the environment and the command line. A later source wins over an earlier one."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from connectors.settings.kafka import KafkaSettings
from connectors.settings.paging import TailSettings
from connectors.settings.service import ServiceSettings
from streamjump.config import Config
from streamjump.errors import ConfigError
from streamjump.signals.model import Model
from streamjump.support.settings import build, to_plain

if TYPE_CHECKING:
    from streamjump.wire.plain import PlainDecoder

_PREFIX = "STREAMJUMP_"
_MAX_FILE_BYTES = 1 << 20
_TYPING_HINTS = {
    "“”‘’": "it has curly quotes, where TOML takes straight ones",
    "\N{NO-BREAK SPACE}": "it has no-break spaces, where TOML takes ordinary ones",
}


@dataclass(frozen=True)
class Settings:
    """The engine's settings stand at the top level of a file; each other field is a group of its name."""

    engine: Config
    kafka: KafkaSettings
    service: ServiceSettings
    tail: TailSettings

    def to_dict(self) -> dict[str, Any]:
        """Every setting, with secrets masked."""
        groups = to_plain(self)
        return {**groups.pop("engine"), **groups}

    def decoder(self, feed: str | None = None, market: str = "") -> "PlainDecoder":
        """Make the decoder of a vendor's messages or, with no `feed`, of the messages that the settings describe.

        `market` is the default market of the symbols. A decoder is for one thread and one stream of messages.
        """
        from streamjump.wire import Decoder, feeds

        return feeds.decoder(feed) if feed else Decoder(market, known_markets=self.engine.markets)

    @property
    def has_mapping(self) -> bool:
        """Whether the settings describe messages with field names of their own."""
        return False


def load(
    path: str | None = None, assignments: Iterable[str] = (), environ: Mapping[str, str] | None = None
) -> Settings:
    """Read ``--config``, then ``STREAMJUMP_*``, then each ``--set``."""
    environ = environ or {}
    path = path or environ.get(f"{_PREFIX}CONFIG")
    values = _read(Path(path)) if path else {}
    if path and isinstance(signals := values.get("signals"), dict) and isinstance(model := signals.get("model"), str):
        signals["model"] = model and str(Path(path).parent / model)
    for name in sorted(environ):
        if name.startswith(_PREFIX) and name != f"{_PREFIX}CONFIG":
            _assign(values, _key_of(name.removeprefix(_PREFIX).lower()), environ[name])
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise ConfigError("--set takes KEY=VALUE, such as --set sensitivity=0.1")
        _assign(values, key.strip(), text)
    _load_model(values.get("signals"))
    kafka = build(KafkaSettings, _group(values, "kafka"), "kafka.")
    service = build(ServiceSettings, _group(values, "service"), "service.")
    tail = build(TailSettings, _group(values, "tail"), "tail.")
    return Settings(Config.from_dict(values), kafka, service, tail)


def _group(values: dict[str, Any], name: str) -> Mapping[str, Any]:
    group = values.pop(name, {})
    if not isinstance(group, Mapping):
        raise ConfigError(f"{name} is a group of settings, not a single value")
    return group


def _load_model(signals: Any) -> None:
    """``signals.model`` names a file from ``backtest --save-model``, whose forecast replaces that of the settings."""
    path = signals.pop("model", "") if isinstance(signals, dict) else ""
    if not isinstance(path, str):
        raise ConfigError("signals.model must be the name of a file")
    if path:
        text = _text(Path(path))
        try:
            signals.update(Model.from_json(text).as_settings())
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None


def _key_of(variable: str) -> str:
    """``kafka__client_id`` and ``kafka_client_id`` both mean ``kafka.client_id``."""
    key = variable.replace("__", ".")
    names = [field.name for field in (*fields(Config), *fields(Settings))]
    if key.split(".")[0] not in names:
        for name in names:
            if key.startswith(f"{name}_"):
                return f"{name}.{key.removeprefix(f'{name}_')}"
    return key


def _assign(values: dict[str, Any], key: str, text: str) -> None:
    *groups, last = key.split(".")
    for group in groups:
        values = values.setdefault(group, {})
        if not isinstance(values, dict):
            raise ConfigError(f"cannot set {key}: {group} is not a group of settings")
    values[last] = text
    if text.startswith(("[", '"')) and "password" not in last:
        try:
            values[last] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            values[last] = text


def _read(path: Path) -> dict[str, Any]:
    text = _text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hints = "".join(f"; {hint}" for signs, hint in _TYPING_HINTS.items() if any(sign in text for sign in signs))
        raise ConfigError(f"{path} is not valid TOML: {error}{hints}") from None


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"cannot read settings from {path}: {error.strerror}") from None
    if len(raw) > _MAX_FILE_BYTES:
        raise ConfigError(f"{path}: a settings file may have at most {_MAX_FILE_BYTES} bytes")
    try:
        # JSON's rule tells UTF-8, 16 and 32 apart by a byte-order mark, or by the zeros around ASCII.
        return raw.decode(json.detect_encoding(raw)).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        raise ConfigError(f"{path} is not UTF-8 or UTF-16 (byte {error.start}): save it as UTF-8") from None
