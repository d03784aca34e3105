"""Factor returns, as in the files of Kenneth French's data library."""

import io
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from replay._daily import Dates, Notify, date_columns, in_order, read_dates, read_each, report_problems
from replay._inputs import TableSource, as_paths
from replay.files.tables import Dialect, File, Rows, UnknownFormatError, read_table
from streamjump.errors import InputError

Frequency = Literal["daily", "weekly", "monthly"]

_NAMES = {
    "Mkt-RF": ("Mkt-RF", "mkt", "market"),
    "SMB": ("SMB",),
    "HML": ("HML",),
    "RMW": ("RMW",),
    "CMA": ("CMA",),
    "Mom": ("Mom", "UMD", "WML", "momentum"),
    "RF": ("RF",),
}
"""French's name for each factor, and the headings that other sources give it."""
_MISSING = (-99.99, -999.0)
"""French writes these for a missing return."""
_TXT_HEADER = re.compile(rb"(?m)^ {6,}(?:(?:Mkt-RF|SMB|HML|RMW|CMA|Mom|WML|RF) *)+(?=\r?$)")
_TXT_ROW = re.compile(rb"(?m)^ *\d{4,8} [^\r\n]*")
_HEAD_BYTES, _MAX_TXT_BYTES = 1 << 13, 1 << 24
"""A TXT file is known by its first 8 kB, and may take 16 MB. A century of daily factors takes under 2 MB."""
_MONTH = re.compile(r"((?:19|20)\d\d)[-/]?(0[1-9]|1[0-2])")
_LARGEST_FRACTIONS = {"daily": 0.06, "weekly": 0.12, "monthly": 0.25}
"""Factors whose typical size is above this are in percent. Real ones lie some five times to either side."""


@dataclass(frozen=True, eq=False)
class Factors:
    """Simple returns as fractions, under French's names: Mkt-RF, SMB, HML, RMW, CMA, Mom and RF.

    `dates` are datetime64[D] and ascending; a month stands at its first day. A return that no file gives is NaN.
    """

    dates: Dates
    returns: Mapping[str, NDArray[np.float64]]
    frequency: Frequency = "daily"

    def monthly(self) -> "Factors":
        """Compounded over each calendar month. A month with a missing return is NaN."""
        if self.frequency == "weekly":
            raise InputError("weekly factors do not add up to months: use the daily or monthly files")
        months, starts = np.unique(self.dates.astype("datetime64[M]"), return_index=True)
        returns = {name: np.expm1(np.add.reduceat(np.log1p(values), starts)) for name, values in self.returns.items()}
        return Factors(months.astype("datetime64[D]"), returns, "monthly")


def read_factors(paths: TableSource, dialect: Dialect | None = None, notify: Notify = warnings.warn) -> Factors:
    """Read factor returns and join them by date.

    Args:
        paths: Files, folders, or pandas or polars frames. Where several give a factor, the first counts.
        dialect: How the files are written, where their content leaves doubt.
        notify: Called with a line about each file that has bad rows.

    Returns:
        The factors as fractions, whether the files had fractions or percent.

    >>> import pandas
    >>> table = pandas.DataFrame({"date": ["2024-03-04", "2024-03-05"], "Mkt-RF": [0.25, -1.5]})
    >>> read_factors(table).returns["Mkt-RF"].tolist()
    [0.0025, -0.015]
    """
    expect = ["date", *(name for names in _NAMES.values() for name in names)]
    with as_paths(paths) as files:
        parts = list(read_each(files, lambda file: _read(read_table(_as_csv(file), dialect, expect), notify), notify))
    frequencies = sorted({part.frequency for part in parts})
    if len(frequencies) != 1:
        raise InputError(
            f"the factor files must be of one frequency, but they are {' and '.join(frequencies) or 'none'}"
        )
    dates = np.unique(np.concatenate([part.dates for part in parts]))
    returns: dict[str, NDArray[np.float64]] = {}
    for part in reversed(parts):
        for name, values in part.returns.items():
            known = ~np.isnan(values)
            column = returns.setdefault(name, np.full(len(dates), np.nan))
            column[np.searchsorted(dates, part.dates[known])] = values[known]
    return Factors(dates, {name: returns[name] for name in _NAMES if name in returns}, frequencies[0])


def _as_csv(file: File) -> File:
    """French's TXT files line their columns up with spaces, and leave the dates without a heading."""
    if not _TXT_HEADER.search(file.head(_HEAD_BYTES)):
        return file
    if len(text := file.head(_MAX_TXT_BYTES + 1)) > _MAX_TXT_BYTES:
        raise InputError(f"{file.name} is over the limit of {_MAX_TXT_BYTES >> 20} MB for a factor file")
    text = _TXT_HEADER.sub(lambda line: b",".join([b"", *line[0].split()]), text)
    text = _TXT_ROW.sub(lambda line: b",".join(line[0].split()), text)
    return File(file.name, file.path, len(text), partial(io.BytesIO, text))


def _read(rows: Rows, notify: Notify) -> Factors:
    table = rows.table
    columns = {name: column for name, names in _NAMES.items() if (column := table.find(*names)) is not None}
    if not columns:
        raise UnknownFormatError(f"{table.name} has none of the factors {', '.join(_NAMES)}; {table.describe()}")
    dated_by = date_columns(table, "rename the one that holds the dates")
    months = _months(rows, dated_by[0]) if len(dated_by) == 1 else None
    dates = read_dates(rows, dated_by) if months is None else months
    values = np.column_stack([rows.numbers(column) for column in columns.values()])
    values[np.isin(values, _MISSING)] = np.nan
    rows.reject(np.fmin.reduce(values, axis=1) <= -100, "bad_number", None, "has a return of -100% or less")
    report_problems(table, notify, footers=("Copyright", "Annual Factors"))
    dates, values = in_order(dates[rows.ok], values[rows.ok], table.name, "a factor file has one row a date")

    spacing = np.median(np.diff(dates).astype(int)) if len(dates) > 1 else 1
    frequency: Frequency = "monthly" if months is not None or spacing > 20 else "weekly" if spacing > 4 else "daily"
    if frequency == "monthly":
        dates = dates.astype("datetime64[M]").astype("datetime64[D]")
    if _in_percent(values[:, [name != "RF" for name in columns]], frequency):
        values = values / 100
    returns = dict(zip(columns, values.T, strict=True))
    for name in [name for name, column in returns.items() if np.isnan(column).all()]:
        notify(f"{table.name}: {name} has no values, and is left out")
        del returns[name]
    return Factors(dates, returns, frequency)


def _months(rows: Rows, column: int) -> Dates | None:
    """The dates of a monthly file, or None for another. French puts a table of years under the months."""
    texts = rows.texts(column)
    matches = [_MONTH.fullmatch(text) for text in texts]
    if 2 * sum(map(bool, matches)) <= len(texts):
        return None
    rows.pass_over(np.array([len(text) == 4 and text.isdigit() for text in texts]), "annual")
    rows.reject(np.array([match is None for match in matches]), "bad_timestamp", column, "is not a month")
    return np.array([f"{match[1]}-{match[2]}-01" if match else "NaT" for match in matches], "datetime64[D]")


def _in_percent(values: NDArray[np.float64], frequency: Frequency) -> bool:
    """French writes percent with two decimals. WRDS, and most who save his data again, write fractions."""
    known = values[~np.isnan(values)]
    if np.allclose(known, known.round(2), rtol=0, atol=1e-9):
        return True
    return bool(np.abs(known).mean() > _LARGEST_FRACTIONS[frequency] or known.min() <= -1)
