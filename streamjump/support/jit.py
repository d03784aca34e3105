"""How kernels are compiled and cached. With ``NUMBA_DISABLE_JIT=1`` they run as plain Python.

numba renews a cached kernel when the kernel's own file changes, and misses a change in a helper or constant that it
inlined. So the cache folder is named after the source of its module and of all that this imports from the project.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_INNER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from ((?:streamjump|replay|connectors)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep its machine code on disk."""
    folder = _cache_root()
    previous = numba.config.CACHE_DIR
    if folder is not None:
        numba.config.CACHE_DIR = str(folder / _digest(function.__module__))
    try:
        return cast(
            F, numba.njit(cache=folder is not None, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
        )
    finally:
        numba.config.CACHE_DIR = previous


def helper(function: F) -> F:
    """Compile a function that only kernels call. It may not allocate, which spares it all reference counting."""
    return cast(F, numba.njit(**_INNER, forceinline=False)(function))


def inline(function: F) -> F:
    """A helper on the hot path, which is merged into its callers."""
    return cast(F, numba.njit(**_INNER, forceinline=True)(function))


def shared(function: F) -> F:
    """A plain function that kernels may call too."""
    return cast(F, register_jitable(error_model="numpy", _nrt=False)(function))


@cache
def _digest(module: str) -> str:
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _ROOT.joinpath(*name.split(".")).with_suffix(".py")
        if name not in sources and path.is_file():
            sources[name] = path.read_bytes()
            for parent, members in _IMPORT.findall(sources[name].decode()):
                waiting += [parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """The first folder that we can write, or None to compile at each start."""
    for folder, private in _cache_candidates():
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so a folder that someone else could have prepared will not do.
            status = folder.lstat()
            if private and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                continue
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_candidates() -> Iterator[tuple[Path, bool]]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "streamjump", False
    if base := os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA"):
        yield Path(base) / "streamjump" / "kernels", False
    if home := os.environ.get("HOME"):
        yield Path(home) / ".cache" / "streamjump" / "kernels", False
    if hasattr(os, "getuid"):
        yield Path(os.environ.get("TMPDIR") or "/tmp") / f"streamjump-kernels-{os.getuid()}", True
