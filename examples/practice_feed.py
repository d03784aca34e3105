"""A simulated feed that speaks Coinbase's protocol, for practising `watch` and `relay` without a network.

    python examples/practice_feed.py
    streamjump watch coinbase SIM-USD --url ws://127.0.0.1:8765

Every connection gets the same story, in real time: a bad print after 15 s, a jump of 3% after 25 s, and from 45 s a
fall of 8% over 30 s that skips no prices. The market is calm before, between and after.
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

SYMBOL = "SIM-USD"
TRADES_PER_SECOND = 10
USUAL_STEP = 0.03 / math.sqrt(86_400 * TRADES_PER_SECOND)
"""The standard deviation of one trade's return, for a coin that moves 3% on a usual day."""


def story() -> Iterator[tuple[float, float]]:
    """Yield each trade's time, in seconds from the start, and its price."""
    noise = random.Random(1)
    price = 1000.0
    for number in itertools.count():
        second = number / TRADES_PER_SECOND
        price *= math.exp(noise.gauss(0, USUAL_STEP))
        if second == 25:
            price *= 1.03
        if 45 <= second < 75:
            price *= 0.92 ** (1 / (30 * TRADES_PER_SECOND))
        yield second, price * (0.9 if second == 15 else 1)


async def play(client: ServerConnection, speed: float) -> None:
    """Answer a subscription, and then send trades until the client leaves."""
    request = json.loads(await client.recv())
    if request["product_ids"] != [SYMBOL]:
        reason = f"the practice feed has only {SYMBOL}"
        await client.send(json.dumps({"type": "error", "message": "Failed to subscribe", "reason": reason}))
        return
    channels = [{"name": name, "product_ids": [SYMBOL]} for name in request["channels"]]
    await client.send(json.dumps({"type": "subscriptions", "channels": channels}))

    start = datetime.now(UTC)
    for trade_id, (second, price) in enumerate(story(), start=int(start.timestamp() * 1000)):
        common = {"product_id": SYMBOL, "time": (start + timedelta(seconds=second)).isoformat()}
        trade = {"type": "match", "trade_id": trade_id, "price": f"{price:.2f}", "size": "1", **common}
        await client.send(json.dumps(trade))
        if second.is_integer():
            await client.send(json.dumps({"type": "heartbeat", **common}))
        await asyncio.sleep(1 / TRADES_PER_SECOND / speed)


async def main(port: int, speed: float) -> None:
    async def handle(client: ServerConnection) -> None:
        with contextlib.suppress(ConnectionClosed):
            await play(client, speed)

    async with serve(handle, "127.0.0.1", port) as server:
        print(f"Simulated {SYMBOL} is at ws://127.0.0.1:{server.sockets[0].getsockname()[1]}", flush=True)
        await server.serve_forever()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--port", type=int, default=8765, help="0 picks a free one; default: 8765")
    parser.add_argument("--speed", type=float, default=1.0, help="times real time; default: 1")
    args = parser.parse_args()
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(main(args.port, args.speed))
