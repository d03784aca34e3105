"""Which events are copies of earlier ones, and which come after a hole."""

import logging
from collections.abc import Hashable
from dataclasses import dataclass, field

log = logging.getLogger(__name__)

_FINGERPRINTS = 100_000
"""At least this many of the latest fingerprints are kept, and at most twice as many, which take about 15 MB."""

_MAX_AWAITED = 256
"""The latest ids that a symbol skipped may still arrive out of order, up to this many. Older ones count as copies."""

_MAX_SYMBOLS = 200_000
"""With more symbols than this, all are forgotten, and each gets a gap. No stock or crypto feed has a tenth as many."""

_RECENT_TRADES = 32
_HABITUAL_SKIPS = 8
"""Once a symbol's ids have skipped at this many of its recent trades, a skip gets no gap. A server that filters or
renumbers trades skips all the time, and a gap before every trade would hide every jump. Losses are far rarer."""


@dataclass(slots=True)
class _Symbol:
    holes_marked: int = 0
    """The count of holes in the whole feed when this symbol last got a gap."""
    skipped_ids: bool = False
    """Whether the ids have shown a loss since then."""
    recent_skips: int = 0
    """A bit for each recent trade, which is set if its id did not follow on from the one before."""
    last_id: int | None = None
    last_id_ts: int = 0
    awaited_ids: list[int] = field(default_factory=list)


class Continuity:
    """Remembers enough of a feed to drop what it sends twice and to place a gap after each hole.

    Args:
        skips_no_numbers: Whether a trade id that rises by more than one proves a loss.
    """

    def __init__(self, skips_no_numbers: bool) -> None:
        self._skips_no_numbers = skips_no_numbers
        self._holes = 0
        self._told_of_skips = False
        self._symbols: dict[str, _Symbol] = {}
        self._fingerprints: set[int] = set()
        self._older_fingerprints: set[int] = set()

    def has_seen(self, name: str) -> bool:
        """Whether any event of this symbol has come."""
        return name in self._symbols

    def note_hole(self) -> None:
        """Note that events of any symbol may have been lost just now."""
        self._holes += 1

    def is_new_trade(self, name: str, trade_id: int, ts: int) -> bool:
        """Whether a numbered trade comes for the first time. A loss that its id shows makes the symbol's gap due."""
        symbol = self._symbol(name)
        last_id = symbol.last_id
        if last_id is not None and trade_id <= last_id:
            if trade_id in symbol.awaited_ids:
                symbol.awaited_ids.remove(trade_id)
                return True
            if ts <= symbol.last_id_ts:
                return False
            # An old id on a later trade means that the vendor has started to count afresh.
            symbol.awaited_ids.clear()
        elif last_id is not None and trade_id > last_id + 1:
            symbol.awaited_ids += range(max(last_id + 1, trade_id - _MAX_AWAITED), trade_id)
            del symbol.awaited_ids[:-_MAX_AWAITED]
        if last_id is not None:
            self._note_step(
                name, symbol, skipped=trade_id <= last_id or (self._skips_no_numbers and trade_id > last_id + 1)
            )
        symbol.last_id = trade_id
        symbol.last_id_ts = max(ts, symbol.last_id_ts)
        return True

    def is_new(self, name: str, fingerprint: Hashable) -> bool:
        """Whether no recent event of this symbol had this fingerprint."""
        digest = hash((name, fingerprint))
        if digest in self._fingerprints or digest in self._older_fingerprints:
            return False
        if len(self._fingerprints) >= _FINGERPRINTS:
            self._older_fingerprints = self._fingerprints
            self._fingerprints = set()
        self._fingerprints.add(digest)
        return True

    def take_gap(self, name: str) -> bool:
        """Whether a gap must go before this symbol's next event. It says so once for each hole."""
        symbol = self._symbol(name)
        due = symbol.skipped_ids or symbol.holes_marked != self._holes
        symbol.skipped_ids = False
        symbol.holes_marked = self._holes
        return due

    def _note_step(self, name: str, symbol: _Symbol, skipped: bool) -> None:
        """Make a gap due if a trade's id has skipped, unless the symbol's ids do so by habit."""
        if skipped and symbol.recent_skips.bit_count() < _HABITUAL_SKIPS:
            symbol.skipped_ids = True
        elif skipped and not self._told_of_skips:
            self._told_of_skips = True
            log.warning("the trade ids of %s keep skipping; while a symbol's do, they are not taken for losses", name)
        symbol.recent_skips = (symbol.recent_skips << 1 | skipped) & (1 << _RECENT_TRADES) - 1

    def _symbol(self, name: str) -> _Symbol:
        symbol = self._symbols.get(name)
        if symbol is None:
            if len(self._symbols) >= _MAX_SYMBOLS:
                self._symbols.clear()
                self.note_hole()
            symbol = self._symbols[name] = _Symbol()
        return symbol
