"""What a user can say about how a table is written."""

import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from streamjump.errors import InputError

TIME_UNITS = ("s", "ms", "us", "ns", "hhmm", "hhmmss", "excel")
_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd"), "time_unit": TIME_UNITS}


@dataclass(frozen=True)
class Dialect:
    """Each field is the command-line flag of its name. None means that the file's content decides."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"--{name.replace('_', '-')} takes one of {' '.join(choices)}")
        if self.delimiter is not None:
            mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(self.delimiter, self.delimiter)
            if len(mark) != 1 or not mark.isascii() or mark in '"\r\n':
                raise InputError("--delimiter takes one ASCII character, tab or space")
            object.__setattr__(self, "delimiter", mark)
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise InputError(f"--encoding: {self.encoding!r} is not a known encoding, such as cp1252") from None


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    """A column's name without case, spaces or punctuation.

    >>> column_key(" Trade_Price ")
    'tradeprice'
    """
    return "".join(char for char in unicodedata.normalize("NFKC", name).casefold() if char.isalnum())
