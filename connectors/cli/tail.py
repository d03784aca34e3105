"""``streamjump tail``"""

import argparse
import contextlib
import logging

from connectors import logs
from connectors.cli.kafka_arguments import add_kafka_arguments, kafka_settings
from connectors.cli.output import write_rows
from connectors.cli.stopping import interrupt_on_termination
from connectors.paging.selection import is_shown
from connectors.secrets import read_secret
from connectors.settings import Settings
from connectors.settings.paging import TailSettings
from streamjump.errors import InputError
from streamjump.support.settings import build

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--topic", "--output-topic", metavar="NAME", help="default: the service's output topic, jump-alerts")
    add("--symbols", metavar="A,B", help="only these symbols; * and ? are wildcards")
    add("--types", metavar="A,B", help="of jump, burst, signal and fill; default: all, or jump with a webhook")
    add("--min-size", type=size, metavar="X", help="only alerts at least this large, up or down: 0.02 or 2%%")
    add("--from-beginning", action="store_true", help="start at the oldest record, not the next one")
    add("--exit-at-end", action="store_true", help="stop at the present end of the topic")
    add("--group", metavar="NAME", help="keep the position in Kafka under this name, and resume from it")
    add("--webhook", metavar="URL", help="post each fresh episode once; safer in STREAMJUMP_TAIL_WEBHOOK")
    add("--webhook-file", metavar="FILE", help="read that URL from a file")
    add("--format", choices=("table", "jsonl", "json"), help="default: table on a terminal, else jsonl")
    add("--log-format", choices=logs.FORMATS, default="text", help="of standard error; default: text")
    add_kafka_arguments(parser)


def size(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def main(args: argparse.Namespace, settings: Settings) -> int:
    from connectors.kafka.client.follow import Follower
    from connectors.kafka.client.session import Session, check_topic
    from connectors.paging.pager import Pager

    logs.setup(args.log_format)
    tail = _tail_settings(args, settings)
    topic = settings.service.output_topic if args.topic is None else args.topic
    check_topic(topic)
    url = read_secret("tail.webhook", tail.webhook, tail.webhook_file)
    pager = Pager(url, tail) if url or args.webhook is not None else None
    with (
        contextlib.suppress(KeyboardInterrupt),
        interrupt_on_termination(),
        Session(kafka_settings(args, settings.kafka)) as session,
    ):
        follower = Follower(session, topic, from_beginning=args.from_beginning, group=tail.group or None)
        if not args.exit_at_end:
            log.info("following %s%s", topic, "" if follower.exists else ", which does not exist yet")
        deliveries = follower.drain() if args.exit_at_end else follower.follow()
        shown = (delivery.record for delivery in deliveries if is_shown(delivery.record, tail))
        write_rows(pager.page(deliveries) if pager else shown, args.format)
    if pager:
        log.info("%d posted, %d stale, %d failed", pager.posted, pager.stale, pager.failed)
    return 1 if pager and pager.failed else 0


def _tail_settings(args: argparse.Namespace, settings: Settings) -> TailSettings:
    names = ("symbols", "types", "min_size", "group", "webhook", "webhook_file")
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    if "webhook" in given or "webhook_file" in given:
        given = {"webhook": "", "webhook_file": "", **given}
    tail = build(TailSettings, given, "tail.", settings.tail)
    if tail.group == settings.service.group:
        raise InputError(f"{tail.group} is the service's group: give tail one of its own")
    return tail
