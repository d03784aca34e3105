"""``streamjump watch``: a vendor's live feed through the engine, with no Kafka."""

import argparse
import logging
from collections.abc import Mapping
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from connectors import logs
from connectors.cli.inputs import add_input_arguments, counted, dialect, open_history, say
from connectors.cli.live_arguments import add_live_arguments, stop_on_signal, subscription
from connectors.cli.output import write_rows
from connectors.cli.paging_arguments import add_paging_arguments, tail_settings, webhook_url
from streamjump.errors import InputError

if TYPE_CHECKING:
    from connectors.live.schedule import Schedule
    from connectors.live.stream import Stream
    from connectors.live.watch import Watch
    from connectors.paging.pager import Pager
    from connectors.settings import Settings
    from connectors.web import LivePage
    from streamjump import Engine, Record

log = logging.getLogger(__name__)

_NAMES_IN_TITLE = 5
"""The most symbols to name in the live page's title, which has one line."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``watch``."""
    add_live_arguments(parser)
    add_paging_arguments(parser)
    add = parser.add_argument
    add("--record", metavar="FILE", help="write the events as JSON Lines, which replay to the same records")
    add("--format", choices=("table", "jsonl", "json"), help="default: table on a terminal, else jsonl")
    add(
        "--warm-up",
        dest="paths",
        action="extend",
        nargs="+",
        metavar="PATH",
        help="learn from these ticks or bars first, without alerting; the flags below say how they are read",
    )
    add_input_arguments(parser, paths=False)


def main(args: argparse.Namespace, settings: "Settings") -> int:
    """Watch until stopped. Return 1 if a page, a record or a part of the recording was lost, and else 0."""
    logs.setup(args.log_format)
    vendor, timing = subscription(args)
    tail = tail_settings(args, settings)
    url = webhook_url(args, tail)
    _check_reading_flags(args)

    from connectors.live.recording import Recording
    from connectors.live.vendors.base import listed
    from connectors.live.watch import Watch
    from connectors.paging.pager import Pager
    from connectors.web import LivePage
    from streamjump.engine import Engine, warm_up

    schedule = _read_schedule(args, vendor.symbols) if args.announcements else None
    with ExitStack() as stack:
        page = None
        if args.web is not None:
            page = stack.enter_context(LivePage(args.web, f"{vendor.title}: {listed(vendor.symbols, _NAMES_IN_TITLE)}"))
            log.info("the live page is at %s", page.url)
        recording = None if args.record is None else stack.enter_context(Recording(args.record))
        # Compile before connecting: a vendor hangs up on a client that does not read.
        log.info("loading the engine; the first start after an install compiles it, which takes about a minute")
        warm_up()
        engine = Engine(settings.engine)
        watch = Watch(vendor, engine, recording, schedule)
        if args.paths:
            _learn(watch, engine, args, settings)
        else:
            log.info("starting cold: a symbol alerts once it has enough prices, or at once with --warm-up")
        pager = stack.enter_context(Pager(url, tail)) if url else None
        audience = _Audience(watch.stream, pager, page)
        with stop_on_signal(watch.stop), closing(watch.records(timing, audience)) as records:
            try:
                write_rows(records, args.format)
            except BrokenPipeError:
                log.warning("standard output was closed, so watching ends")
                raise
    _summarize(watch, engine)
    if pager:
        log.info("pages: %d posted, %d stale, %d failed", pager.posted, pager.stale, pager.failed)
    return 1 if (pager and pager.failed) or (recording and recording.failed) or watch.unread_dropped else 0


def _check_reading_flags(args: argparse.Namespace) -> None:
    """Refuse a flag about files when there is none, since its user believes that it acts on the live feed."""
    if args.paths or args.announcements:
        return
    reading = argparse.ArgumentParser()
    add_input_arguments(reading, announcements=False, paths=False)
    for name, default in vars(reading.parse_args([])).items():
        if getattr(args, name) not in (default, None):
            raise InputError(f"--{name.replace('_', '-')} is about the files of --warm-up, and none is given")


def _learn(watch: "Watch", engine: "Engine", args: argparse.Namespace, settings: "Settings") -> None:
    """Read the files as history of the subscribed symbols, in the vendor's market."""
    from connectors.live.vendors.base import listed

    vendor = watch.stream.vendor
    events = watch.learn(open_history(args, settings, vendor.symbols, vendor.market))
    states = engine.symbol_states()
    log.info("learnt from %s: %d warm, %d not yet", counted(events, "event"), states["ready"], states["warming"])
    if missing := sorted(set(vendor.symbols) - set(engine.symbols) - {"*"}):
        log.warning("--warm-up has nothing for %s; it must spell symbols as the vendor does", listed(missing))


def _read_schedule(args: argparse.Namespace, symbols: list[str]) -> "Schedule":
    """Read the announcements. With ``--warm-up``, ``--column`` is about the history."""
    from connectors.live.schedule import Schedule
    from replay.announcements import read_announcements

    columns = {} if args.paths else dict(pair.partition("=")[::2] for pair in args.column)
    calendar = read_announcements(
        args.announcements, symbol=args.symbol, tz=args.tz, dialect=dialect(args), columns=columns, report=say
    )
    schedule = Schedule(calendar, symbols)
    if not schedule:
        log.warning("--announcements has none for these symbols; it must spell them as the vendor does")
    return schedule


class _Audience:
    """The webhook and the live page, each if it was asked for."""

    def __init__(self, stream: "Stream", pager: "Pager | None", page: "LivePage | None") -> None:
        self._stream = stream
        self._pager = pager
        self._page = page
        self._listeners = [listener for listener in (pager, page) if listener is not None]

    def submit(self, records: list["Record"]) -> None:
        """Pass on records that have just arisen."""
        for listener in self._listeners:
            listener.submit(records)

    def report(self, problem: str | None) -> None:
        """Say that the feed is alive, or why it is not."""
        if problem is not None:
            for listener in self._listeners:
                listener.feed_lost(problem)
            return
        if self._pager is not None:
            self._pager.feed_alive()
        if self._page is not None:
            clock = self._stream.clock
            self._page.feed_alive(events=self._stream.market_events, ts=clock.reached() if clock.is_set else None)


def _summarize(watch: "Watch", engine: "Engine") -> None:
    summary = engine.summary()
    events = counted(watch.stream.market_events, "live event")
    log.info("%s, %s", events, counted(watch.stream.delivered["gap"], "gap"))
    if dropped := {**+watch.stream.dropped, **summary["dropped"]}:
        log.info("dropped: %s", _tally(dropped))
    log.info("records: %s", _tally(summary["records"]) or "none")
    if watch.unread_dropped:
        log.error("left out of standard output: %s", counted(watch.unread_dropped, "record"))


def _tally(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())
