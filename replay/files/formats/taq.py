"""NYSE's Daily TAQ, and WRDS's millisecond and monthly TAQ."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from replay.files.formats.layout import Layout
from replay.files.formats.roles import chosen_columns, find_roles
from replay.files.formats.source import Source
from replay.files.formats.tabular import Part, TableSource
from replay.files.options import ReadOptions
from replay.files.tables import Rows, Table
from replay.files.tables.dates import date_in_name
from replay.files.tables.zones import NEW_YORK
from streamjump.codes import condition_mask
from streamjump.errors import InputError
from streamjump.events import Batch

_BEST = {
    "bid": ("best_bid_price", "best_bid"),
    "ask": ("best_offer_price", "best_ask"),
    "bid_size": ("best_bid_size", "best_bidsiz", "best_bidsizeshares"),
    "ask_size": ("best_offer_size", "best_asksiz", "best_asksizeshares"),
}
"""The headings of the national best in an NBBO file: Daily TAQ's first, then those of WRDS."""

_MODES = {"": "", "0": "", "1": "A", "2": "B", "3": "C", "6": "H", "10": "O", "12": "R", "23": "R", "29": "W"}
"""Monthly TAQ numbers the quote conditions that later got letters. A mode that is not listed is not firm."""


def recognize(table: Table, options: ReadOptions) -> Source | None:
    """Return a source if the table has the columns of one of the TAQ products."""
    family = _family(table)
    if family is None:
        return None
    time, roles = find_roles(table, chosen_columns(table, options.columns))
    if not time or not roles.keys() & {"price", "bid", "ask"}:
        return None
    layout = Layout(f"{family} {'trades' if 'price' in roles else 'quotes'}", time, roles, NEW_YORK, market="")
    if family == "Daily TAQ" and len(time) == 1 and table.sample and table.sample[0][time[0]].isdecimal():
        nine_digits = max(len(row[time[0]]) for row in table.sample) > 12
        layout.style = "hhmmss:9" if nine_digits and not options.dialect.time_unit else None
        layout.day = date_in_name(table.file.path.name) or date_in_name(table.file.path.parent.name)
        if layout.day is None and options.date is None:
            raise InputError(f"{table.name} is Daily TAQ, whose date is only in a file's name: give --date YYYY-MM-DD")
    if "price" not in roles and table.find(*_BEST["bid"]) is not None:
        # The other columns describe the venue's quote that changed the best.
        layout.name = f"{family} NBBO"
        layout.roles = {role: roles[role] for role in ("symbol", "suffix") if role in roles}
        layout.roles |= {role: column for role, names in _BEST.items() if (column := table.find(*names)) is not None}
    elif "price" not in roles and table.has("mode"):
        roles["conditions"] = table.need("mode")
        layout.conditions = lambda mode: condition_mask(
            _MODES.get(mode.removesuffix(".0"), "N" if mode.isdecimal() else mode)
        )
    return _Taq(table, layout, options)


def complete_nbbo(sources: Sequence[Source]) -> None:
    """Make each quote file that has an NBBO file beside it give only the quotes that the NBBO file leaves out.

    Those are the quotes that were themselves the national best.
    """
    files = [source for source in sources if isinstance(source, _Taq)]
    spans = {source.span for source in files if source.layout.endswith("NBBO")}
    for source in files:
        if source.layout.endswith("quotes") and any(a < source.span[1] and source.span[0] < b for a, b in spans):
            source.keep_only_best()


def _family(table: Table) -> str | None:
    if table.has("time", "symbol") and any(
        table.has(*names)
        for names in (("trade_price", "sale_condition"), ("offer_price", "quote_condition"), ("best_offer_price",))
    ):
        return "Daily TAQ"
    if table.has("time_m"):
        return "WRDS millisecond TAQ"
    return "monthly TAQ" if table.has("g127") or table.has("ofr", "mode") else None


class _Taq(TableSource):
    _best_columns: tuple[int, int] | None = None

    def keep_only_best(self) -> None:
        indicator = self.table.find("national_bbo_ind", "national_bbo_indicator", "natbbo_ind")
        tape = self.table.find("source_of_quote", "qu_source")
        if indicator is None or tape is None:
            raise InputError(f"{self.name} does not say which quotes are the NBBO: give it or the NBBO file, not both")
        self._best_columns = indicator, tape
        self.notes.append("only the quotes that complete the NBBO file are used")

    def batches(self) -> Iterator[Batch]:
        yield from super().batches()
        stated = re.match(r"END\W+\d{8}\W+(\d{1,12})\b", getattr(self.table, "trailer", None) or "")
        if stated and int(stated[1]) != self.rows:
            self.notes.append(f"its END line counts {int(stated[1]):,} rows, but {self.rows:,} were found")

    def parts(self, rows: Rows) -> list[Part]:
        parts = super().parts(rows)
        if self._best_columns is not None:
            indicator, tape = (rows.coded(c, lambda text: ord(text[:1] or " "), int, "") for c in self._best_columns)
            # "This quote is the NBBO" is G in recent files. Older ones write 4 on Nasdaq's tape and 1 on the others.
            numbered = np.where(tape == ord("N"), ord("4"), ord("1"))
            rows.pass_over((indicator != ord("G")) & (indicator != numbered), "not_best_quote")
            parts[0][1]["venue"] = 0
        return parts
