"""An engine that shows its work to an observer, so that a report can draw what a study or backtest ran."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from streamjump.engine import Engine
from streamjump.events import Batch
from streamjump.records import Record

Observer = Callable[[Batch, list[Record], NDArray[np.void]], None]
"""An observer is called with each batch, and with the records and the trace that `Engine.trace` made of it."""


class ObservedEngine(Engine):
    """An engine that calls `observer` after each `trace`, and after `flush` with its records and no events."""

    observer: Observer | None = None

    def trace(self, batch: Batch) -> tuple[list[Record], NDArray[np.void]]:
        records, trace = super().trace(batch)
        if self.observer:
            self.observer(batch, records, trace)
        return records, trace

    def flush(self) -> list[Record]:
        records = super().flush()
        if self.observer:
            nothing = Batch.concat([])
            self.observer(nothing, records, super().trace(nothing)[1])
        return records
