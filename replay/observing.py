"""How a report looks on while a study or backtest drives the engine."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from streamjump.engine import Engine
from streamjump.events import Batch
from streamjump.records import Record

Observer = Callable[[Batch, list[Record], NDArray[np.void]], None]
"""Called with each batch and what `Engine.trace` made of it."""


class ObservedEngine(Engine):
    """Tells `observer` of every trace, and of what a flush closes."""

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
