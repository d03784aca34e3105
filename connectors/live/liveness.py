"""Tells a quiet market from a connection that has stalled."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from connectors.kafka.client.waiting import first_of
from connectors.live.stream import Stream
from connectors.live.timing import Timing
from connectors.live.vendors.base import ConnectionEndedError, Message


class Liveness:
    """Watches each connection of a subscription in turn.

    A vendor that sends heartbeats is alive while any frame comes. Other vendors are pinged. Since a proxy or a
    library may answer pings for a server that has hung, they are also sent a *probe* when the feed is quiet: a request
    that changes nothing, and that only a working server answers.

    Waits are counted in checks and not read from a clock, so that a pause of this process is no stall of the server.

    Args:
        stream: Its clock is told of each answered ping.
        timing: How long to wait.
    """

    def __init__(self, stream: Stream, timing: Timing) -> None:
        self._clock = stream.clock
        self._vendor = stream.vendor
        self._timing = timing
        self._seconds_without_frame = 0.0
        self._seconds_without_pong = 0.0
        self._unanswered_probes = 0

    def saw_frame(self) -> None:
        """Note that a frame of any kind has arrived."""
        self._seconds_without_frame = 0.0

    async def watch(
        self,
        socket: ClientConnection,
        send: Callable[[list[Message]], Awaitable[None]],
        on_check: Callable[[bool], None],
    ) -> None:
        """Run until the connection stalls, and then raise `ConnectionEndedError`.

        Args:
            socket: A connection whose subscription stands.
            send: Sends requests on it.
            on_check: Is called at each check, with whether there has just been a sign of life.
        """
        self._seconds_without_frame = 0.0
        self._seconds_without_pong = 0.0
        if self._vendor.sends_heartbeats:
            await self._check(on_check)
        else:
            await first_of(self._check(on_check), self._ping(socket), self._probe(send))

    async def _check(self, on_check: Callable[[bool], None]) -> None:
        timing = self._timing
        while True:
            silence = min(self._seconds_without_frame, self._seconds_without_pong)
            if silence >= timing.stall_seconds:
                raise ConnectionEndedError(f"no sign of life for {timing.stall_seconds:g} s")
            on_check(silence <= 2 * timing.check_seconds)
            self._seconds_without_frame += timing.check_seconds
            self._seconds_without_pong += timing.check_seconds
            await asyncio.sleep(timing.check_seconds)

    async def _ping(self, socket: ClientConnection) -> None:
        """Prove again and again that the connection is alive, which lets the clock run on in a quiet market."""
        while True:
            sent_ns = time.monotonic_ns()
            try:
                await (await socket.ping())
            except ConnectionClosed:
                await asyncio.Future()  # The task that reads the frames reports the end, after the last of them.
            self._seconds_without_pong = 0.0
            # This gives the reading task a turn for the frames that came before the pong.
            await asyncio.sleep(0)
            self._clock.proved_alive(sent_ns)
            await asyncio.sleep(self._timing.check_seconds)

    async def _probe(self, send: Callable[[list[Message]], Awaitable[None]]) -> None:
        """Send a probe whenever the feed is quiet, and give up the connection if nothing follows.

        Each reconnection costs a gap. The wait doubles with each probe in a row that went unanswered, so that a server
        which just does not answer probes is soon left in peace.
        """
        timing = self._timing
        answers = self._vendor.answers
        probed = False
        while True:
            await asyncio.sleep(timing.check_seconds)
            if probed and self._vendor.answers > answers:
                self._unanswered_probes = 0
            silence = self._seconds_without_frame
            if silence < timing.stall_seconds:
                probed = False
            elif not probed and (request := self._vendor.probe()):
                answers = self._vendor.answers
                probed = True
                await send([request])
            elif probed and silence >= 2 * timing.stall_seconds * 2**self._unanswered_probes:
                self._unanswered_probes += 1
                raise ConnectionEndedError(f"it answers pings, but has sent nothing else for {silence:.0f} s")
