"""Keeps a WebSocket to a vendor open, and hands its frames to a `Stream`."""

import asyncio
import logging
import random
import ssl
import time
from collections.abc import Callable, Iterable
from functools import partial

import orjson
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidProxy, InvalidStatus, WebSocketException

from connectors.kafka.client.waiting import first_of
from connectors.live.addresses import is_loopback, loggable
from connectors.live.liveness import Liveness
from connectors.live.stream import Stream
from connectors.live.timing import Timing
from connectors.live.vendors.base import ConnectionEndedError, Message, listed
from streamjump import __version__
from streamjump.errors import InputError, RunError

log = logging.getLogger(__name__)

_MAX_FRAME_BYTES = 16 << 20
"""The same as streamjump's limit for a message."""

_CLOSE_SECONDS = 1.0
"""The wait for the server's answer to a goodbye. It is short because a stalled server never gives one."""

_LONGEST_RETRY_AFTER_SECONDS = 3600
"""A server that asks for a longer pause is tried again after this, in case the figure is a mistake."""

_LASTING_PAUSES = 4
"""A connection that lasts this many of the longest pauses, a minute, has worked even if the market was closed."""

_TURN_NS = 1_000_000
"""A burst of frames gives way to other tasks this often, so that its first events are sent on within 10 ms."""

_FINAL_STATUSES = {
    400: "check the symbols and --url",
    401: "check the key and --url",
    403: "check the key and --url",
    404: "check --url",
    451: "it does not serve this country at this address, but --url may name one that does",
}
"""HTTP answers that end the command, each with advice. After a connection has worked, they are tried again."""


class Connection:
    """One subscription, kept up through every failure that can pass.

    Args:
        stream: Is given the frames, and names the vendor.
        timing: How long to wait for what.
        report: Gets None about once a second while the connection works, and with the reason when it is lost.
    """

    def __init__(
        self, stream: Stream, timing: Timing, report: Callable[[str | None], None] = lambda problem: None
    ) -> None:
        self.stream = stream
        self.problem: str | None = f"connecting to {stream.vendor.title}"
        """Why no data can come just now, or None while the subscription stands."""
        self.reconnects = 0
        """The number of subscriptions after the first."""
        self._vendor = stream.vendor
        self._timing = timing
        self._report = report
        self._address = loggable(self._vendor.url)
        self._has_worked = False
        self._subscribed_seconds = 0.0
        self._liveness = Liveness(stream, timing)

    async def run(self) -> None:
        """Run until cancelled.

        Raises:
            InputError: The vendor refused the key, a symbol or the address.
            RunError: The server's certificate is not trusted.
        """
        timing = self._timing
        title = self._vendor.title
        if self._vendor.key_variables and self._address.startswith("ws:") and not is_loopback(self._vendor.url):
            log.warning("%s is not encrypted, so anyone on the network can read the key", self._address)
        backoff = 0.0
        try:
            while True:
                began = time.monotonic()
                events_before = self.stream.market_events
                ended = await self._attempt()
                lasted = time.monotonic() - began
                backoff = min(max(2 * backoff, timing.first_pause_seconds), timing.longest_pause_seconds)
                if self.stream.market_events > events_before or lasted > _LASTING_PAUSES * timing.longest_pause_seconds:
                    backoff = 0.0
                # The random share keeps many clients from returning together.
                pause = max(backoff * random.uniform(0.7, 1), timing.first_pause_seconds - lasted, ended.wait_seconds)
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
                return ConnectionEndedError(self._vendor.cite("the connection broke", own_reason))
            return ConnectionEndedError(
                self._vendor.cite(f"it closed the connection with code {closed.rcvd.code}", closed.rcvd.reason)
            )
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
            return ConnectionEndedError(self._vendor.cite(getattr(error, "strerror", None) or error))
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
            proxy=None if is_loopback(url) else True,
            user_agent_header=f"streamjump/{__version__}",
            open_timeout=self._timing.stall_seconds,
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
        turn_began_ns = time.monotonic_ns()
        while True:
            frame = await socket.recv(decode=False)
            now_ns = time.monotonic_ns()
            self._liveness.saw_frame()
            if requests := stream.receive(frame, now_ns):
                await _send(socket, requests)
            if self.problem and (self._vendor.subscribed or stream.market_events > events_before):
                self._announce()
            if now_ns - turn_began_ns > _TURN_NS:
                await asyncio.sleep(0)
                turn_began_ns = time.monotonic_ns()

    def _announce(self) -> None:
        log.info("subscribed to %s at %s: %s", self._vendor.title, self._address, listed(self._vendor.symbols))
        self.reconnects += self._has_worked
        self._has_worked = True
        self.problem = None
        self._report(None)

    async def _supervise(self, socket: ClientConnection) -> None:
        """Wait for the subscription to be confirmed, and then watch for a stall."""
        timing = self._timing
        waited = 0.0
        while self.problem:
            await asyncio.sleep(timing.check_seconds)
            waited += timing.check_seconds
            if self.problem and waited > timing.stall_seconds:
                if self._vendor.refusal:
                    raise InputError(self._vendor.refusal)
                raise ConnectionEndedError(f"it did not confirm the subscription within {timing.stall_seconds:g} s")
        await self._liveness.watch(socket, partial(_send, socket), self._on_check)

    def _on_check(self, is_alive: bool) -> None:
        self.stream.advance(time.monotonic_ns())
        if is_alive:
            self._report(None)
        before = self._subscribed_seconds
        self._subscribed_seconds += self._timing.check_seconds
        if before < self._timing.silent_symbol_seconds <= self._subscribed_seconds:
            self._report_silent_symbols()

    def _report_silent_symbols(self) -> None:
        vendor = self._vendor
        if silent := self.stream.silent_symbols():
            text = f"{vendor.title} has sent nothing for {listed(silent)} in {self._timing.silent_symbol_seconds:g} s"
            if vendor.silence_means_unknown and not self.stream.market_events:
                raise InputError(f"{text}. It accepts any name, so check the spelling")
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
