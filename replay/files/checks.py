"""Checks that catch a misreading which no single row shows."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from dataclasses import asdict
from operator import itemgetter

import numpy as np

from replay.files.formats import Source
from replay.files.formats.names import symbol_in_name
from replay.files.options import ReadOptions
from streamjump.codes import QUOTE, TRADE, SymbolTable
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.times import MINUTE, format_rfc3339

_SEAM = MINUTE
"""Two parts of one history may overlap by this much, as when a download repeats the last bar of the one before."""

_WHY_UNUSED = {
    "symbol": "messages name their own symbols (--symbols chooses among them)",
    "date": "the rows have dates of their own",
    "tz": "the files give the zone of their stamps",
    "columns": "messages have no columns (the [mapping] settings name their fields)",
    "bar_seconds": "no file is a table of bars",
    "feed": "no file holds a vendor's messages",
    "delimiter": "no file is delimited text",
    "decimal": "no file is a table",
    "encoding": "no file is text",
    "date_order": "no file is a table",
    "time_unit": "no time is a plain number of an unknown unit",
}
"""For each option that only some files heed, why none of them did."""

_HEEDED_BY_ANNOUNCEMENTS = {"symbol", "tz", "delimiter", "decimal", "encoding", "date_order", "time_unit"}


def checked_prices(source: Source, batches: Iterable[Batch]) -> Generator[Batch, None, None]:
    """Hand on a file's batches, and at its end warn of negative prices.

    A file of ticks without one usable price is an error, or gets a warning if it is only one of a folder's.
    """
    negative = 0
    has_ticks = False
    has_usable = False
    for batch in batches:
        below = batch.price < 0
        if below.any():
            negative += int(np.count_nonzero(below & np.isin(batch.kind, (TRADE, QUOTE))))
        if not has_usable:
            is_quote = batch.kind == QUOTE
            is_tick = is_quote | (batch.kind == TRADE)
            is_priced = (batch.price > 0) | (is_quote & (batch.ask > 0))
            has_ticks |= bool(is_tick.any())
            has_usable = bool((is_tick & is_priced & ~(batch.size < 0)).any())
        yield batch
    limit = "only prices above zero can be tested, since moves are measured as log returns"
    if has_ticks and not has_usable:
        fault = f"no row can be used, as each has a price of zero or less, or a negative size: {limit}"
        if not source.in_folder:
            raise InputError(f"{source.name}: {fault}")
        source.warnings.append(fault)
    elif negative:
        source.warnings.append(f"{negative:,} negative prices are dropped: {limit}")


class GuessedSymbols:
    """Stops a reading in which two files would give one symbol, guessed from their names, over the same hours.

    Such files are most likely two instruments, whose prices would then alternate and look like a stream of jumps.
    Trades, bids and asks are compared apart, since one instrument often has a file for each.

    `given` is the value of --symbol. It is obeyed, but files whose names show no ticker get a warning if they overlap.
    """

    def __init__(self, given: str | None = None) -> None:
        self._given = given
        self._has_warned = False
        self._spans: dict[tuple[str | None, str], list[tuple[int, int, Source]]] = defaultdict(list)

    def checked(self, source: Source, batches: Iterable[Batch]) -> Generator[Batch, None, None]:
        """Hand on a file's batches, and at its end compare its times with those of the files before it."""
        stamps: dict[str, list[int]] = defaultdict(list)
        is_given = self._given is not None and source.symbol == self._given
        is_in_doubt = source.symbol_is_guess or (is_given and symbol_in_name(source.files[0]) is None)
        for batch in batches:
            if is_in_doubt:
                is_quote = batch.kind == QUOTE
                sides = {
                    "trades": batch.kind == TRADE,
                    "bids": is_quote & (batch.price > 0),
                    "asks": is_quote & (batch.ask > 0),
                }
                for side, rows in sides.items():
                    if rows.any():
                        stamps[side] += [int(batch.ts[rows].min()), int(batch.ts[rows].max())]
            yield batch
        for side, times in stamps.items():
            self._add(source, side, min(times), max(times))

    def _add(self, source: Source, side: str, first: int, last: int) -> None:
        spans = self._spans[source.symbol, side]
        # The spans so far are in order and hardly overlap, so only the neighbours of the new one can meet it.
        place = bisect(spans, first, key=itemgetter(0))
        for start, end, other in spans[max(place - 2, 0) : place + 2]:
            shared = min(last, end) - max(first, start)
            if shared > min(_SEAM, (last - first) // 2, (end - start) // 2) or (first, last) == (start, end):
                self._object(source, other, f"{side} from {format_rfc3339(max(first, start))[:19]}Z")
        spans.insert(place, (first, last, source))

    def _object(self, source: Source, other: Source, shared: str) -> None:
        """Stop the reading, or warn once if the user gave the symbol. `shared` says what both files hold."""
        if source.symbol_is_guess:
            raise InputError(
                f"{other.name} and {source.name} both have {shared}, "
                f"and both are named for the symbol {source.symbol}, so two instruments could become one. Rename "
                f"them or add a symbol column; or, if they are one instrument, give --symbol {source.symbol}"
            )
        if not self._has_warned:
            self._has_warned = True
            source.warnings.append(
                f"--symbol makes one symbol of this file and {other.name}, and both have {shared}. If they are two "
                "instruments, their alerts are false: name each file for its ticker in capitals, and drop --symbol"
            )


def market_warnings(symbols: SymbolTable, options: ReadOptions) -> list[str]:
    """After reading: say if a setting has put any symbol in another market than --market names."""
    if options.market is None or options.market not in options.config.markets:
        return []
    for name in symbols.names:
        if (market := options.config.market_of(name, options.market)) != options.market:
            return [f"--market is not used for symbols such as {name}: the setting markets.{market}.symbols names it"]
    return []


def flag_warnings(sources: Sequence[Source], options: ReadOptions, has_announcements: bool) -> list[str]:
    """After reading: say which flags had no effect on any file and why, and whether --symbol joined unlike files."""
    if not sources:
        return []
    heeded = set().union(*(source.options_used() for source in sources))
    if has_announcements:
        heeded |= _HEEDED_BY_ANNOUNCEMENTS
    if options.start is not None or options.end is not None:
        heeded.add("tz")
    given = {name: getattr(options, name, None) for name in _WHY_UNUSED} | asdict(options.dialect)
    given["columns"] = options.columns.keys() - options.announcement_roles or None
    warnings = [
        f"--{'column' if name == 'columns' else name.replace('_', '-')} is not used: {why}"
        for name, why in _WHY_UNUSED.items()
        if given[name] is not None and name not in heeded
    ]
    if options.symbol is not None:
        named = (symbol_in_name(source.files[0]) for source in sources if source.symbol == options.symbol)
        if len(names := sorted({found.symbol for found in named if found})) > 1:
            warnings.append(f"--symbol makes one symbol of files that are named for {names[0]} and {names[1]}")
    return warnings
