"""`Engine.process` against `orjson.loads`, also with batches made in Python, and what each detector costs."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import orjson

from benchmarks.report import Line, Results, Table, compare, cpu_seconds, micros, rate
from benchmarks.tape import MIX, SYMBOLS, WARM_ROUNDS, Tape, messages
from streamjump import Batch, Config, Engine

_EVENTS = 3_000_000
_TURNS = 12
"""The engine and its yardstick take turns, so that both meet the same load on the machine."""

_LEAST_RATE = 3e6
_ROWS_A_CALL = 5000
_DETECTORS = ("large_move", "preaveraged", "lee_mykland", "rolling_bipower")


def run(scale: float) -> Results:
    tape, engine = warmed(max(10, round(SYMBOLS * scale)))
    events = round(_EVENTS * scale)
    ours = theirs = 0.0
    for _ in range(_TURNS):
        batches = list(tape.batches(events // _TURNS))
        count = _TURNS * sum(map(len, batches))
        values = [messages(batch) for batch in batches]
        ours += sum(cpu_seconds(engine.process, batch) for batch in batches) / count
        theirs += sum(cpu_seconds(load_all, some) for some in values) / count
    path = f"`Engine.process`, trades of {tape.symbols:,} symbols"
    return [
        compare(path, ours, "`orjson.loads`", theirs, 5),
        Line(f"{path}, as a rate", rate(ours), "", "", f"{rate(1 / _LEAST_RATE)} or more", 1 / ours >= _LEAST_RATE),
        _from_python(tape, engine, events // 4),
        _by_detector(tape, engine, events // 2),
    ]


def warmed(symbols: int) -> tuple[Tape, Engine]:
    """An engine with default settings whose detectors all have full windows, and the tape that it has seen."""
    tape, engine = Tape(symbols), Engine()
    for batch in tape.batches(WARM_ROUNDS * symbols):
        engine.process(batch)
    return tape, engine


def load_all(values: Sequence[bytes]) -> None:
    """The yardstick: parse each message, and do nothing with it."""
    deque(map(orjson.loads, values), maxlen=0)


def _from_python(tape: Tape, engine: Engine, events: int) -> Line:
    """A caller has a list of names and arrays of numbers. The names are new strings, as they are from a parser."""

    def make_and_process(calls: list[tuple[list[str], Batch]]) -> None:
        for names, batch in calls:
            engine.process(Batch.trades(names, batch.ts, batch.price, batch.size))

    ours = theirs = 0.0
    count = 0
    for turn in range(1 + _TURNS):
        batches = list(tape.batches(events // _TURNS, size=_ROWS_A_CALL))
        seconds = cpu_seconds(make_and_process, [(_names(batch), batch) for batch in batches])
        if turn:  # The first turn loads compiled code.
            ours += seconds
            theirs += sum(cpu_seconds(load_all, messages(batch)) for batch in batches)
            count += sum(map(len, batches))
    path = f"`Batch.trades` with the names of {tape.symbols:,} symbols, then `process`, {_ROWS_A_CALL:,} rows a call"
    return compare(path, ours / count, "`orjson.loads`", theirs / count, 1.5)


def _names(batch: Batch) -> list[str]:
    return list(np.array(batch.symbols.names)[batch.symbol].tolist())


def _by_detector(tape: Tape, engine: Engine, events: int) -> Table:
    snapshot = engine.snapshot()
    engines = {}
    for count in range(len(_DETECTORS)):
        off = Config.from_dict({name: {"enabled": False} for name in _DETECTORS[count:]})
        engines[f"with `{_DETECTORS[count - 1]}`" if count else "Cleaning and buffers"] = Engine.restore(snapshot, off)
    engines[f"with `{_DETECTORS[-1]}` (the default)"] = engine
    costs = {name: [0.0, 0.0] for name in engines}
    for column, trades in enumerate((1.0, MIX)):
        for batch in tape.batches(events, trades):
            for name, each in engines.items():
                costs[name][column] += cpu_seconds(each.process, batch) / events
    rows = [[name, *map(micros, seconds)] for name, seconds in costs.items()]
    return Table(
        "The engine's time, adding one detector after another", ["", "µs a trade", "µs an event of the mix"], rows
    )
