"""Settings of glibc's allocator for the whole process. With any other allocator they do nothing."""

import ctypes
import platform

# The numbers of mallopt's options, from glibc's malloc.h.
_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3
_ARENA_MAX = -8


def keep_freed_memory() -> None:
    """Keep freed blocks of up to 32 MiB for reuse.

    By default each fetch's buffers go back to the system, and getting fresh pages costs as much as the fetch.
    """
    _set(_MMAP_THRESHOLD, 32 << 20)
    _set(_TRIM_THRESHOLD, 64 << 20)


def share_one_heap() -> None:
    """Make all threads use one heap. By default each keeps a heap of its own, as large as it ever was."""
    _set(_ARENA_MAX, 1)


def _set(option: int, value: int) -> None:
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(option, value)
