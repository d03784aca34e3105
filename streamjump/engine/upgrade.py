"""How older snapshots open. A new field starts blank, unless that would make a warm symbol cold or wrong."""

from typing import Any

import numpy as np

from streamjump.engine.slots import Slots

_MORNING_VARIANCE = 1.3
"""The usual minute leaves out the morning's extra volatility, which adds this factor to a whole session's variance."""
_SESSION_MINUTES = 390.0
"""The length of a regular session of US stocks."""
_RENAMED = {"book.sound": "book.usable"}
"""Fields of a symbol that older snapshots hold under another name."""


def rename_fields(fields: list[list[Any]]) -> None:
    """Give today's names to the fields that a snapshot's header lists, each as a name, a type and an offset."""
    for field in fields:
        field[0] = _RENAMED.get(field[0], field[0])


def fill_in_new_fields(slots: Slots, saved_fields: set[str]) -> None:
    """Complete the symbols that were just loaded. `saved_fields` are the dotted names that the snapshot had."""
    symbols = slots.store.symbols[: len(slots.names)]
    if "trade_order.latest" not in saved_fields:
        # Trades and quotes shared one order.
        for order, stamps in (("trade_order", symbols["trade_ts"]), ("quote_order", symbols["book"]["ts"])):
            symbols[order]["latest"] = symbols[order]["before"] = stamps
        symbols["reopening"] = symbols["halted"]
    if "tape.rise" not in saved_fields:
        # Single prints were not kept, so the open stamp and the open candidate go by their averages.
        tape = symbols["tape"]
        tape["last_print"] = tape["lowest_print"] = tape["highest_print"] = tape["stamp_price"]
        tape["rise"] = tape["fall"] = symbols["candidate"]["skipped"] = np.inf
    if "usual_day.move" not in saved_fields:
        _seed_usual_day(symbols)
    if "trail.ts" not in saved_fields:
        _seed_trail(slots)
    if "phase.regular_ns" not in saved_fields:
        symbols["phase"]["end"] = 0


def _seed_usual_day(symbols: np.ndarray) -> None:
    """Let the usual minute of the gap check stand for up to one past session."""
    noise, usual = symbols["noise"], symbols["usual_day"]
    minutes = np.minimum(noise["minute_weight"], _SESSION_MINUTES)
    usual["minutes"][:, 0] = minutes
    usual["squares"][:, 0] = minutes * noise["minute_variance"] * _MORNING_VARIANCE
    whole = minutes == _SESSION_MINUTES
    usual["move"][whole] = np.sqrt(usual["squares"][whole, 0])


def _seed_trail(slots: Slots) -> None:
    """Start the trail from the tape's last prices, so that a move at the moment of the upgrade can page."""
    count = len(slots.names)
    symbols, samples = slots.store.symbols[:count], slots.store.samples[:count]
    tape, trail = symbols["tape"], symbols["trail"]
    known = (tape["stamps"] >= 2) & ~tape["broken"]
    for place, level in enumerate(("earlier", "previous")):
        samples["ts"][known, place] = tape["previous_ts"][known]
        samples["level"][known, place] = (tape[level] + tape["offset"])[known]
    trail["count"][known] = 2
    trail["prices"][known] = 1
    trail["ts"][known] = tape["stamp_ts"][known]
    trail["price"][known] = trail["second"][known] = tape["stamp_price"][known]
    symbols["large_move"]["low"] = symbols["large_move"]["high"] = np.where(known, samples["level"][:, 1], 0.0)
