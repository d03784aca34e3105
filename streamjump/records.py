"""What the engine emits."""

import hashlib
from typing import Any

import orjson

from streamjump.times import format_rfc3339

VERSION = 1
"""The field `v` of every record. Adding a field does not change it."""


class Record(dict[str, Any]):
    """An output record: a dict in the order of its JSON form, whose fields also read as attributes.

    docs/messages.md lists the fields of each type.

    >>> record = Record(type="jump", symbol="ACME")
    >>> record.symbol, record.to_json()
    ('ACME', b'{"type":"jump","symbol":"ACME"}')
    """

    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def to_json(self) -> bytes:
        """Return the bytes that go to Kafka, and to a line of JSON Lines."""
        return orjson.dumps(self)


def identity(*parts: str | int) -> str:
    """Return an id that is the same whenever the same thing is computed again."""
    return hashlib.blake2b(orjson.dumps(parts), digest_size=12).hexdigest()


def make_record(kind: str, symbol: str, ts: int, key: tuple[str | int, ...], fields: dict[str, Any]) -> Record:
    """Return a record with the common fields. `key` tells it from others of its kind, symbol and time."""
    return Record(
        v=VERSION,
        id=identity(kind, symbol, ts, *key),
        type=kind,
        symbol=symbol,
        ts=ts,
        time=format_rfc3339(ts),
        **fields,
    )
