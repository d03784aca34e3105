"""Settings of the interpreter and the allocator that suit a process that does nothing but run the service."""

import contextlib
import ctypes
import gc
import platform
import sys
from collections.abc import Iterator

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@contextlib.contextmanager
def tuned_process() -> Iterator[None]:
    if platform.libc_ver()[0] == "glibc":
        # Or each fetch's buffers go back to the kernel, and faulting them in again costs as much as the fetch.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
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
