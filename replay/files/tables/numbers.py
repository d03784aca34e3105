"""Numbers in any spelling that leaves no doubt."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from replay.files.tables import _scan
from replay.files.tables.cells import Cells

MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", ".", "\\n", "0n", "<na>"))
"""How spreadsheets, R, pandas, SAS, SQL and kdb+ write a missing value, in small letters."""

_CURRENCY_SIGN = re.compile(r"^([-+]?)\s*[$€£¥]\s*|\s*[$€£¥]$")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,'’\s])[0-9]{3}((?:\1[0-9]{3})*)((?!\1)[.,][0-9]*)?")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?(?:[eE][-+]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def read_numbers(cells: Cells, mark: str) -> tuple[NDArray[np.float64], NDArray[np.bool_] | None]:
    """Return the values, with NaN where missing, and a mask of the cells that are no number (None if all are plain)."""
    values, state = cells.decimals(mark)
    if state is None:
        return values, None
    if mark == "." and len(long := np.flatnonzero(state == _scan.LONG)):
        values[long] = cells[long].to_arrow().view(pa.string()).cast(pa.float64()).to_numpy()
        state[long] = _scan.PLAIN
    unusual = np.flatnonzero(state >= _scan.LONG)
    codes, texts = cells[unusual].distinct()
    values[unusual] = np.array([parse_number(text, mark) for text in texts])[codes]
    bad = np.isinf(values)
    values[bad] = np.nan
    return values, bad


def parse_number(text: str, mark: str) -> float:
    """Read one number. A word that means missing gives NaN, and anything else that is no number gives infinity.

    >>> parse_number("1.234,5", ","), parse_number("$1,234.5", "."), parse_number("12,5", ".")
    (1234.5, 1234.5, inf)
    """
    text = _bare(text)
    if text.lower() in MISSING:
        return np.nan
    match = _FORMS[mark].fullmatch(text)
    try:
        return float(text.replace(match[1] or " ", "").replace(mark, ".")) if match else np.inf
    except ValueError:
        return np.inf


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that most of these cells prove. Neither 12 nor 1,234 proves any."""
    votes = dict.fromkeys(".,", 0)
    for text in map(_bare, texts):
        fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        if len(fitting) == 1 and text not in MISSING:
            votes[fitting[0]] += 1
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def doubtful(texts: Iterable[str]) -> str | None:
    """The first cell that is a number with either mark, a thousand times apart."""
    return next((text for text in texts if _EITHER.fullmatch(_bare(text))), None)


def group_mark(texts: Iterable[str]) -> str | None:
    """The thousands separator, if a cell has two of them and so leaves no doubt."""
    return next((match[1] for match in map(_GROUPED.fullmatch, texts) if match and match[2]), None)


def ungrouped(text: str, mark: str | None) -> str:
    """A number without this thousands separator, and with a point for any decimal comma. Other text stays.

    >>> ungrouped("34.200.000,5", "."), ungrouped("1,234", ","), ungrouped("1,234", "."), ungrouped("13.03.2024", ".")
    ('34200000.5', '1234', '1,234', '13.03.2024')
    """
    match = _GROUPED.fullmatch(text)
    return text.replace(match[1], "").replace(",", ".") if match and match[1] == mark else text


def _bare(text: str) -> str:
    """Take off a currency sign, and write an accountant's (5) or 5- as -5."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-") and text[:1].isdecimal():
        text = f"-{text[:-1]}"
    return _CURRENCY_SIGN.sub(lambda match: match[1] or "", text)
