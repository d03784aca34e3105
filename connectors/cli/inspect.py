"""``streamjump inspect``: how each file is read, and what cleaning would drop."""

import argparse
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from connectors.cli.inputs import add_input_arguments, open_reading, progress_bar, say
from connectors.cli.output import add_output_arguments, chosen_format, write_rows
from connectors.text import printable
from streamjump.codes import KINDS, QUOTE, TRADE
from streamjump.reasons import USED
from streamjump.times import LATEST, format_rfc3339

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay.files.formats import Source
    from replay.files.reading import Reading

_SHOWN_SYMBOLS = 12
"""So many symbols fit one line of the table. Other formats list them all."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser, announcements=False)
    add_output_arguments(parser)


def main(args: argparse.Namespace, settings: "Settings") -> int:
    reading = open_reading(args, settings)
    form = chosen_format(args.format, args.output)
    reports = _reports(reading, settings)
    if form == "table" and not args.output:
        with progress_bar(reading):
            blocks = [_block(report) for report in reports]
        print("\n\n".join(blocks))
    else:
        write_rows(reports if form == "jsonl" else map(_flat, reports), form, args.output)
    for line in reading.skipped:
        say(f"passed over: {line}")
    for warning in reading.warnings:
        say(f"warning: {warning}")
    return 0


def _reports(reading: "Reading", settings: "Settings") -> Iterator[dict[str, Any]]:
    """Read each file through an engine of its own, and describe it."""
    import numpy as np

    from streamjump import Engine
    from streamjump.ticks.hours import SESSIONS

    for source, batches in reading.file_by_file():
        engine = Engine(settings.engine)
        markets: dict[str, str] = {}
        kinds: Counter[str] = Counter()
        sessions: Counter[str] = Counter()
        stamps: list[int] = []
        prices: list[float] = []
        for batch in batches:
            trace = engine.trace(batch)[1]
            ticks = np.isin(batch.kind, (TRADE, QUOTE))
            placed = trace["session"][ticks & (trace["reason"] == USED)]
            sessions.update(dict(zip(SESSIONS, np.bincount(placed).tolist(), strict=False)))
            for code in np.unique(batch.symbol[batch.symbol >= 0]):
                name = batch.symbols.names[code]
                markets[name] = settings.engine.market_of(name, batch.symbols.markets[code])
            kinds.update(dict(zip(KINDS, np.bincount(batch.kind).tolist(), strict=False)))
            stamps = _extremes(stamps, batch.ts[(batch.ts > 0) & (batch.ts < LATEST)])
            prices = _extremes(prices, batch.price[ticks & (batch.price > 0)])
        engine.flush()
        summary = engine.summary()
        yield {
            "file": _text(source.name),
            "layout": source.layout,
            "columns": _columns(source),
            "zone": source.zone,
            "symbols": sorted(markets),
            "markets": sorted(set(markets.values())),
            "first": format_rfc3339(stamps[0]) if stamps else None,
            "last": format_rfc3339(stamps[1]) if stamps else None,
            "lowest_price": prices[0] if prices else None,
            "highest_price": prices[1] if prices else None,
            "rows": source.rows,
            "events": summary["events"],
            "types": dict(+kinds),
            "used": summary["used"],
            "sessions": dict(+sessions),
            "dropped": summary["dropped"],
            "notes": list(map(_text, source.notes)),
            "bad_rows": [_text(line) for problems in source.problems for line in problems.examples],
        }


def _extremes(so_far: list[Any], values: Any) -> list[Any]:
    known = so_far + ([values.min().item(), values.max().item()] if len(values) else [])
    return [min(known), max(known)] if known else []


def _columns(source: "Source") -> dict[str, str]:
    from replay.files.formats.tabular import TableSource

    return source.columns if isinstance(source, TableSource) else {}


def _text(name: str) -> str:
    """Escape the bytes of a path that are not UTF-8, since JSON cannot hold them."""
    return name.encode(errors="backslashreplace").decode()


def _flat(report: dict[str, Any]) -> dict[str, Any]:
    return {key: _words(value) if isinstance(value, dict | list) else value for key, value in report.items()}


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={item}" if isinstance(item, str) else f"{item:,} {key}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(value)
    return f"{value:,}" if isinstance(value, int) else str(value)


def _block(report: dict[str, Any]) -> str:
    symbols = report["symbols"]
    if len(symbols) > _SHOWN_SYMBOLS:
        report = {**report, "symbols": [*symbols[:_SHOWN_SYMBOLS], f"and {len(symbols) - _SHOWN_SYMBOLS:,} more"]}
    lines = [
        f"{key.replace('_', ' '):<14} {_words(item)}"
        for key, value in report.items()
        for item in (value if key in ("notes", "bad_rows") else [value])
        if item not in (None, {}, [])
    ]
    return "\n".join(map(printable, lines))
