"""Settings of the interpreter and the allocator that suit a process that does nothing but run the service."""

import contextlib
import gc
import os
import sys
from collections.abc import Iterator

from connectors.allocator import keep_freed_memory, share_one_heap


def reserve_little_memory() -> None:
    """Keep libraries from reserving address space that a worker never uses, but that `ulimit -v` counts.

    Call it before they are loaded. The calendars bring in pyarrow, whose own allocator reserves a gigabyte. The linear
    algebra of NumPy and SciPy reserves some 40 MB for each processor, and glibc 64 MB for each thread.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    share_one_heap()


@contextlib.contextmanager
def tuned_process() -> Iterator[None]:
    """Apply the settings until the block ends. Those of the allocator stay."""
    keep_freed_memory()
    thresholds = gc.get_threshold()
    interval = sys.getswitchinterval()
    # A garbage collection stops the loop. Keep the libraries' objects out of it, and run it seldom.
    gc.freeze()
    gc.set_threshold(100_000)
    # Make the thread that packs a checkpoint give way to the loop after 0.5 ms, not the usual 5 ms.
    sys.setswitchinterval(0.0005)
    try:
        yield
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)
        sys.setswitchinterval(interval)
