"""Keeps a WebSocket to a vendor open, and hands its frames to a `Stream`."""

import asyncio
import ipaddress
import logging
import random
import ssl
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from urllib.parse import urlsplit

import orjson
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidProxy, InvalidStatus, InvalidURI, WebSocketException
from websockets.uri import parse_uri

from connectors.kafka.client.waiting import first_of
from connectors.live.stream import Stream
from connectors.live.vendors.base import ConnectionEndedError, Message
from streamjump import __version__
from streamjump.errors import InputError, RunError

log = logging.getLogger(__name__)

_MAX_FRAME_BYTES = 16 << 20
"""The same as streamjump's limit for a message."""

_CLOSE_SECONDS = 1.0
_LONGEST_RETRY_AFTER_SECONDS = 3600
_NAMES_LISTED = 10
_FINAL_STATUSES = {
    401: "check the key and --url",
    403: "check the key and --url",
    404: "check --url",
    451: "it does not serve this country at this address, but --url may name one that does",
}
"""HTTP answers that end the command, each with advice. After a connection has worked, they are tried again."""


@dataclass(frozen=True)
class Timing:
    """How long a connection waits, in seconds."""

    stall: float = 10.0
    """A server that shows no sign of life for this long is given up. That is ten heartbeats or ten pings."""
    tick: float = 1.0
    """The time between pings and between clocks. The strictest vendor takes five messages a second."""
    first_pause: float = 1.0
    """The least time from one attempt to the next. The strictest vendor takes 300 in five minutes."""
    longest_pause: float = 15.0
    """The pause doubles up to this, which is so the longest that a feed can be back unnoticed."""
    unknown_symbol: float = 30.0
    """A symbol that sends nothing for this long after the subscription is reported."""


class Connection:
    """One subscription, kept up through every failure that can pass.

    Args:
        stream: Is given the frames, and names the vendor.
        timing: How long to wait for what.
        report: Is called with None at each tick of a working connection, and with the reason when one is lost.
    """

    def __init__(
        self, stream: Stream, timing: Timing, report: Callable[[str | None], None] = lambda problem: None
    ) -> None:
        self.stream = stream
        self.problem: str | None = f"connecting to {stream.vendor.title}"
        """Why no data can come just now, or None while the subscription stands."""
        self.reconnects = 0
        self._vendor = stream.vendor
        self._timing = timing
        self._report = report
        self._address = _public_address(self._vendor.url)
        self._has_worked = False
        self._subscribed_seconds = 0.0
        self._seconds_without_frame = 0.0
        self._seconds_without_pong = 0.0
        self._unanswered_probes = 0

    async def run(self) -> None:
        """Run until cancelled.

        Raises:
            InputError: The vendor refused the key, a symbol or the address.
            RunError: The server's certificate is not trusted, or no symbol is known to a vendor that does not say so.
        """
        timing = self._timing
        title = self._vendor.title
        if self._vendor.key_variables and self._address.startswith("ws:") and not _is_loopback(self._vendor.url):
            log.warning("%s is not encrypted, so anyone on the network can read the key", self._address)
        backoff = 0.0
        try:
            while True:
                began = time.monotonic()
                events_before = self.stream.market_events
                ended = await self._attempt()
                lasted = time.monotonic() - began
                served = self.stream.market_events > events_before or lasted > 4 * timing.longest_pause
                backoff = 0.0 if served else min(max(2 * backoff, timing.first_pause), timing.longest_pause)
                # The random share keeps many clients from returning together.
                pause = max(backoff * random.uniform(0.7, 1), timing.first_pause - lasted, ended.wait_seconds)
                what = f"lost {title}" if self.problem is None else f"cannot connect to {title} at {self._address}"
                self.problem = f"{what}: {ended}"
                self._report(self.problem)
                log.warning("%s; trying again in %.1f s", self.problem, pause)
                await asyncio.sleep(pause)
        finally:
            self.stream.close()

    async def _attempt(self) -> ConnectionEndedError:
        """Connect, and return why the connection ended or could not be made."""
        try:
            await self._converse()
        except ConnectionEndedError as ended:
            return ended
        except ConnectionClosed as closed:
            if closed.rcvd is None:
                own_reason = closed.sent and closed.sent.reason
                return ConnectionEndedError(self._vendor.quote("the connection broke", own_reason))
            return ConnectionEndedError(self._vendor.quote("it closed the connection", closed.rcvd))
        except InvalidStatus as refusal:
            return self._judge_status(refusal)
        except (InvalidProxy, ImportError):
            # The error would repeat the proxy's address, which may hold a password.
            raise InputError("cannot use the proxy that the environment names; SOCKS needs python-socks") from None
        except ssl.SSLCertVerificationError as error:
            reason = f"its certificate is not trusted ({error.verify_message})"
            if not self._has_worked:
                raise RunError(f"cannot connect to {self._address}: {reason}; see SSL_CERT_FILE") from None
            return ConnectionEndedError(reason)
        except TimeoutError:
            return ConnectionEndedError("it did not answer")
        except ConnectionRefusedError:
            return ConnectionEndedError("nothing listens there")
        except (OSError, EOFError, WebSocketException) as error:
            return ConnectionEndedError(self._vendor.quote(getattr(error, "strerror", None) or error))
        raise AssertionError("a conversation ends only by an exception")

    def _judge_status(self, refusal: InvalidStatus) -> ConnectionEndedError:
        status = refusal.response.status_code
        if status in _FINAL_STATUSES and not self._has_worked:
            raise InputError(f"{self._address} answered HTTP {status}: {_FINAL_STATUSES[status]}") from None
        asked = "".join(refusal.response.headers.get_all("Retry-After")[:1])
        seconds = min(float(asked), _LONGEST_RETRY_AFTER_SECONDS) if asked.isdecimal() else 0.0
        return ConnectionEndedError(f"it answered HTTP {status}", seconds)

    async def _converse(self) -> None:
        url = self._vendor.url
        socket = await _WithoutRedirects(
            url,
            proxy=None if _is_loopback(url) else True,
            user_agent_header=f"streamjump/{__version__}",
            open_timeout=self._timing.stall,
            ping_interval=None,
            close_timeout=_CLOSE_SECONDS,
            max_size=_MAX_FRAME_BYTES,
        )
        try:
            await _send(socket, self.stream.connected(time.monotonic_ns()))
            await first_of(self._read(socket), self._supervise(socket))
        finally:
            try:
                # Saying goodbye frees the account's one connection at once.
                await socket.close()
            finally:
                socket.transport.abort()

    async def _read(self, socket: ClientConnection) -> None:
        """Hand over frames until the connection ends. Only this task reports the end, after the last frame."""
        stream = self.stream
        events_before = stream.market_events
        while True:
            frame = await socket.recv(decode=False)
            self._seconds_without_frame = 0.0
            if requests := stream.receive(frame, time.monotonic_ns()):
                await _send(socket, requests)
            if self.problem and (self._vendor.subscribed or stream.market_events > events_before):
                self._announce()

    def _announce(self) -> None:
        log.info("subscribed to %s at %s: %s", self._vendor.title, self._address, _listed(self._vendor.symbols))
        self.reconnects += self._has_worked
        self._has_worked = True
        self.problem = None
        self._report(None)

    async def _supervise(self, socket: ClientConnection) -> None:
        """Once a tick, check for a stall and deliver a clock.

        Waits are counted in ticks and not read from a clock, so that a pause of this process is no stall of the server.
        """
        timing = self._timing
        self._seconds_without_frame = self._seconds_without_pong = 0.0
        waited = 0.0
        while self.problem:
            await asyncio.sleep(timing.tick)
            waited += timing.tick
            if self.problem and waited > timing.stall:
                if self._vendor.refusal:
                    raise InputError(self._vendor.refusal)
                raise ConnectionEndedError(f"it did not confirm the subscription within {timing.stall:g} s")
        checks = [self._keep_time()]
        if not self._vendor.sends_heartbeats:
            checks += [self._ping(socket), self._probe(socket)]
        await first_of(*checks)

    async def _keep_time(self) -> None:
        timing = self._timing
        while True:
            self.stream.tick(time.monotonic_ns())
            silence = self._seconds_without_frame
            if not self._vendor.sends_heartbeats:
                silence = min(silence, self._seconds_without_pong)
            if silence >= timing.stall:
                raise ConnectionEndedError(f"no sign of life for {timing.stall:g} s")
            if silence <= 2 * timing.tick:
                self._report(None)
            if self._subscribed_seconds < timing.unknown_symbol <= self._subscribed_seconds + timing.tick:
                self._report_silent_symbols()
            self._subscribed_seconds += timing.tick
            self._seconds_without_frame += timing.tick
            self._seconds_without_pong += timing.tick
            await asyncio.sleep(timing.tick)

    async def _ping(self, socket: ClientConnection) -> None:
        """Prove again and again that the connection is alive, which lets the clock run on in a quiet market."""
        while True:
            sent_ns = time.monotonic_ns()
            try:
                await (await socket.ping())
            except ConnectionClosed:
                await asyncio.Future()  # The reader reports it.
            self._seconds_without_pong = 0.0
            # The reader first takes the frames that came before the pong.
            await asyncio.sleep(0)
            self.stream.clock.proved_alive(sent_ns)
            await asyncio.sleep(self._timing.tick)

    async def _probe(self, socket: ClientConnection) -> None:
        """Find a server that has hung although it answers pings, by sending a request whenever the feed is quiet.

        Each reconnection costs a gap. The wait doubles with each probe in a row that went unanswered, so that a server
        which just does not answer probes is soon left in peace.
        """
        timing = self._timing
        confirmations = self._vendor.confirmations
        probed = False
        while True:
            await asyncio.sleep(timing.tick)
            if probed and self._vendor.confirmations > confirmations:
                self._unanswered_probes = 0
            silence = self._seconds_without_frame
            if silence < timing.stall:
                probed = False
            elif not probed and (request := self._vendor.probe()):
                confirmations = self._vendor.confirmations
                probed = True
                await _send(socket, [request])
            elif probed and silence >= 2 * timing.stall * 2**self._unanswered_probes:
                self._unanswered_probes += 1
                raise ConnectionEndedError(f"it answers pings, but has sent nothing else for {silence:.0f} s")

    def _report_silent_symbols(self) -> None:
        vendor = self._vendor
        if silent := self.stream.silent_symbols():
            text = f"{vendor.title} has sent nothing for {_listed(silent)} in {self._timing.unknown_symbol:g} s"
            if vendor.silence_means_unknown and not self.stream.market_events:
                raise RunError(f"{text}. It accepts any name, so check the spelling")
            log.warning("%s: the market is closed or quiet, or the name is misspelt", text)


class _WithoutRedirects(connect):
    """A redirect would send the key to a server that the user has not named."""

    def process_redirect(self, exc: Exception) -> Exception:
        return exc


async def _send(socket: ClientConnection, requests: Iterable[Message]) -> None:
    """Send requests. If the connection has closed, the reader says so after the frames that are left."""
    try:
        for request in requests:
            await socket.send(orjson.dumps(request).decode())
    except ConnectionClosed:
        return


def check_url(url: str) -> None:
    """Raise InputError unless this is a WebSocket address. The message does not repeat it, as it may hold a secret."""
    try:
        parse_uri(url).host.encode("idna")
    except (InvalidURI, ValueError):
        raise InputError("--url takes an address that starts with ws:// or wss://") from None


def _public_address(url: str) -> str:
    """The address without the user, password and query that may hold secrets."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMES_LISTED
    return ", ".join(names[:_NAMES_LISTED]) + (f" and {more:,} more" if more > 0 else "")
