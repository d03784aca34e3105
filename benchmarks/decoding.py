"""Messages to batches and back."""

from collections.abc import Callable, Sequence
from typing import Any

import orjson

from benchmarks.engine import load_all
from benchmarks.report import Results, Table, cpu_seconds, micros
from benchmarks.tape import MIX, Tape, messages
from streamjump.wire import Decoder, encode, feeds
from streamjump.wire.plain import PlainDecoder

_REPEATS = 5
_EVENTS_A_CALL = 5000


def run(scale: float) -> Results:
    batch = Tape().batch(max(1, round(20 * scale)), MIX)
    objects = messages(batch)
    singles, arrays = _split(objects, _EVENTS_A_CALL), _split(messages(batch, 100), _EVENTS_A_CALL // 100)
    frames = [orjson.dumps([_as_polygon(orjson.loads(each)) for each in part]) for part in _split(objects, 100)]
    decoder = Decoder()
    decoder.warm_up()
    cases: dict[str, tuple[Callable[[Any], object], Sequence[Any]]] = {
        "`orjson.loads` alone": (load_all, singles),
        "Scanner, one event a message": (decoder.decode, singles),
        "Scanner, 100 events a message": (decoder.decode, arrays),
        "Scanner, a file of JSON Lines": (decoder.decode_lines, [b"\n".join(part) for part in singles]),
        "Scanner, 100 messages a call": (decoder.decode, _split(objects, 100)),
        "Messages that the scanner leaves to orjson": (PlainDecoder().decode, singles),
        "`--feed polygon`": (feeds.decoder("polygon").decode, _split(frames, _EVENTS_A_CALL // 100)),
        "Encoding": (encode, [batch]),
    }
    best = dict.fromkeys(cases, float("inf"))
    for _ in range(_REPEATS):
        for name, (work, calls) in cases.items():
            best[name] = min(best[name], sum(cpu_seconds(work, call) for call in calls) / len(batch))
    return [Table("Decoding and encoding", ["", "µs an event"], [[name, micros(each)] for name, each in best.items()])]


def _split(values: list[bytes], size: int) -> list[list[bytes]]:
    return [values[at : at + size] for at in range(0, len(values), size)]


def _as_polygon(event: dict[str, Any]) -> dict[str, Any]:
    common = {"sym": event["symbol"], "t": event["ts"] // 10**6, "q": 1, "z": 3}
    if event["type"] == "trade":
        return {"ev": "T", **common, "x": 4, "i": "1", "p": event["price"], "s": event["size"], "c": [14, 37]}
    sides = {"bp": event["bid"], "bs": event["bid_size"], "ap": event["ask"], "as": event["ask_size"]}
    return {"ev": "Q", **common, "bx": 11, "ax": 12, **sides, "c": 1}
