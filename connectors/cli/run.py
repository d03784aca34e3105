"""``streamjump run``: the service."""

import argparse
import asyncio
import logging
import os
import signal
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from connectors import logs
from connectors.cli.kafka_arguments import add_kafka_arguments, kafka_settings
from connectors.kafka.service.tuning import reserve_little_memory, tuned_process
from connectors.settings.service import ServiceSettings
from streamjump.support.settings import build
from streamjump.wire import feeds

if TYPE_CHECKING:
    from connectors.health import Health
    from connectors.metrics import Metrics
    from connectors.settings import Settings

log = logging.getLogger(__name__)

_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags. Each stands for a setting of the `[service]` group, and takes its help from there."""
    settings = {field.name: field for field in fields(ServiceSettings)}

    def add(flag: str, name: str = "", **options: Any) -> None:
        field = settings[name or flag.removeprefix("--").replace("-", "_")]
        default = ", ".join(field.default) if isinstance(field.default, tuple) else field.default
        text = field.metadata["doc"] + (f" Default: {default}." if default else "")
        parser.add_argument(flag, dest=field.name, default=None, help=text, **options)

    add("--input-topic", "input_topics", action="append", metavar="TOPIC")
    add("--output-topic", metavar="TOPIC")
    add("--group", metavar="NAME")
    add("--from-beginning", action="store_true")
    add("--delivery", choices=("at-least-once", "exactly-once"))
    add("--feed", choices=feeds.FEEDS)
    add("--state-topic", metavar="TOPIC")
    add("--dead-letter-topic", metavar="TOPIC")
    add("--metrics-host", metavar="HOST")
    add("--metrics-port", metavar="PORT")
    add("--log-format", choices=logs.FORMATS)
    add("--log-level", choices=logs.LEVELS)
    add_kafka_arguments(parser)


def main(args: argparse.Namespace, settings: "Settings") -> int:
    """Run a worker until SIGTERM or SIGINT, and return the exit status."""
    # Until the worker runs there is nothing to save, and an exception could be swallowed by the compiler.
    handlers = {number: signal.signal(number, lambda *_: os._exit(0)) for number in _SIGNALS}
    try:
        given = {f.name: value for f in fields(ServiceSettings) if (value := getattr(args, f.name, None)) is not None}
        service = build(ServiceSettings, given, "service.", settings.service)
        reserve_little_memory()
        _run(replace(settings, service=service, kafka=kafka_settings(args, settings.kafka)))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return 0


def _run(settings: "Settings") -> None:
    from connectors.health import Health
    from connectors.kafka.client.connection import connection_options
    from connectors.kafka.client.loop import run_bounded
    from connectors.kafka.service import reading
    from connectors.metrics import Metrics, serve
    from streamjump.engine import warm_up

    service = settings.service
    connection_options(settings.kafka)  # A mistake in these should not wait for the compiler.
    decoder = settings.decoder(service.feed)
    logs.setup(service.log_format, service.log_level)
    metrics, health = Metrics(), Health(service.stall_timeout)
    with serve(metrics, health, service.metrics_host, service.metrics_port) as port:
        log.info("metrics and health at http://%s:%d/metrics", service.metrics_host, port)
        # Compile before joining the group: no heartbeat is sent while the loop is blocked.
        warm_up()
        decoder.warm_up()
        reading.warm_up()
        with tuned_process():
            run_bounded(_serve_until_signal(settings, metrics, health))


async def _serve_until_signal(settings: "Settings", metrics: "Metrics", health: "Health") -> None:
    from connectors.kafka.service.worker import serve

    stop = asyncio.Event()
    for number in _SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await serve(settings, metrics, health, stop)
