"""What was planted, as dicts and as the file beside a simulated market."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson

from replay.simulate._plan import Plan, plans
from replay.simulate._settings import Settings
from streamjump.support.settings import to_plain
from streamjump.times import NEVER, format_rfc3339

VERSION = 1
"""The version of the truth file, which it carries as `v`."""
_SUFFIX = ".truth.json"

Fact = dict[str, Any]


def facts(settings: Settings) -> Iterator[Fact]:
    """Yield what was planted, in time order."""
    names = settings.names
    for plan in plans(settings):
        for kind, symbol, ts, fields in sorted(_planted(settings, plan), key=lambda fact: (fact[2], fact[1])):
            yield {"type": kind, "symbol": names[symbol], "ts": ts, "time": format_rfc3339(ts), **fields}


def truth_path(output: str | Path) -> Path:
    """Return the path of the truth file that goes beside a file of simulated events.

    Replaying a folder passes over files with such names.

    Args:
        output: The path of the events.

    Example:
        >>> truth_path("market.jsonl.gz").name
        'market.truth.json'
    """
    path = Path(output)
    return path.with_name(Path(path.name.removesuffix(".gz")).stem + _SUFFIX)


def write_truth(settings: Settings, file: IO[bytes]) -> None:
    """Write a simulation's truth file: one JSON object with `v`, `settings` and `truth`.

    Args:
        settings: The `Simulation`.
        file: A file that is open for writing bytes.

    Example:
        >>> import io, json
        >>> from replay.simulate import Simulation
        >>> write_truth(Simulation(seed=7), file := io.BytesIO())
        >>> json.loads(file.getvalue())["settings"]["seed"]
        7
    """
    file.write(b'{"v":%d,"settings":%s,"truth":[' % (VERSION, orjson.dumps(to_plain(settings))))
    for index, fact in enumerate(facts(settings)):
        file.write((b",\n" if index else b"\n") + orjson.dumps(fact))
    file.write(b"\n]}\n")


def _planted(settings: Settings, plan: Plan) -> Iterator[tuple[str, int, int, Fact]]:
    """Yield the type, symbol number, time and further fields of each thing in a day's plan."""
    for kind, moves, fields in ("jump", plan.jumps, {"announced": False}), ("bad_print", plan.bad_prints, {}):
        for symbol, ts, size in zip(moves.symbol.tolist(), moves.ts.tolist(), moves.size.tolist(), strict=True):
            yield kind, symbol, ts, {"size": size, **fields}

    for symbol in np.flatnonzero(plan.burst_start != NEVER).tolist():
        burst = {"end_ts": int(plan.burst_end[symbol]), "factor": settings.burst_factor}
        yield "burst", symbol, int(plan.burst_start[symbol]), burst

    earnings = plan.earnings
    for symbol in np.flatnonzero(earnings.ts != NEVER).tolist():
        ts = int(earnings.ts[symbol])
        response = float(earnings.response[symbol])
        figures = {"surprise": float(earnings.surprise[symbol]), "expected_return": float(earnings.expected[symbol])}
        yield "announcement", symbol, ts, {**figures, "return": response}
        if size := response * (1 - settings.drift):
            yield "jump", symbol, ts, {"size": size, "announced": True}
