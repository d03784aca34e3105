"""Files that have their newest rows first."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain

import numpy as np

from replay.files.formats import Source
from replay.files.ordering.spool import Spool, pack, unpack
from streamjump.events import Batch


def oldest_first(source: Source) -> Iterator[Batch]:
    """Give a source's batches. If its first rows run backwards in time, give all its events in the reverse order."""
    batches = source.batches()
    for first in batches:
        if not _runs_backwards(first):
            yield first
            if len(first):
                yield from batches
            continue
        source.notes.append("its rows are newest first, and are read from the end")
        tables = []
        with closing(Spool()) as spool:
            for batch in chain([first], batches):
                yield replace(batch[:0], rejected=batch.rejected)
                if len(batch):
                    spool.write(pack(batch))
                    tables.append(batch.symbols)
            for rows in spool.read(backwards=True):
                yield unpack(rows[::-1], tables.pop())


def _runs_backwards(batch: Batch) -> bool:
    """Whether a symbol's next stamp is nearly always an earlier one. A single step back is just a late event."""
    order = np.argsort(batch.symbol[:20_000], kind="stable")
    steps = np.diff(batch.ts[order])[np.diff(batch.symbol[order]) == 0]
    back = np.count_nonzero(steps < 0)
    return bool(back > 1 and back > 4 * np.count_nonzero(steps > 0))
