"""The engine: a batch of events in, records out."""

from streamjump.engine.core import Engine, warm_up
from streamjump.engine.counts import Counts
from streamjump.engine.snapshot import Frozen

__all__ = ["Counts", "Engine", "Frozen", "warm_up"]
