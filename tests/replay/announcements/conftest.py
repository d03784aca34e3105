import math
from types import SimpleNamespace

import pytest

from replay.announcements import read_announcements
from streamjump.codes import APPROXIMATE, DATE_ONLY, RELATIVE_SURPRISE

_FLAGS = {0: "exact", APPROXIMATE: "approximate", APPROXIMATE | DATE_ONLY: "date"}


@pytest.fixture
def read(tmp_path):
    """Read a text as a file. `rows` holds (symbol, ts, timing, actual, estimate, stdev, surprise), None for NaN."""

    def run(text, name="earnings.csv", encoding="utf-8", **options):
        (tmp_path / name).write_text(text, encoding)
        notes = []
        batch = read_announcements(tmp_path / name, report=notes.append, **options)
        rows = []
        for i in range(len(batch)):
            figures = (column[i] for column in (batch.price, batch.size, batch.ask, batch.ask_size))
            head = batch.symbols.names[batch.symbol[i]], batch.ts[i], _FLAGS[batch.flag[i] & (APPROXIMATE | DATE_ONLY)]
            rows.append((*head, *(None if math.isnan(value) else round(value, 9) for value in figures)))
        relative = (batch.flag & RELATIVE_SURPRISE > 0).tolist()
        return SimpleNamespace(rows=rows, relative=relative, rejected=dict(batch.rejected), notes="\n".join(notes))

    return run
