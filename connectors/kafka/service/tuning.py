"""Settings of the interpreter and the allocator that suit a process that does nothing but run the service."""

import contextlib
import gc
import sys
from collections.abc import Iterator

from connectors.allocator import keep_freed_memory


@contextlib.contextmanager
def tuned_process() -> Iterator[None]:
    keep_freed_memory()
    thresholds, interval = gc.get_threshold(), sys.getswitchinterval()
    # The collector need not look at the libraries' objects, nor at each fetch's short-lived messages.
    gc.freeze()
    gc.set_threshold(100_000)
    # The thread that packs a checkpoint gives way to the loop sooner.
    sys.setswitchinterval(0.0005)
    try:
        yield
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)
        sys.setswitchinterval(interval)
