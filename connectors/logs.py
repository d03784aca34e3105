"""Logs on standard error, one line an entry, as text or JSON."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Any

from connectors.text import printable

FORMATS = ("text", "json")
LEVELS = ("debug", "info", "warning", "error")

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}
"""The attributes that every log record has. Any other came from the caller's `extra`."""

_REPEAT_SECONDS = 10.0
"""The least time between two entries from one line of aiokafka's source."""

_BRIEF_FAULT = "GroupCoordinatorNotAvailableError"
"""A cluster answers its first consumer group with this for a moment, so it is logged only if it comes again later."""


def setup(form: str = "text", level: str = "info") -> None:
    """Start logging, in place of any earlier call. What a caller passes as ``extra`` becomes fields in JSON."""
    root = logging.getLogger()
    root.handlers = [handler for handler in root.handlers if not isinstance(handler, _Handler)]
    root.addHandler(_Handler(as_json=form == "json", level=level.upper()))
    # Only our own loggers go below warning. At debug level aiokafka writes out each request, SASL passwords included.
    root.setLevel(logging.WARNING)
    logging.getLogger("connectors").setLevel(level.upper())


def is_json() -> bool:
    """Whether whoever reads standard error expects a JSON object on every line."""
    return any(isinstance(handler, _Handler) and handler.as_json for handler in logging.getLogger().handlers)


class _Handler(logging.Handler):
    def __init__(self, *, as_json: bool, level: str) -> None:
        super().__init__(level)
        self.as_json = as_json
        self._last_said: dict[tuple[str, int], float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if _is_routine(record) or self._can_wait(record):
            return
        try:
            entry = _entry(record)
            sys.stderr.write(f"{json.dumps(entry, default=str) if self.as_json else _text(entry)}\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)

    def _can_wait(self, record: logging.LogRecord) -> bool:
        """Whether to leave out an entry of aiokafka's, which repeats itself many times a second while a fault lasts."""
        if not record.name.startswith("aiokafka"):
            return False
        origin = (record.pathname, record.lineno)
        if 0 <= record.created - self._last_said.get(origin, 0.0) < _REPEAT_SECONDS:
            return True
        is_first = origin not in self._last_said
        self._last_said[origin] = record.created
        return is_first and _BRIEF_FAULT in record.getMessage()


def _is_routine(record: logging.LogRecord) -> bool:
    """Whether this is aiokafka's warning of a rebalance, which is no fault. The service logs the outcome itself."""
    return record.name.startswith("aiokafka") and str(record.msg).endswith("because it is rebalancing")


def _entry(record: logging.LogRecord) -> dict[str, Any]:
    entry = {
        "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "level": record.levelname.lower(),
        "logger": record.name,
        "message": record.getMessage(),
    }
    entry |= {key: value for key, value in vars(record).items() if key not in _STANDARD and key not in entry}
    if record.exc_info:
        entry["exception"] = logging.Formatter().formatException(record.exc_info)
    return entry


def _text(entry: dict[str, Any]) -> str:
    """The entry as text. Control characters are spelled out and a traceback is indented, so no input can forge one."""
    source = "" if entry["logger"].startswith("connectors") else f"{entry['logger']}: "
    head = f"{entry['time']} {entry['level'].upper():<7} {source}{entry['message']}"
    return "\n    ".join(map(printable, [head, *entry.get("exception", "").splitlines()]))
