"""The engine's rate against the number of symbols."""

from benchmarks.engine import warmed
from benchmarks.report import Results, Table, cpu_seconds, rate
from benchmarks.tape import MIX

_COUNTS = (100, 1000, 5000, 20_000)
_LEAST_EVENTS = 1_000_000
_LEAST_ROUNDS = 256
"""A measurement is this many seconds of the tape at least, so that it spans bars and the slow detector's strides."""


def run(scale: float) -> Results:
    """Measure a warm engine of each size, on trades and on the mix of trades and quotes."""
    rows = [_measure(max(1, round(count * scale)), round(_LEAST_EVENTS * scale)) for count in _COUNTS]
    return [Table("The engine's rate against the number of symbols", ["Symbols", "Trades", "The mix"], rows)]


def _measure(symbols: int, least_events: int) -> list[str]:
    tape, engine = warmed(symbols)
    row = [f"{symbols:,}"]
    for trades in (1.0, MIX):
        events = max(least_events, _LEAST_ROUNDS * symbols)
        spent = [(cpu_seconds(engine.process, batch), len(batch)) for batch in tape.batches(events, trades)]
        row.append(rate(sum(seconds for seconds, _ in spent) / sum(count for _, count in spent)))
    return row
