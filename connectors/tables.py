"""Tables for people at a terminal. They fit in 120 columns and give times in the market's zone."""

from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo
from typing import Any

from connectors.moves import ALERT_TYPES, Move, as_told, fold, simple_return
from connectors.text import printable
from streamjump.cojumps import zone_named
from streamjump.times import MINUTE, to_datetime

WIDTH = 120
"""The most columns that a line of output should take."""

_LINE = "{:<23}  {:<8}  {:<6}  {:<4}  {:>8}  {:>8}  {}"
"""The columns of a record: time, symbol, type, page, move, severity and the rest in words."""
_REMEMBERED = 20_000
"""A table remembers this many moves and as many symbols' zones, which is enough for a whole market in a storm."""
_SETTLED = 10 * MINUTE
"""A move is taken to be over once the records are this far from its last alert. It is twice the slowest bar."""
_MOST_KEY_COLUMNS = 3
"""A table that is too wide is cut into parts, and each repeats up to this many of the leading columns."""

_Episode = tuple[str, str]


class RecordTable:
    """Turns the engine's records into lines, with a header before the first."""

    def __init__(self) -> None:
        self._header = _LINE.format("time", "symbol", "type", "page", "move", "severity", "what") + "\n"
        self._moves: OrderedDict[_Episode, Move] = OrderedDict()
        self._zones: OrderedDict[str, str] = OrderedDict()

    def lines(self, records: Iterable[Mapping[str, Any]]) -> Iterator[str]:
        """Give lines as soon as the records come, for a live feed.

        A move gets a line at its first alert. It gets another only when it pages, or when a burst proves to be a jump.
        Each line has the time, type and size of its own record, as a webhook's post does.
        """
        for record in records:
            if record["type"] not in ALERT_TYPES:
                yield self.line(record)
            elif self._learn(record):
                yield self._move_line(as_told(record, self._moves[_episode(record)]))

    def settled_lines(self, records: Iterable[Mapping[str, Any]]) -> Iterator[str]:
        """Give one line for each move, at its largest. That means waiting for its end, so this is for history."""
        waiting: deque[Mapping[str, Any]] = deque()
        last_alerts: dict[_Episode, int] = {}

        def release() -> str:
            record = waiting.popleft()
            if record["type"] not in ALERT_TYPES:
                return self.line(record)
            del last_alerts[_episode(record)]
            return self._move_line(self._moves[_episode(record)])

        def is_settled(record: Mapping[str, Any], now: int) -> bool:
            return record["type"] not in ALERT_TYPES or abs(now - last_alerts[_episode(record)]) > _SETTLED

        for record in records:
            now = record.get("detected_ts", record["ts"])
            if record["type"] not in ALERT_TYPES:
                waiting.append(record)
            elif self._learn(record) or _episode(record) in last_alerts:
                if _episode(record) not in last_alerts:
                    waiting.append(record)
                last_alerts[_episode(record)] = now
            while waiting and (len(waiting) > _REMEMBERED // 2 or is_settled(waiting[0], now)):
                yield release()
        while waiting:
            yield release()

    def line(self, record: Mapping[str, Any]) -> str:
        """Return the line of one record, whatever came before it."""
        if record["type"] in ALERT_TYPES:
            return self._move_line(fold(record))
        symbol = str(record.get("symbol") or "")
        zone = record.get("timezone") or self._zones.get(symbol)
        page = "PAGE" if record.get("page") else ""
        return self._formatted(record["ts"], zone, symbol, str(record["type"]), page, "", "", describe(record))

    def _learn(self, alert: Mapping[str, Any]) -> bool:
        """Fold an alert into its move, and return whether it tells the reader anything new."""
        earlier = self._moves.get(_episode(alert))
        move = fold(alert, earlier)
        _remember(self._moves, _episode(alert), move)
        if move.timezone:
            _remember(self._zones, move.symbol, move.timezone)
        return earlier is None or bool(alert.get("page")) or move.type != earlier.type

    def _move_line(self, move: Move) -> str:
        severity = "-" if move.severity is None else f"{move.severity:.2f}"
        figures = ("PAGE" if move.page else "", percent(move.log_return), severity, _story(move))
        return self._formatted(move.ts, move.timezone, move.symbol, move.type, *figures)

    def _formatted(self, ts: int, zone: str | None, *cells: str) -> str:
        header = self._header
        self._header = ""
        when = local_time(ts, zone_named(zone or "UTC"), "%Y-%m-%d %H:%M:%S %Z")
        return header + printable(_LINE.format(when, *cells))


def describe(record: Mapping[str, Any]) -> str:
    """Return what a record says, in a few words."""
    if record["type"] in ALERT_TYPES:
        move = fold(record)
        return f"{percent(move.log_return)}  {_story(move)}"
    if record["type"] == "cojump":
        counts = f"{record['count']:,} symbols, {record['up']:,} up, {record['down']:,} down"
        return f"{counts}, median {abs(simple_return(record['median_size'])):.2%}"
    if record["type"] == "signal":
        if (forecast := record.get("predicted_return")) is None:
            return f"{record['side']} ({record['reason']})"
        return f"{record['side']}, surprise {_cell(record.get('surprise'))}, forecast {percent(forecast)}"
    if record.get("price") is None:
        return f"{record['execution']} unfilled ({record.get('reason')})"
    result = "" if record.get("return") is None else f", return {profit(record['return'], record.get('side'))}"
    return f"{record['execution']} {record['action']} at {record['price']:.7g}{result}"


def percent(log_return: float) -> str:
    """Write a log return as the percentage by which the price changed.

    >>> percent(0.01), percent(-0.6931)
    ('+1.01%', '-50.00%')
    """
    change = simple_return(log_return)
    return f"{change:+z.2%}" if change < 10 else f"{100 * change:+.4g}%"


def profit(log_return: float, side: str | None) -> str:
    """Write a position's log return as its gain in percent of the opening price.

    >>> profit(-0.6931, "short"), profit(-0.6931, "long")
    ('-99.99%', '-50.00%')
    """
    return f"{-simple_return(-log_return):+z.2%}" if side == "short" else percent(log_return)


def local_time(ts: int, zone: tzinfo, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    """Write a stamp as the clock of that zone showed it."""
    return f"{to_datetime(ts).astimezone(zone):{form}}"


def format_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return the rows in aligned columns, with numbers to the right.

    A table wider than `WIDTH` is cut into parts, one below the other, and each part repeats the leading text columns.
    """
    columns: list[list[str]] = []
    keys = 0
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [printable(name), *(_cell(row.get(name)) for row in rows)]
        is_text = any(isinstance(row.get(name), str) for row in rows)
        if is_text and keys == len(columns) < _MOST_KEY_COLUMNS:
            keys += 1
        is_figure = all(cell[:1] in "+-" for cell in cells[1:])
        align = str.ljust if is_text and not is_figure else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    keys = max(keys, 1)
    parts = [columns[:keys]]
    for column in columns[keys:]:
        if len(parts[-1]) > keys and sum(len(other[0]) + 2 for other in parts[-1]) + len(column[0]) > WIDTH:
            parts.append(columns[:keys])
        parts[-1].append(column)
    return "\n\n".join("\n".join("  ".join(line).rstrip() for line in zip(*part, strict=True)) for part in parts)


def _episode(alert: Mapping[str, Any]) -> _Episode:
    return alert["symbol"], str(alert.get("episode") or alert["ts"])


def _remember(memory: OrderedDict[Any, Any], key: object, value: object) -> None:
    memory[key] = value
    memory.move_to_end(key)
    if len(memory) > _REMEMBERED:
        memory.popitem(last=False)


def _story(move: Move) -> str:
    delay = (move.detected_ts - move.ts) / 1e9
    return f"{move.price_before:.7g} -> {move.price_after:.7g}, {move.trading_session}, after {delay:.1f} s"


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:z.4g}" if isinstance(value, float) else printable(str(value))
