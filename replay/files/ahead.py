"""Runs generators in other threads, a little ahead of their reader. Decompression and kernels release the GIL."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import islice
from typing import Any, Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")

DEPTH = 3
"""How many items a thread may have ready. A few even out the pace of the two sides, and more only take memory."""


class Ahead(Generic[T]):
    """Runs a generator in a thread, and gives its items and then any error. `close` ends the thread."""

    def __init__(self, items: Generator[T, None, None], depth: int = DEPTH) -> None:
        self._queue: queue.Queue[tuple[bool, Any]] = queue.Queue(depth)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._fill, args=(items,), daemon=True)
        self._thread.start()

    def __iter__(self) -> Iterator[T]:
        while True:
            is_item, value = self._queue.get()
            if not is_item:
                if value is not None:
                    raise value
                return
            yield value

    def close(self) -> None:
        self._stop.set()
        with suppress(queue.Empty):
            while True:
                self._queue.get_nowait()
        self._thread.join()

    def _fill(self, items: Generator[T, None, None]) -> None:
        error = None
        try:
            with closing(items):
                for item in items:
                    self._queue.put((True, item))
                    if self._stop.is_set():
                        return
        except Exception as raised:
            error = raised
        self._queue.put((False, error))


def in_threads(work: Callable[[T], R], items: Iterable[T], threads: int) -> Generator[R, None, None]:
    """As `map`, with results and errors in the same order. One further thread fetches the items."""
    with ThreadPoolExecutor(threads) as pool:
        submitted = (pool.submit(work, item) for item in items)
        with closing(Ahead(submitted, threads + 1)) as futures:
            for future in futures:
                yield future.result()


def each_ahead(generators: Iterable[Generator[T, None, None]], threads: int) -> Generator[Iterable[T], None, None]:
    """Give the generators in turn, while `threads` of them run ahead. With no threads, each runs only as it is read."""
    waiting = iter(generators)
    running: deque[Any] = deque()
    try:
        while True:
            running.extend(map(Ahead, islice(waiting, threads - len(running))) if threads else islice(waiting, 1))
            if not running:
                return
            yield running[0]
            running.popleft().close()
    finally:
        for items in running:
            items.close()
