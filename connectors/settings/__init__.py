"""Settings from a file, the environment and the command line. A later source wins over an earlier one."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_type_hints

from connectors.settings import environment
from connectors.settings.kafka import KafkaSettings
from connectors.settings.paging import TailSettings
from connectors.settings.service import ServiceSettings
from streamjump.config import Config
from streamjump.errors import ConfigError
from streamjump.signals.model import Model
from streamjump.signals.settings import Signals
from streamjump.support.settings import build, to_plain
from streamjump.wire import feeds
from streamjump.wire.settings import MessageMapping

if TYPE_CHECKING:
    from streamjump.wire.decoder import Decoder
    from streamjump.wire.formats import MessageFormat

_MAX_FILE_BYTES = 1 << 20
"""Far more than any settings need, so that a data file named by mistake is refused at once."""

_TYPING_HINTS = {
    "“”‘’": "it has curly quotes, where TOML takes straight ones",
    "\N{NO-BREAK SPACE}": "it has no-break spaces, where TOML takes ordinary ones",
}


@dataclass(frozen=True)
class Settings:
    """All settings of a command. Make them with `load`.

    Attributes:
        engine: The settings that stand at the top level of a file, and the groups of the detectors and markets.
        kafka: The ``[kafka]`` group, which says how to reach the brokers.
        service: The ``[service]`` group, for ``run``.
        tail: The ``[tail]`` group, for the pager.
        mapping: The ``[mapping]`` group, which describes messages that have field names of their own.
    """

    engine: Config
    kafka: KafkaSettings
    service: ServiceSettings
    tail: TailSettings
    mapping: MessageMapping = field(default_factory=MessageMapping)

    def to_dict(self) -> dict[str, Any]:
        """Give every setting, nested as in a file, with secrets masked."""
        groups = to_plain(self)
        return {**groups.pop("engine"), **groups}

    def decoder(self, feed: str | None = None, market: str = "") -> "Decoder":
        """Make the decoder that commands read messages with. It is for one thread and one stream of messages.

        Args:
            feed: The vendor whose messages these are. Without one, they are those that the mapping describes or, if
                there is no mapping, streamjump's own.
            market: The market of the symbols that neither a setting nor their first event places.

        >>> settings = load(assignments=["mapping.symbol=ticker", "mapping.trade.price=last.px"])
        >>> settings.decoder().decode([b'{"ticker":"ACME","ts":1700000000,"last":{"px":9.5}}']).batch.price.tolist()
        [9.5]
        """
        # Imported here, since commands that decode nothing start without numba.
        from streamjump.wire.decoder import Decoder

        message_format = feeds.format_of(feed) if feed else self._mapped_format
        return Decoder(market, known_markets=self.engine.markets, message_format=message_format)

    @property
    def has_mapping(self) -> bool:
        """Whether the settings describe messages with field names of their own."""
        return bool(self.mapping.kinds())

    def __post_init__(self) -> None:
        if self.mapping.market and self.mapping.market not in self.engine.markets:
            markets = ", ".join(self.engine.markets)
            raise ConfigError(f"mapping.market must be one of {markets}, not {self.mapping.market!r}")

    @cached_property
    def _mapped_format(self) -> "MessageFormat | None":
        """All decoders share one format, so that the scanner's table is made only once."""
        from streamjump.wire.mapping import mapped_format

        return mapped_format(self.mapping) if self.has_mapping else None


def load(
    path: str | None = None, assignments: Iterable[str] = (), environ: Mapping[str, str] | None = None
) -> Settings:
    """Read the settings from a file, then the environment, then the assignments. A later source wins.

    Args:
        path: A TOML file, as in ``--config``. Without one, ``STREAMJUMP_CONFIG`` may name it.
        assignments: Texts of the form ``KEY=VALUE``, as in ``--set``.
        environ: The environment. A ``STREAMJUMP_*`` variable that names no setting gives a warning, and no error.

    Raises:
        ConfigError: A setting is unknown or has a bad value, or the file cannot be read.

    >>> load(assignments=["lateness=2"], environ={"STREAMJUMP_LATENESS": "5"}).engine.lateness
    2.0
    """
    environ = environ or {}
    path = path or environ.get(environment.CONFIG_VARIABLE)
    values = _read(Path(path)) if path else {}
    if path and isinstance(signals := values.get("signals"), dict) and isinstance(model := signals.get("model"), str):
        signals["model"] = model and str(Path(path).parent / model)
    groups = get_type_hints(Settings)
    del groups["engine"]
    for key, text in environment.assignments(environ, {**get_type_hints(Config), **groups, "signals": _SignalsGroup}):
        _assign(values, key, text)
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise ConfigError("--set takes KEY=VALUE, such as --set sensitivity=0.1")
        _assign(values, key.strip(), text)
    _load_model(values.get("signals"))
    built = {name: build(group, _group(values, name), f"{name}.") for name, group in groups.items()}
    return Settings(Config.from_dict(values), **built)


@dataclass(frozen=True)
class _SignalsGroup(Signals):
    """The ``[signals]`` group as a user may write it. `_load_model` replaces `model` by the settings in that file."""

    model: str = ""


def _group(values: dict[str, Any], name: str) -> Mapping[str, Any]:
    """Take a group of settings out of `values`."""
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


def _assign(values: dict[str, Any], key: str, text: str) -> None:
    """Set the value at a dotted key. A text that starts like a TOML array or string is read as one if it can be."""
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
