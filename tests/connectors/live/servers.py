"""WebSocket servers on loopback that follow the vendors' published protocols, and play simulated or captured feeds."""

import asyncio
import contextlib
import itertools
import threading
import time
from http import HTTPStatus
from typing import NamedTuple

import numpy as np
import orjson
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from streamjump.times import SECOND, format_rfc3339

KEY = "PKTESTKEY0123"
SECRET = "s3cr3t-of-the-test"
ENVIRONMENT = {"APCA_API_KEY_ID": KEY, "APCA_API_SECRET_KEY": SECRET, "POLYGON_API_KEY": SECRET}
START = 1_709_650_800 * SECOND  # 10:00 in New York on Tuesday, 5 March 2024.


class Tick(NamedTuple):
    kind: str
    symbol: str
    ts: int
    price: float
    id: int


class Fault(NamedTuple):
    """`how` is cut, close, stall or hang, which end the connection, or skip, which keeps it.

    The market goes on for `lost` ticks meanwhile, or the server goes `repeated` ticks back. It refuses connections for
    `refused_seconds`.
    """

    how: str
    lost: int = 0
    repeated: int = 0
    refused_seconds: float = 0.0


def tape(symbols, seconds, *, jumps=(), drifts=(), start=START, seed=0):
    """A simulated trade each second for each symbol, and a quote every tenth.

    The price steps by 5% at each second in `jumps`, and climbs smoothly by 2% over each (first, last) in `drifts`.
    """
    steps = np.random.default_rng(seed).normal(0, 1e-4, (len(symbols), seconds))
    steps[:, list(jumps)] += 0.05
    for first, last in drifts:
        steps[:, first:last] += 0.02 / (last - first)
    prices = (1000 * np.exp(steps.cumsum(axis=1))).round(2)
    ticks = []
    for second, (row, symbol) in itertools.product(range(seconds), enumerate(symbols)):
        for kind in ("trade", "quote") if second % 10 == 5 else ("trade",):
            ticks.append(Tick(kind, symbol, start + second * SECOND, float(prices[row, second]), 7000 + second))
    return ticks


class Server:
    """Plays `ticks` once, across connections, with each of `faults` before the tick at its index.

    In place of a tick there may be a captured frame. `sent` has the index of everything that was written.
    """

    keys = ()
    unknown = ("NOSUCH",)
    heartbeat_seconds = 0.05

    def __init__(self, ticks=(), faults=None):
        self.ticks = list(ticks)
        self.faults = dict(faults or {})
        self.sent = []
        self.requests = []
        self.attempts = []
        self.paths = []
        self.http_answers = []
        self.greetings = []
        """Frames that take the place of the usual handshake, one for each connection, which then ends."""
        self.available = len(self.ticks)
        """The server waits at this index, until a test raises it."""
        self.position = 0
        self._refused_until = 0.0
        self._hung = False

    @property
    def finished(self):
        return self.position >= len(self.ticks) and not self.faults

    @contextlib.asynccontextmanager
    async def running(self, **options):
        options = {"process_request": self._admit, "ping_interval": None, "close_timeout": 0.1, **options}
        async with serve(self._handle, "127.0.0.1", 0, **options) as server:
            self.url = f"ws{'s' if 'ssl' in options else ''}://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            yield self

    @contextlib.contextmanager
    def in_thread(self):
        ready = threading.Event()
        done = threading.Event()

        async def main():
            async with self.running():
                ready.set()
                await asyncio.to_thread(done.wait)

        thread = threading.Thread(target=lambda: asyncio.run(main()))
        thread.start()
        try:
            assert ready.wait(60)
            yield self
        finally:
            done.set()
            thread.join()

    def greeting(self):
        return []

    def heartbeats(self, ts):
        return []

    def number(self, frame):
        return frame

    def _admit(self, socket, request):
        self.attempts.append(time.monotonic())
        self.paths.append(request.path)
        if self.http_answers:
            status, headers = self.http_answers.pop(0)
            response = socket.respond(status, "")
            response.headers.update(headers)
            return response
        if time.monotonic() < self._refused_until:
            return socket.respond(HTTPStatus.SERVICE_UNAVAILABLE, "")
        return None

    async def _handle(self, socket):
        self.logged_in = self.subscribed = self._hung = False
        self.sequence = 0
        playing = None
        try:
            if self.greetings:
                await self._write(socket, self.greetings.pop(0))
                return
            for frame in self.greeting():
                await self._write(socket, frame)
            async for text in socket:
                assert isinstance(text, str), "requests are text frames"
                self.requests.append(request := orjson.loads(text))
                for frame in [] if self._hung else self.reply(request):
                    await self._write(socket, frame)
                if self.subscribed and not playing:
                    playing = asyncio.create_task(self._play(socket))
        except ConnectionClosed:
            pass
        finally:
            if playing:
                playing.cancel()
                with contextlib.suppress(asyncio.CancelledError, ConnectionClosed):
                    await playing

    async def _write(self, socket, frame):
        await socket.send(frame if isinstance(frame, str) else orjson.dumps(self.number(frame)).decode())

    async def _play(self, socket):
        idle_since = None
        while True:
            if (fault := self.faults.pop(self.position, None)) and await self._suffer(socket, fault):
                return
            if self.position < self.available:
                tick = self.ticks[self.position]
                self.sent.append(self.position)
                self.position += 1
                await self._write(socket, self.frame(tick) if isinstance(tick, Tick) else tick)
                idle_since = None
                continue
            idle_since = idle_since or time.monotonic_ns()
            last = self.ticks[self.position - 1] if self.position else None
            if isinstance(last, Tick):
                # While a test holds the tape back, the market's time stands still.
                passed = time.monotonic_ns() - idle_since if self.finished else 0
                for frame in self.heartbeats(last.ts + passed):
                    await self._write(socket, frame)
            await asyncio.sleep(self.heartbeat_seconds)

    async def _suffer(self, socket, fault):
        """Return whether the connection is over."""
        await (await socket.ping())  # All that counts as sent has then arrived.
        self.position += fault.lost - fault.repeated
        self._refused_until = time.monotonic() + fault.refused_seconds
        if fault.how == "skip":
            self.sequence += fault.lost
            return False
        if fault.how == "cut":
            socket.transport.write(b'\x81\x40{"half":"a fra')
            socket.transport.abort()
        elif fault.how == "close":
            await socket.close(1001, "going away")
        elif fault.how == "stall":
            socket.transport.pause_reading()
        else:
            self._hung = True
        return True


class Coinbase(Server):
    symbols = ("ABC-USD", "XYZ-EUR")

    def reply(self, request):
        assert request["type"] == "subscribe"
        assert set(request["channels"]) <= {"heartbeat", "matches", "ticker"}
        for name in set(request["product_ids"]) - set(self.symbols):
            return [{"type": "error", "message": "Failed to subscribe", "reason": f"{name} is not a valid product"}]
        self.subscribed = True
        channels = [{"name": name, "product_ids": request["product_ids"]} for name in request["channels"]]
        return [{"type": "subscriptions", "channels": channels}]

    def frame(self, tick):
        common = {"product_id": tick.symbol, "trade_id": tick.id, "sequence": 9 * tick.id, "price": str(tick.price)}
        common["time"] = format_rfc3339(tick.ts)
        if tick.kind == "trade":
            return {"type": "match", "size": "1.5", "side": "buy", **common}
        return {"type": "ticker", "best_bid": str(tick.price - 0.25), "best_ask": str(tick.price + 0.25), **common}

    def heartbeats(self, ts):
        assert "heartbeat" in self.requests[0]["channels"]
        return [{"type": "heartbeat", "product_id": name, "time": format_rfc3339(ts)} for name in self.symbols]


class CoinbaseAdvanced(Server):
    symbols = ("DEF-USD", "UVW-EUR")

    def reply(self, request):
        assert request["type"] == "subscribe"
        assert request["channel"] in ("heartbeats", "market_trades", "ticker")
        if set(request.get("product_ids", ())) - set(self.symbols):
            return [{"type": "error", "message": "failure to subscribe"}]
        self.subscribed |= request["channel"] == "heartbeats"
        channels = {request["channel"]: request.get("product_ids", ["heartbeats"])}
        return [{"channel": "subscriptions", "events": [{"subscriptions": channels}]}]

    def number(self, frame):
        self.sequence += 1
        return {**frame, "sequence_num": self.sequence - 1}

    def frame(self, tick):
        when = format_rfc3339(tick.ts)
        common = {"product_id": tick.symbol, "price": str(tick.price)}
        if tick.kind == "trade":
            trades = [{"trade_id": str(tick.id), "size": "1.5", "side": "BUY", "time": when, **common}]
            return {"channel": "market_trades", "timestamp": when, "events": [{"type": "update", "trades": trades}]}
        tickers = [{"type": "ticker", "best_bid": str(tick.price - 0.25), "best_ask": str(tick.price + 0.25), **common}]
        return {"channel": "ticker", "timestamp": when, "events": [{"type": "update", "tickers": tickers}]}

    def heartbeats(self, ts):
        return [{"channel": "heartbeats", "timestamp": format_rfc3339(ts), "events": [{"heartbeat_counter": 1}]}]


class Binance(Server):
    symbols = ("ABCUSDT", "XYZBTC")
    methods = ("SUBSCRIBE", "LIST_SUBSCRIPTIONS")

    def reply(self, request):
        path, _, in_address = self.paths[-1].partition("?streams=")
        assert path == "/stream"
        if request["method"] not in self.methods:
            return [{"error": {"code": 2, "msg": "Invalid request: unknown variant"}, "id": request["id"]}]
        if request["method"] == "LIST_SUBSCRIPTIONS":
            return [{"result": self.requests[0]["params"], "id": request["id"]}]
        assert set(in_address.split("/")) <= set(request["params"])
        for stream in request["params"]:
            symbol, channel = stream.split("@")
            assert symbol.islower() and channel in ("aggTrade", "bookTicker")
        self.subscribed = True
        return [{"result": None, "id": request["id"]}]

    def frame(self, tick):
        if tick.kind == "trade":
            ms = tick.ts // 10**6
            data = {"e": "aggTrade", "E": ms + 1, "a": tick.id, "p": str(tick.price), "q": "1.5", "T": ms}
        else:
            data = {"u": 9 * tick.id, "b": str(tick.price - 0.25), "B": "2", "a": str(tick.price + 0.25), "A": "3"}
        return {"stream": f"{tick.symbol.lower()}@{data.get('e', 'bookTicker')}", "data": {**data, "s": tick.symbol}}


class Alpaca(Server):
    symbols = ("ACME", "ZORB")
    keys = (KEY, SECRET)
    channels = ("trades", "quotes", "statuses")

    def greeting(self):
        return [[{"T": "success", "msg": "connected"}]]

    def reply(self, request):
        if request["action"] == "auth":
            self.logged_in = (request["key"], request["secret"]) == self.keys
            return [[{"T": "success", "msg": "authenticated"}]] if self.logged_in else self.error(402, "auth failed")
        if not self.logged_in:
            return self.error(401, "not authenticated")
        wanted = {channel: names for channel, names in request.items() if channel != "action"}
        if set(wanted) - set(self.channels):
            return self.error(409, "insufficient subscription")
        if not all(name.isalpha() for names in wanted.values() for name in names):
            return self.error(400, "invalid syntax")
        self.subscribed = True
        accepted = {channel: [name for name in names if name not in self.unknown] for channel, names in wanted.items()}
        return [[{"T": "subscription", **accepted}]]

    def error(self, code, text):
        return [[{"T": "error", "code": code, "msg": text}]]

    def frame(self, tick):
        common = {"S": tick.symbol, "t": format_rfc3339(tick.ts), "z": "C"}
        if tick.kind == "trade":
            return [{"T": "t", "i": tick.id, "x": "V", "p": tick.price, "s": 100, "c": ["@"], **common}]
        return [{"T": "q", "bp": tick.price - 0.25, "bs": 2, "ap": tick.price + 0.25, "as": 3, "c": ["R"], **common}]


class Polygon(Server):
    symbols = ("BOLT", "QUUX")
    keys = (SECRET,)
    channels = ("T", "Q", "LULD")

    def greeting(self):
        return [[self.status("connected", "Connected Successfully")]]

    def reply(self, request):
        if request["action"] == "auth":
            self.logged_in = (request["params"],) == self.keys
            if self.logged_in:
                return [[self.status("auth_success", "authenticated")]]
            return [[self.status("auth_failed", f"authentication failed for {request['params']}")]]
        answers = []
        for name in request["params"].split(","):
            channel, _, symbol = name.partition(".")
            if symbol in self.unknown:
                answers.append(self.status("error", "unknown ticker"))
            elif self.logged_in and channel in self.channels:
                self.subscribed = True
                answers.append(self.status("success", f"subscribed to: {name}"))
            else:
                answers.append(self.status("error", "not authorized"))
        return [answers]

    def status(self, status, message):
        return {"ev": "status", "status": status, "message": message}

    def frame(self, tick):
        common = {"sym": tick.symbol, "t": tick.ts // 10**6, "q": 9 * tick.id, "z": 3}
        if tick.kind == "trade":
            return [{"ev": "T", "i": str(tick.id), "x": 11, "p": tick.price, "s": 100, **common}]
        return [{"ev": "Q", "bp": tick.price - 0.25, "bs": 2, "ap": tick.price + 0.25, "as": 3, "c": 1, **common}]


SERVERS = {
    "coinbase": Coinbase,
    "coinbase-advanced": CoinbaseAdvanced,
    "binance": Binance,
    "alpaca": Alpaca,
    "polygon": Polygon,
}
