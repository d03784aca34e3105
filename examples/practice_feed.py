"""A simulated feed that speaks Coinbase's protocol, for practising `watch` and `relay` without a network.

    python examples/practice_feed.py
    streamjump watch coinbase JUMP-USD FALL-USD --url ws://127.0.0.1:8765

Every connection gets the same story, in real time. JUMP-USD has a bad print after 15 s, and jumps by 3% after 25 s.
FALL-USD falls by 8% between 35 s and 65 s, and skips no prices on the way. Both are calm before and after.
"""

import argparse
import asyncio
import contextlib
import itertools
import json
import math
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import ConnectionClosed

SYMBOLS = ("JUMP-USD", "FALL-USD")
TRADES_PER_SECOND = 10
USUAL_STEP = 0.03 / math.sqrt(86_400 * TRADES_PER_SECOND)
"""The standard deviation of one trade's return, for a coin that moves 3% on a usual day."""


def story() -> Iterator[tuple[float, dict[str, float]]]:
    """Yield the time of each trade, in seconds from the start, and each symbol's price."""
    noise = random.Random(1)
    jumper = 1000.0
    faller = 2000.0
    for number in itertools.count():
        second = number / TRADES_PER_SECOND
        jumper *= math.exp(noise.gauss(0, USUAL_STEP))
        faller *= math.exp(noise.gauss(0, USUAL_STEP))
        if second == 25:
            jumper *= 1.03
        if 35 <= second < 65:
            pace = 1 - math.cos(2 * math.pi * (second - 35) / 30)  # The fall starts and ends gently.
            faller *= 0.92 ** (pace / (30 * TRADES_PER_SECOND))
        yield second, {"JUMP-USD": 0.9 * jumper if second == 15 else jumper, "FALL-USD": faller}


async def play(client: ServerConnection, speed: float) -> None:
    """Answer a subscription, and then send trades until the client leaves."""

    async def send(**message: object) -> None:
        await client.send(json.dumps(message))

    request = json.loads(await client.recv())
    symbols = request["product_ids"]
    if not set(symbols) <= set(SYMBOLS):
        await send(type="error", message="Failed to subscribe", reason=f"this feed has only {' and '.join(SYMBOLS)}")
        return
    await send(type="subscriptions", channels=[{"name": name, "product_ids": symbols} for name in request["channels"]])

    start = datetime.now(UTC)
    for trade_id, (second, prices) in enumerate(story(), start=int(start.timestamp() * 1000)):
        time = (start + timedelta(seconds=second)).isoformat()
        for symbol in symbols:
            price = f"{prices[symbol]:.2f}"
            await send(type="match", product_id=symbol, time=time, trade_id=trade_id, price=price, size="1")
            if second.is_integer():
                await send(type="heartbeat", product_id=symbol, time=time)
        await asyncio.sleep(1 / TRADES_PER_SECOND / speed)


async def main(port: int, speed: float) -> None:
    async def handle(client: ServerConnection) -> None:
        with contextlib.suppress(ConnectionClosed):
            await play(client, speed)

    async with serve(handle, "127.0.0.1", port) as server:
        print(f"The simulated feed is at ws://127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
        await server.serve_forever()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--port", type=int, default=8765, help="0 picks a free one; default: 8765")
    parser.add_argument("--speed", type=float, default=1.0, help="times real time; default: 1")
    args = parser.parse_args()
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main(args.port, args.speed))
