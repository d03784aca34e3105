"""The relay's work on a vendor's frames, from their bytes to Kafka messages, without the two sockets."""

import orjson

from benchmarks.engine import load_all
from benchmarks.report import Results, Table, cpu_seconds, micros
from connectors.live.backlog import Backlog
from connectors.live.stream import Stream
from connectors.live.vendors import VENDORS
from streamjump.times import format_rfc3339

_REPEATS = 3
_TRADES = 10_000
_SYMBOLS = 100
_FRAMES_A_ROUND = 100
"""This many frames arrive during one round trip to the broker, as at 20,000 a second and 5 ms."""


def run(scale: float) -> Results:
    """Time each vendor's frames through the relay, and through `orjson.loads` alone."""
    rows = []
    for name in ("coinbase", "binance", "alpaca", "polygon"):
        frames = [orjson.dumps(_trade(name, number)) for number in range(max(1, round(_TRADES * scale)))]
        ours = min(cpu_seconds(_relay, name, frames) for _ in range(_REPEATS)) / len(frames)
        parsing = min(cpu_seconds(load_all, frames) for _ in range(_REPEATS)) / len(frames)
        rows.append([name, micros(ours), micros(parsing)])
    return [Table("Relaying a live feed", ["Vendor", "µs a trade", "µs for `orjson.loads` alone"], rows)]


def _relay(name: str, frames: list[bytes]) -> None:
    backlog = Backlog([0], 1 << 26)
    lane = backlog.lanes[0]
    stream = Stream(VENDORS[name](["S0"], None), backlog.add)
    for start in range(0, len(frames), _FRAMES_A_ROUND):
        for frame in frames[start : start + _FRAMES_A_ROUND]:
            stream.receive(frame, local_ns=0)
        backlog.take(lane, 1 << 26)
        backlog.settle(lane)


def _trade(name: str, number: int) -> object:
    """A simulated trade as the vendor writes it. The symbols take turns, a millisecond apart."""
    symbol = f"S{number % _SYMBOLS}"
    trade_id = number // _SYMBOLS
    ms = 1_709_650_800_000 + number
    time = format_rfc3339(ms * 10**6 + 1000)
    return {
        "coinbase": {"type": "match", "product_id": symbol, "trade_id": trade_id, "time": time, "price": "10.5"},
        "binance": {"data": {"e": "aggTrade", "s": symbol, "a": trade_id, "T": ms, "p": "10.5"}, "stream": ""},
        "alpaca": [{"T": "t", "S": symbol, "i": trade_id, "t": time, "p": 10.5, "s": 100, "x": "V", "c": ["@"]}],
        "polygon": [{"ev": "T", "sym": symbol, "q": trade_id, "t": ms, "p": 10.5, "s": 100, "x": 11, "c": [14]}],
    }[name]
