"""An estimate of what a full US feed needs, by arithmetic on the rates of the same run."""

import math
from typing import NamedTuple

from benchmarks.report import Table
from connectors.settings.service import ServiceSettings

_SYMBOLS = 12_000
"""About the number of listed US stocks and funds."""

_EVENTS_A_SECOND = 85_000
"""Two billion trades and quotes in a regular session of six and a half hours."""

_PEAK_TIMES = 20
"""The busiest second is taken to have this many times the events of an average one."""

_BUSY_AT_PEAK = 0.5
"""Workers are to be this busy at the peak, which leaves room for venue quotes that cost more than the tape's."""


class Checkpoint(NamedTuple):
    """What the state of so many symbols costs: to store, to save, to restore, and the whole worker's memory."""

    symbols: int
    size_bytes: float
    cpu_seconds: float
    restore_seconds: float
    worker_bytes: int


def estimate(single_seconds: float, array_seconds: float, checkpoint: Checkpoint) -> Table:
    """Return the estimate, given the CPU seconds for an event that comes alone and for one in an array of 100."""
    cores = [_EVENTS_A_SECOND * seconds for seconds in (single_seconds, array_seconds)]
    written = checkpoint.size_bytes * _SYMBOLS / checkpoint.symbols / ServiceSettings().checkpoint_interval
    rows = [
        ["Cores on an average second", *(f"{each:.2f}" for each in cores)],
        ["Workers for the peak, a core each", *(str(math.ceil(each * _PEAK_TIMES / _BUSY_AT_PEAK)) for each in cores)],
        ["Written to the state topic", *2 * [f"{written / 1e6:.1f} MB a second"]],
    ]
    return Table("Sizing for a full US feed: an estimate", ["Need", "One event a message", "100 a message"], rows)


def describe(checkpoint: Checkpoint) -> Table:
    """Return the measured costs of one worker's state."""
    header = ["Symbols", "Checkpoint", "CPU time to save it", "Time to restore it", "The worker's memory"]
    row = [
        f"{checkpoint.symbols:,}",
        f"{checkpoint.size_bytes / 1e6:.0f} MB",
        f"{checkpoint.cpu_seconds:.2f} s",
        f"{checkpoint.restore_seconds:.1f} s",
        f"{checkpoint.worker_bytes / 1e6:.0f} MB",
    ]
    return Table("A worker's state", header, [row])
