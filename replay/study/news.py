"""The chance of a jump given news of some type, and of such news given a jump.

Bajgrowicz, P., Scaillet, O. and Treccani, A. (2015), Jumps in high-frequency data: spurious detections, dynamics, and
news. Section 6. As there, news counts for a session only if it came out during it.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
from numpy.typing import NDArray

from replay._rows import TableRow, ratio
from replay._side_tables import NewsItem
from replay.study.dependence import same_day_p_value
from replay.study.summaries import Panel

_EPOCH = date(1970, 1, 1).toordinal()
"""Adding this to a count of days since 1970 gives the ordinal of the date."""
_EARNINGS = "earnings"
"""The type under which announcements are listed."""


def news_table(panel: Panel, items: list[NewsItem]) -> Iterator[TableRow]:
    """Give a row for each type of news and scope, which is `market` or `firm`. Days are counted for each symbol."""
    groups = defaultdict(list)
    for item in items:
        groups[item.type, "market" if item.symbol is None else "firm"].append(item)
    if panel.announced.any():
        groups.setdefault((_EARNINGS, "firm"), [])
    for (kind, scope), own in sorted(groups.items()):
        marked = np.zeros_like(panel.tested)
        placed = sum(_mark(marked, panel, item) for item in own)
        if (kind, scope) == (_EARNINGS, "firm"):
            placed += int((panel.announced & ~marked).sum())
            marked |= panel.announced
        yield {"type": kind, "scope": scope, "items_in_session": placed, **_figures(panel, marked)}


def unplaced_items(panels: list[Panel], items: list[NewsItem]) -> int:
    """Count the news that fell in no session of any symbol that it is about."""
    return sum(not any(_sessions(panel, item)[0].size for panel in panels) for item in items)


def _mark(marked: NDArray[np.bool_], panel: Panel, item: NewsItem) -> bool:
    """Mark the sessions that the news fell in, and say whether there were any."""
    cells = _sessions(panel, item)
    marked[cells] = True
    return bool(cells[0].size)


def _sessions(panel: Panel, item: NewsItem) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the rows and columns in the panel of the sessions that the news fell in."""
    if item.symbol is None:
        columns = np.arange(len(panel.names))
    else:
        columns = np.array([panel.columns[item.symbol]] if item.symbol in panel.columns else [], np.intp)
    if item.day is not None:
        days = np.flatnonzero(panel.dates == item.day + _EPOCH)
        inside = panel.ends[np.ix_(days, columns)] > 0
    else:
        days = np.flatnonzero((panel.first_start <= item.ts) & (item.ts < panel.last_end))
        cells = np.ix_(days, columns)
        inside = (panel.starts[cells] <= item.ts) & (item.ts < panel.ends[cells])
    on_day, in_column = np.nonzero(inside)
    return days[on_day], columns[in_column]


def _figures(panel: Panel, marked: NDArray[np.bool_]) -> TableRow:
    tested = panel.tested & panel.stocks
    jumped = panel.jumped & tested
    with_news = marked & tested
    row = {
        "days": int(with_news.sum()),
        "jump_days": int((with_news & jumped).sum()),
        "jump_given_news": ratio((with_news & jumped).sum(), with_news.sum()),
        "jump_without_news": ratio((jumped & ~marked).sum(), (tested & ~marked).sum()),
        "news_given_jump": ratio((with_news & jumped).sum(), jumped.sum()),
        "p_value": same_day_p_value(with_news, jumped, tested),
    }
    if (index := panel.index) is not None:
        days = panel.tested[:, index] & marked.any(axis=1)
        row["index_jump_given_news"] = ratio(panel.jumped[days, index].sum(), days.sum())
    return row
