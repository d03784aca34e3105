"""Settings of glibc's allocator for the whole process. With any other they do nothing."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def keep_freed_memory() -> None:
    """Or each fetch's buffers go back to the kernel, and faulting them in again costs as much as the fetch."""
    _set(_MMAP_THRESHOLD, 32 << 20)
    _set(_TRIM_THRESHOLD, 64 << 20)


def share_one_heap() -> None:
    """Or each thread keeps a heap of its own, as large as it ever was."""
    _set(_ARENA_MAX, 1)


def _set(option: int, value: int) -> None:
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(option, value)
