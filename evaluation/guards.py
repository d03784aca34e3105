"""What each guard of the gap check is worth: the results with that one guard switched off."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from evaluation import lookalikes, planted, real
from evaluation.common import alerts, distinct, load, new_york, symbol_days
from evaluation.pages import tapes
from streamjump import Batch, Config
from streamjump.times import SECOND

_OFF: dict[str, Any] = {
    "confirmations": 2,
    "check_quotes": False,
    "min_spreads": 0,
    "share": 0,
    "sudden_steps": 0,
    "min_deviations": 0,
    "min_minutes": 0,
    "ample_steps": 1e9,
    "extended_factor": 1,
    "open_factor": 1,
    "check_revisits": False,
    "late_hold_seconds": 0,
}
"""Each guard's setting, and the value that switches it off."""
_RUNS = 200
"""The number of simulated sessions of each kind."""


def _small_gap(rng: np.random.Generator) -> Batch:
    """Return an hour of a busy stock with a usual day of 2% and five trades a second, which once gaps by 0.3%."""
    count = 5 * 3600
    steps = rng.normal(0, 0.02 / np.sqrt(5 * 23_400), count)
    steps[rng.integers(count // 2, count * 3 // 4)] += 0.003
    ts = new_york("2024-02-01 12:00") + np.arange(count) * SECOND // 5
    return Batch.trades("SIM", ts, (300 * np.exp(np.cumsum(steps))).round(2))


def table(config: Config) -> Iterator[str]:
    """Yield a Markdown table with a row for the defaults, and one for each guard."""
    ticks = tapes("lean-ticks-2013")
    ordinary = [*tapes("ordinary-1s"), *ticks, *(load(*path) for path in real.UNTUNED)]
    six_weeks = tapes("six-weeks-1s")
    kinds = (_small_gap, *lookalikes.ALL)
    sessions = [[make(np.random.default_rng(seed)) for seed in range(_RUNS)] for make in kinds]
    columns = [
        f"Jumps in {sum(map(symbol_days, days))} {name}"
        for days, name in ((ordinary, "ordinary days"), (six_weeks, "other days"))
    ]
    columns += ["Planted jumps found", *(make.__name__.replace("_", " ").strip().capitalize() for make in kinds)]
    yield f"| Switched off | {' | '.join(columns)} |"
    yield "|---" * (1 + len(columns)) + "|"
    for name in ("", *_OFF):
        changed = replace(config, gaps=replace(config.gaps, **{name: _OFF[name]})) if name else config
        cells = [str(sum(distinct(alerts(b, changed), "jump") for b in days)) for days in (ordinary, six_weeks)]
        cells.append(f"{planted.found_share(ticks, planted.SIZES['lean-ticks-2013'], 'tick', changed, 10)[0]:.1%}")
        cells += [str(sum(bool(alerts(day, changed, ("jump",))) for day in kind)) for kind in sessions]
        yield f"| {f'`{name}`' if name else 'None'} | {' | '.join(cells)} |"
