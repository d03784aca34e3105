"""``streamjump tail``: shows the output topic, posts its pages to a webhook, and serves the live page."""

import argparse
import contextlib
import logging
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from connectors import logs
from connectors.cli.kafka_arguments import add_kafka_arguments, kafka_settings
from connectors.cli.output import write_rows
from connectors.cli.paging_arguments import add_paging_arguments, tail_settings, webhook_url
from connectors.cli.stopping import interrupt_on_termination
from connectors.paging.second_pass import LiveCoJumps
from connectors.paging.selection import is_shown, is_watched
from connectors.settings import Settings
from connectors.settings.paging import TailSettings
from streamjump.config import Config
from streamjump.errors import InputError

if TYPE_CHECKING:
    from connectors.paging.pager import Pager

log = logging.getLogger(__name__)

Records = list[Mapping[str, Any]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--topic", "--output-topic", metavar="NAME", help="default: the service's output topic, jump-alerts")
    add("--symbols", metavar="A,B", help="only these symbols; * and ? are wildcards")
    add("--types", metavar="A,B", help="of jump, burst, signal, fill and cojump; default with a webhook: the pages")
    add("--min-size", type=size, metavar="X", help="only alerts at least this large, up or down: 0.02 or 2%%")
    add("--from-beginning", action="store_true", help="start at the oldest record, not the next one")
    add("--exit-at-end", action="store_true", help="stop at the present end of the topic")
    add("--group", metavar="NAME", help="keep the position in Kafka under this name; a second pager stands by")
    add_paging_arguments(parser)
    add("--metrics-host", metavar="HOST", help="default: 127.0.0.1")
    add("--metrics-port", metavar="PORT", help="serve the pager's metrics and health there; 0 takes any")
    add("--format", choices=("table", "jsonl", "json"), help="default: table on a terminal, else jsonl")
    add("--log-format", choices=logs.FORMATS, default="text", help="of standard error; default: text")
    add_kafka_arguments(parser)


def size(text: str) -> float:
    """Read a fraction such as 0.02, or a percentage such as 2%."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def main(args: argparse.Namespace, settings: Settings) -> int:
    """Follow the topic until it ends or a signal comes. The status is 1 if pages were left unposted."""
    from connectors.kafka.client.session import check_topic

    logs.setup(args.log_format)
    tail = tail_settings(args, settings, all_flags=True)
    if tail.group == settings.service.group:
        raise InputError(f"{tail.group} is the service's group: give tail one of its own")
    topic = settings.service.output_topic if args.topic is None else args.topic
    check_topic(topic)
    url = webhook_url(args, tail)
    if url is None and (args.metrics_port is not None or args.heartbeat_seconds is not None):
        raise InputError("--metrics-port and --heartbeat belong to the pager, so they need a webhook")

    posted: deque[Mapping[str, Any]] = deque()
    pager = _pager(url, tail, settings.engine, posted) if url else None
    with (
        contextlib.suppress(KeyboardInterrupt),
        interrupt_on_termination(),
        contextlib.closing(_follow(args, settings, tail, topic, pager)) as polls,
    ):
        write_rows(_posted(polls, posted) if pager else _shown(polls, tail), args.format)
    if pager:
        log.info("%d posted, %d stale, %d failed", pager.posted, pager.stale, pager.failed)
    return 1 if pager and pager.failed else 0


def _pager(url: str, tail: TailSettings, config: Config, posted: deque[Mapping[str, Any]]) -> "Pager":
    from connectors.paging.pager import Pager

    def zone_of(symbol: str) -> str:
        """Stored records name no zone. Loading a calendar to find one would hold up the page by a second."""
        market = config.markets[config.market_of(symbol)]
        return market.timezone or ("America/New_York" if market.calendar == "XNYS" else "UTC")

    return Pager(url, tail, zone_of=zone_of, on_posted=posted.extend)


def _follow(
    args: argparse.Namespace, settings: Settings, tail: TailSettings, topic: str, pager: "Pager | None"
) -> Generator[Records, None, None]:
    """Yield the records of each poll. The position is saved only after the caller has dealt with them."""
    from connectors.kafka.client.follow import Follower
    from connectors.kafka.client.session import Session
    from connectors.monitoring import serve_monitoring
    from connectors.paging.following import Following
    from connectors.paging.position import GroupPosition
    from connectors.web import LivePage
    from connectors.web.service_progress import ServiceProgress

    following: Following | None = None

    def unhealthy() -> str | None:
        return following.unhealthy() if following else None

    def unready() -> str | None:
        return following.unhealthy() if following else "connecting to Kafka"

    with contextlib.ExitStack() as stack:
        page = None if args.web is None else stack.enter_context(LivePage(args.web, f"Kafka topic {topic}"))
        session = stack.enter_context(Session(kafka_settings(args, settings.kafka)))
        if pager and tail.metrics_port is not None:
            host = tail.metrics_host
            server = serve_monitoring(
                pager.metrics.registry, host, tail.metrics_port, unhealthy=unhealthy, unready=unready
            )
            log.info("metrics and health at http://%s:%d/metrics", host, stack.enter_context(server))
        if page:
            log.info("the live page is at %s", page.url)

        follower = Follower(session, topic, from_beginning=args.from_beginning)
        exclusive = bool(pager) and not args.exit_at_end
        group = GroupPosition(session, topic, tail.group, exclusive=exclusive) if tail.group else None
        following = Following(follower, group, pager, tail.group)
        progress = ServiceProgress(session, follower, settings.service.group) if page else None
        ends = follower.ends() if args.exit_at_end else None
        if group:
            stack.callback(group.flush)
        if pager:
            stack.callback(following.save)
            stack.enter_context(pager)
        stop = stack.enter_context(_stop_between_polls()) if pager else threading.Event()
        following.save()
        if ends is None:
            log.info("following %s%s", topic, "" if follower.exists else ", which does not exist yet")

        while not (stop.is_set() or (ends is not None and follower.has_reached(ends))):
            deliveries = following.poll()
            records = [delivery.record for delivery in deliveries]
            if page and progress:
                page.submit(record for record in records if is_watched(record, tail))
                progress.report(page, deliveries)
            yield records
            following.save()
        if pager:
            if ends is not None:
                pager.drain(stop.is_set)
            pager.close()
            yield []


@contextlib.contextmanager
def _stop_between_polls() -> Iterator[threading.Event]:
    """Let the first signal to stop set an event, so that no client is interrupted before the position is saved."""
    stop = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    heeded = [number for number in numbers if signal.getsignal(number) is signal.default_int_handler]

    def on_signal(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    for number in heeded:
        signal.signal(number, on_signal)
    try:
        yield stop
    finally:
        for number in heeded:
            signal.signal(number, signal.default_int_handler)


def _posted(polls: Iterator[Records], posted: deque[Mapping[str, Any]]) -> Iterator[Mapping[str, Any]]:
    """Yield the records that the webhook has taken, which the pager's thread appends to `posted`."""
    for _ in polls:
        while posted:
            yield posted.popleft()


def _shown(polls: Iterator[Records], tail: TailSettings) -> Iterator[Mapping[str, Any]]:
    """Yield the records that pass the filters. The second pass runs only if `types` names its cojumps."""
    second_pass = LiveCoJumps()
    for records in polls:
        now = time.monotonic()
        cojumps: Records = []
        if "cojump" in tail.types:
            watched = [record for record in records if is_watched(record, tail)]
            cojumps += second_pass.add_all(watched, now)
        yield from (record for record in (*records, *cojumps, *second_pass.release(now)) if is_shown(record, tail))
    yield from (cojump for cojump in second_pass.release() if is_shown(cojump, tail))
