"""``streamjump relay``: a vendor's live feed into Kafka."""

import argparse
import asyncio
import logging
from typing import TYPE_CHECKING

from connectors import logs
from connectors.cli.kafka_arguments import add_kafka_arguments, kafka_settings
from connectors.cli.live_arguments import add_live_arguments, stop_on_signal, subscription
from streamjump.errors import InputError

if TYPE_CHECKING:
    from connectors.live.relay import Relay
    from connectors.settings import Settings

log = logging.getLogger(__name__)

_MAX_BUFFER_MB = 65_536
"""The limit of --buffer-mb. A larger figure is more likely a number of bytes than a wish."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``relay``."""
    add_live_arguments(parser)
    add = parser.add_argument
    add("--topic", metavar="NAME", help="default: the service's first input topic, market-data")
    add("--buffer-mb", type=float, default=64.0, metavar="N", help="memory for events while Kafka is away; default: 64")
    add("--metrics-host", default="127.0.0.1", metavar="HOST", help="of metrics and health; default: 127.0.0.1")
    add("--metrics-port", type=int, default=9109, metavar="PORT", help="default: 9109; 0 takes any")
    add_kafka_arguments(parser)


def main(args: argparse.Namespace, settings: "Settings") -> int:
    """Relay until stopped, and return 0. Events that Kafka never acknowledged raise RunError."""
    from connectors.kafka.client.loop import run_bounded
    from connectors.kafka.client.session import check_topic
    from connectors.live.metrics import relay_metrics
    from connectors.live.relay import Relay
    from connectors.monitoring import serve_monitoring

    logs.setup(args.log_format)
    topic = settings.service.input_topics[0] if args.topic is None else args.topic
    check_topic(topic)
    if not 0 < args.buffer_mb <= _MAX_BUFFER_MB:
        raise InputError(f"--buffer-mb takes a positive number up to {_MAX_BUFFER_MB:,}")
    if not 0 <= args.metrics_port <= 65_535:
        raise InputError("--metrics-port takes a number from 0 to 65535")
    vendor, timing = subscription(args)
    relay = Relay(vendor, timing, kafka_settings(args, settings.kafka), topic, round(args.buffer_mb * 2**20))
    with serve_monitoring(relay_metrics(relay), args.metrics_host, args.metrics_port, unhealthy=relay.problem) as port:
        log.info("metrics and health at http://%s:%d/metrics", args.metrics_host, port)
        run_bounded(_run_until_signal(relay))
    log.info("stopped after publishing %d events", relay.published)
    return 0


async def _run_until_signal(relay: "Relay") -> None:
    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    with stop_on_signal(lambda: loop.call_soon_threadsafe(stop.set)):
        await relay.run(stop)
