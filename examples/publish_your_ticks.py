"""Publish trades to Kafka from a program of your own, in the form that `streamjump run` reads.

    python examples/publish_your_ticks.py 127.0.0.1:9092 [TOPIC]

It sends ten simulated minutes of one coin, which end with a jump of 4%.
"""

import asyncio
import json
import random
import sys
import time

from aiokafka import AIOKafkaProducer


async def main(bootstrap_servers: str, topic: str = "market-data") -> None:
    noise = random.Random(1)
    price = 50.0
    start = int(time.time()) - 600
    # Idempotence keeps a retry from doubling or reordering messages.
    async with AIOKafkaProducer(bootstrap_servers=bootstrap_servers, enable_idempotence=True) as producer:
        deliveries = []
        for second in range(600):
            price *= 1.04 if second == 590 else noise.gauss(1, 1e-4)
            trade = {"type": "trade", "symbol": "OWN-USD", "ts": start + second, "price": price, "market": "crypto"}
            # The key puts all of a symbol's events on one partition, where they stay in order.
            deliveries.append(await producer.send(topic, json.dumps(trade).encode(), key=b"OWN-USD"))
        await asyncio.gather(*deliveries)
    print(f"Published {len(deliveries)} simulated trades to {topic}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:]))
