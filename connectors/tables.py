"""Tables for people."""

from collections.abc import Mapping, Sequence
from typing import Any

from connectors.text import printable

_LINE = "{:<23}  {:<8}  {:<6}  {}"


class RecordTable:
    """Engine records one line at a time, with the header before the first."""

    def __init__(self) -> None:
        self._header = _LINE.format("time (UTC)", "symbol", "type", "what") + "\n"

    def line(self, record: Mapping[str, Any]) -> str:
        header, self._header = self._header, ""
        time = str(record.get("time", ""))[:23].replace("T", " ")
        return header + printable(_LINE.format(time, str(record.get("symbol")), str(record["type"]), describe(record)))


def describe(record: Mapping[str, Any]) -> str:
    """What a record says, in a few words."""
    if record["type"] in ("jump", "burst"):
        delay = (record["detected_ts"] - record["ts"]) / 1e9
        return (
            f"{record['size']:+7.2%}  {record['price_before']:.7g} -> {record['price_after']:.7g}  "
            f"{record['detector']}, {record['trading_session']}, after {delay:.1f} s"
        )
    if record["type"] == "signal":
        forecast = record.get("predicted_return")
        figures = "" if forecast is None else f", surprise {_cell(record.get('surprise'))}, forecast {forecast:+.2%}"
        return f"{record['side']}{figures} ({record['reason']})"
    if record.get("price") is None:
        return f"{record['execution']} unfilled ({record.get('reason')})"
    result = "" if record.get("return") is None else f", return {record['return']:+.2%}"
    return f"{record['execution']} {record['action']} at {record['price']:.7g}{result}"


def format_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Aligned columns, with numbers to the right."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = []
    for name in names:
        cells = [printable(name), *(_cell(row.get(name)) for row in rows)]
        align = str.ljust if any(isinstance(row.get(name), str) for row in rows) else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else printable(str(value))
