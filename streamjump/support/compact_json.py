"""JSON for values that are kept in memory in large numbers."""

from typing import Any

import orjson


def compact_json(value: Any) -> bytes:
    """Return a value's JSON in no more memory than it needs. orjson's own result holds on to spare kilobytes."""
    return bytes(memoryview(orjson.dumps(value)))
