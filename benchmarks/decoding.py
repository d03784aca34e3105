"""Messages to batches and back, and other senders' messages against streamjump's own."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import orjson

from benchmarks.engine import load_all
from benchmarks.report import Line, Results, Table, cpu_seconds, micros
from benchmarks.senders import SENDERS
from benchmarks.tape import MIX, Tape, messages
from streamjump.wire import Decoder, encode
from streamjump.wire.plain import PlainDecoder

_ROUNDS = 12
"""In a round each of the tape's 5,000 symbols has one event."""

_REPEATS = 9
"""Each case counts with its quickest repeat, which the rest of the machine disturbed least."""

_EVENTS_A_CALL = 5000
_MOST_TIMES_PLAIN = 2
_PLAIN = "Scanner, one event a message"


class _Case(NamedTuple):
    """A function, the argument of each call to it, and the number of events in all those calls."""

    work: Callable[[Any], object]
    calls: Sequence[Any]
    events: int


def run(scale: float) -> Results:
    batch = Tape().batch(max(1, round(_ROUNDS * scale)), MIX)
    objects = messages(batch)
    # These stand for the times of the Kafka records, which the service always passes.
    record_ms = np.full(_EVENTS_A_CALL, batch.ts[0] // 10**6)
    decoder = Decoder()
    decoder.warm_up()

    def case(work: Callable[[Any], object], calls: Sequence[Any]) -> _Case:
        return _Case(work, calls, len(batch))

    singles = _split(objects, _EVENTS_A_CALL)
    cases = {
        "`orjson.loads` alone": case(load_all, singles),
        _PLAIN: case(decoder.decode, singles),
        "Scanner, 100 events a message": case(decoder.decode, _split(messages(batch, 100), _EVENTS_A_CALL // 100)),
        "Scanner, a file of JSON Lines": case(decoder.decode_lines, [b"\n".join(part) for part in singles]),
        "Scanner, 100 messages a call": case(decoder.decode, _split(objects, 100)),
        "Messages that the scanner leaves to orjson": _Case(PlainDecoder().decode, singles[:1], len(singles[0])),
        "Encoding": case(encode, [batch]),
    }
    table = Table(
        "Decoding and encoding", ["", "µs an event"], [[name, micros(each)] for name, each in _time(cases).items()]
    )

    events = list(map(orjson.loads, objects))
    cases = {_PLAIN: cases[_PLAIN]}
    sizes = {_PLAIN: sum(map(len, objects)) / len(batch)}
    for name, (message_format, rewrite) in SENDERS.items():
        values = [orjson.dumps(rewrite(event)) for event in events]
        decode = partial(Decoder(message_format=message_format).decode, timestamps_ms=record_ms)
        cases[name] = case(decode, _split(values, _EVENTS_A_CALL))
        sizes[name] = sum(map(len, values)) / len(batch)
        if sum(len(decode(call).batch) for call in cases[name].calls) != len(batch):
            raise RuntimeError(f"{name} did not all decode")
    seconds = _time(cases)
    return [*(_against_plain(name, seconds, sizes) for name in SENDERS), table]


def _time(cases: Mapping[str, _Case]) -> dict[str, float]:
    """Give the CPU seconds of an event in each case. The cases take turns, so that all meet the same load."""
    best = dict.fromkeys(cases, float("inf"))
    for _ in range(_REPEATS):
        for name, (work, calls, events) in cases.items():
            best[name] = min(best[name], sum(cpu_seconds(work, call) for call in calls) / events)
    return best


def _against_plain(name: str, seconds: Mapping[str, float], sizes: Mapping[str, float]) -> Line:
    ratio = seconds[name] / seconds[_PLAIN]
    return Line(
        f"Decoding: {name}, {sizes[name]:.0f} bytes each",
        f"{micros(seconds[name])} µs",
        f"a plain message of {sizes[_PLAIN]:.0f} bytes: {micros(seconds[_PLAIN])} µs",
        f"{ratio:.2f} times",
        f"at most {_MOST_TIMES_PLAIN} times",
        ratio <= _MOST_TIMES_PLAIN,
    )


def _split(values: list[bytes], size: int) -> list[list[bytes]]:
    return [values[at : at + size] for at in range(0, len(values), size)]
