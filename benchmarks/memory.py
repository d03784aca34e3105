"""Resident memory for each symbol, and over 100 million events."""

import psutil

from benchmarks.report import Line, Results
from benchmarks.tape import SYMBOLS, WARM_ROUNDS, Tape
from streamjump import Engine

_EVENTS = 100_000_000
_MOST_BYTES = 64 * 1024
_MOST_GROWTH = 0.02


def run(scale: float) -> Results:
    """Measure this process once every window is full, and again after many more events."""
    symbols = max(10, round(SYMBOLS * scale))
    process = psutil.Process()
    # Kernels, calendars and the tape's own arrays are loaded before counting starts.
    Engine().process(Tape(10).batch(5000, 0.5))
    before = process.memory_info().rss
    tape = Tape(symbols)
    engine = Engine()
    warm = WARM_ROUNDS * symbols
    events = round(_EVENTS * scale)
    for batch in tape.batches(warm):
        engine.process(batch)
    early = process.memory_info().rss
    for batch in tape.batches(events - warm, trades=0.5):
        engine.process(batch)
    late = process.memory_info().rss
    each = (late - before) / symbols
    growth = late / early - 1
    return [
        Line("Memory a symbol", f"{each / 1024:.1f} KB", "", "", "64 KB or less", each <= _MOST_BYTES),
        Line(
            f"Memory after {events:,} events",
            f"{late / 2**20:.0f} MB",
            f"after {warm:,}: {early / 2**20:.0f} MB",
            f"{growth:+.1%}",
            f"flat, within {_MOST_GROWTH:.0%}",
            growth <= _MOST_GROWTH,
        ),
    ]
