"""The file that ``watch --record`` writes: input events as JSON Lines, which ``replay`` reads."""

import contextlib
import gzip
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from streamjump.errors import InputError

log = logging.getLogger(__name__)


class Recording:
    """Writes events straight to the file, so that a process that is killed leaves all that it had processed.

    A name that ends in ``.gz`` is compressed. Each write is then a whole gzip member, so that the file is always
    complete. A file that holds anything is refused, since a supervisor that restarts `watch` would otherwise erase the
    only copy of a feed.
    """

    def __init__(self, path: str) -> None:
        self.failed = False
        """Whether a write has failed, which ends the recording but not the watch."""
        self._path = target = Path(path)
        try:
            if path == "-":
                raise InputError("--record takes a file, since standard output has the records")
            if target.is_file() and target.stat().st_size:
                raise InputError(f"--record does not overwrite {path}: remove it, or choose another name")
            self._file = target.open("wb")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):  # Only what a failed write left behind can fail here.
            self._file.close()

    def write(self, messages: Sequence[bytes]) -> None:
        """Add one line for each message."""
        if self.failed or not messages:
            return
        lines = b"\n".join([*messages, b""])
        try:
            self._file.write(gzip.compress(lines, 1) if self._path.suffix.lower() == ".gz" else lines)
            self._file.flush()
        except OSError as error:
            self.failed = True
            log.error("the recording in %s ends here, but watching goes on: %s", self._path, error.strerror)
