"""Why a message, or one event of it, gives no row."""

from typing import Any

TOMBSTONE = "tombstone"
EMPTY = "empty_message"
TOO_LARGE = "too_large"
TOO_DEEP = "too_deep"
BAD_UTF8 = "bad_utf8"
BAD_JSON = "bad_json"
NOT_AN_OBJECT = "not_an_object"
UNKNOWN_TYPE = "unknown_type"
BAD_FIELD = "bad_field"

# The engine drops events under these names too.
BAD_SYMBOL = "bad_symbol"
BAD_TIMESTAMP = "bad_timestamp"
BAD_PRICE = "bad_price"
BAD_SIZE = "bad_size"


class Fault(Exception):
    """A reason to count under, and a short detail that is safe to log."""

    def __init__(self, reason: str, detail: str) -> None:
        self.reason = reason
        self.detail = detail


def wrong(reason: str, name: str, value: Any, wanted: str) -> Fault:
    """The fault of a field that does not hold what it should."""
    return Fault(reason, f"{name} is missing" if value is None else f"{name} must be {wanted}, not {show(value)}")


def show(value: Any) -> str:
    """A sender's value, cut short and with its control characters escaped."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if isinstance(value, str):
        return ascii(value[:40]) + ("..." if len(value) > 40 else "")
    return "null" if value is None else str(value).lower()
