"""``streamjump broker``: one Apache Kafka node on loopback, for trying things out."""

import argparse
import contextlib
import sys

from connectors import logs
from connectors.cli.stopping import interrupt_on_termination
from connectors.kafka.local.broker import Broker
from connectors.kafka.local.jars import KAFKA_VERSION
from connectors.settings import Settings
from streamjump.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the broker's port, folder and size."""
    parser.add_argument("--port", type=int, default=9092, help="listen here; 0 picks a free port; default: 9092")
    parser.add_argument("--data-dir", metavar="DIR", help="keep the data here; default: a temporary folder")
    parser.add_argument("--partitions", type=int, default=1, metavar="N", help="partitions of a new topic; default: 1")
    parser.add_argument("--heap-mb", type=int, default=512, metavar="N", help="the JVM's largest heap; default: 512")


def main(args: argparse.Namespace, settings: Settings) -> int:
    """Run the broker until it is interrupted. Its address goes to stdout once clients can connect."""
    if not 0 <= args.port < 65536:
        raise InputError(f"--port must be from 0 to 65535, not {args.port}")
    if not 1 <= args.partitions <= 1000:
        raise InputError(f"--partitions must be from 1 to 1000, not {args.partitions}")
    if args.heap_mb < 128:
        raise InputError(f"--heap-mb must be at least 128, not {args.heap_mb}")
    logs.setup()
    properties = {"num.partitions": args.partitions}
    with (
        contextlib.suppress(KeyboardInterrupt),
        interrupt_on_termination(),
        Broker(args.port, args.data_dir or None, heap_mb=args.heap_mb, properties=properties) as broker,
    ):
        print(f"Apache Kafka {KAFKA_VERSION} is ready on {broker.bootstrap}; Ctrl-C stops it", file=sys.stderr)
        print(broker.bootstrap, flush=True)
        broker.wait()
    return 0
