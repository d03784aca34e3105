"""Why a message, or one event of it, gives no row."""

from typing import Any

from streamjump.wire.paths import paths_in

# The reasons under which bad input is counted. docs/input.md gives the cause of each.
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

_LONGEST_TEXT = 40
"""A sender's text is cut to so many characters in a detail, so that a detail fits a line of a log."""


class Fault(Exception):
    """A reason to count an event under, a short detail that is safe to log, and the field at fault if there is one."""

    def __init__(self, reason: str, detail: str, field: str = "") -> None:
        self.reason = reason
        self.detail = detail
        self.field = field


def wrong(reason: str, name: str, value: Any, wanted: str) -> Fault:
    """Make the fault of a field that does not hold what it should."""
    detail = f"{name} is missing" if value is None else f"{name} must be {wanted}, not {show(value)}"
    return Fault(reason, detail, name)


def show(value: Any) -> str:
    """Write a sender's value for a detail: cut short, and with its control characters escaped."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if isinstance(value, str):
        return ascii(value[:_LONGEST_TEXT]) + ("..." if len(value) > _LONGEST_TEXT else "")
    return "null" if value is None else str(value).lower()


def show_paths(item: Any) -> str:
    """Write the paths that a message has, as safely as `show`, so that a user sees what a mapping could name."""
    return ", ".join(ascii(path[:_LONGEST_TEXT])[1:-1] for path in paths_in(item)) or "no fields"
