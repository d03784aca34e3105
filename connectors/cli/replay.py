"""``streamjump replay``: files through the engine, or into Kafka."""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from connectors.cli.inputs import add_input_arguments, counted, narrated, open_reading, say
from connectors.cli.kafka_arguments import add_kafka_arguments, kafka_settings
from connectors.cli.output import add_output_arguments, atomic_file, write_rows
from connectors.cli.report import add_report_argument, command_line, optional_file, subject
from streamjump.errors import InputError

if TYPE_CHECKING:
    from connectors.settings import Settings
    from streamjump import Batch, Engine, Record

_HINTS = {
    "late": (0.1, "are out of time order: --sort puts them in order"),
    "bad_timestamp": (0.1, "have no usable time: check --time-unit and --date-order"),
    "sale_condition": (0.5, "have conditions that form no price: --column conditions= if they are not TAQ's"),
    "quote_condition": (0.5, "have conditions that are not firm: --column conditions= if they are not TAQ's"),
    "crossed_quote": (0.5, "have a bid above the ask: check the columns with streamjump inspect"),
}
"""The share of the events above which a reason suggests a misreading, and the advice."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add_output_arguments(parser)
    parser.add_argument("--summary", metavar="FILE", help="write the counts as JSON")
    add_report_argument(parser)
    parser.add_argument("--pages", action="store_true", help="write only the records that would wake someone")
    parser.add_argument("--cojumps", action="store_true", help="also report moves of many symbols at once")
    group = parser.add_argument_group("publishing the events instead")
    group.add_argument("--to-kafka", metavar="HOST:PORT", help="publish in time order to these brokers")
    group.add_argument("--topic", help="default: market-data")
    group.add_argument("--speed", type=float, metavar="N", help="1 is real time (default: flat out)")
    group.add_argument("--warm-up", action="store_true", help="as history, which the service learns from in silence")
    add_kafka_arguments(parser, bootstrap_servers=False)


def main(args: argparse.Namespace, settings: "Settings") -> int:
    from replay.files.hours_check import HoursCheck

    _check_flags(args)
    with ExitStack() as stack:
        # Opened first, so that a path that cannot be written fails before hours of work.
        summary_file = stack.enter_context(atomic_file(args.summary)) if args.summary not in (None, "-") else None
        reading = open_reading(args, settings, time_order=bool(args.to_kafka or args.cojumps))
        hours = HoursCheck(settings.engine)
        batches = map(hours.sample, stack.enter_context(closing(narrated(reading))))
        summary = _publish(batches, args, settings) if args.to_kafka else _detect(batches, args, settings)
        guessed = any(source.guesses_zone for source in reading.sources)
        if doubt := hours.doubt(guessed and not (args.tz or args.start or args.end)):
            say(f"warning: {doubt}")
        if args.summary:
            import orjson

            (summary_file or sys.stdout.buffer).write(orjson.dumps(summary, option=orjson.OPT_APPEND_NEWLINE))
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    flags = ("output", "format", "report", "pages", "cojumps") if args.to_kafka else ("topic", "speed", "warm-up")
    for flag in flags:
        value = getattr(args, flag.replace("-", "_"))
        if value is not None and value is not False:
            raise InputError(f"--{flag} {'does not go with' if args.to_kafka else 'needs'} --to-kafka")


def _detect(batches: Iterable["Batch"], args: argparse.Namespace, settings: "Settings") -> dict[str, Any]:
    """Run the engine, write its records, and return the counts."""
    from streamjump import Engine

    engine = Engine(settings.engine)
    tally: Counter[str] = Counter()
    with optional_file(args.report) as report:
        if report:
            from connectors.report import Recorder, replay_report

            recorder = Recorder(settings.engine)
        records = recorder.run(engine, batches) if report else _records(engine, batches)
        chosen = _chosen(_unless_all_dropped(records, engine), args, tally)
        write_rows(_over_progress_bar(chosen), args.format, args.output, history="-" not in args.paths)
        if report:
            report.write(replay_report(recorder, engine.summary(), subject(args.paths), command=command_line(args)))
    summary = engine.summary()
    if tally["cojump"]:
        summary["records"] = {**summary["records"], "cojump": tally["cojump"]}
    say(f"{counted(summary['events'], 'event')} of {counted(summary['symbols'], 'symbol')}, {summary['used']:,} used")
    _say_dropped(summary)
    say(f"records: {_listed(summary['records']) or 'none'}")
    if tally["page"] or args.pages:
        say(f"pages: {tally['page']:,}")
    if warming := engine.symbol_states()["warming"]:
        say(f"{counted(warming, 'symbol')} still warming up: too few price changes to raise an alert")
    return summary


def _records(engine: "Engine", batches: Iterable["Batch"]) -> Iterator["Record"]:
    for batch in batches:
        yield from engine.process(batch)
    yield from engine.flush()


def _unless_all_dropped(records: Iterable["Record"], engine: "Engine") -> Iterator["Record"]:
    """Hand on the records, and then fail if no event was used, so that an empty output cannot pass for a calm day."""
    yield from records
    summary = engine.summary()
    if not summary["used"] and summary["events"] > summary["dropped"].get("filtered", 0):
        _say_dropped(summary)
        raise InputError("no event could be used")


def _chosen(records: Iterable["Record"], args: argparse.Namespace, tally: Counter[str]) -> Iterator["Record"]:
    """Apply --cojumps and --pages, and count cojumps and pages in `tally`. The second pass sees every record."""
    from streamjump.cojumps import with_cojumps

    for record in with_cojumps(records) if args.cojumps else records:
        is_page = bool(record.get("page"))
        tally["page"] += is_page
        tally["cojump"] += record["type"] == "cojump"
        if is_page or not args.pages:
            yield record


def _over_progress_bar(records: Iterator["Record"]) -> Iterator["Record"]:
    """If records and the progress bar share a terminal, take the bar away while each record is written."""
    if not (sys.stdout.isatty() and sys.stderr.isatty()):
        yield from records
        return
    from tqdm import tqdm

    for record in records:
        with tqdm.external_write_mode():
            yield record


def _publish(batches: Iterable["Batch"], args: argparse.Namespace, settings: "Settings") -> dict[str, Any]:
    """Send the events to Kafka, and return the counts."""
    from connectors.kafka.publish import publish

    topic = args.topic or "market-data"
    names: set[str] = set()

    def noting_symbols() -> Iterator["Batch"]:
        import numpy as np

        for batch in batches:
            names.update(batch.symbols.names[code] for code in np.flatnonzero(np.bincount(batch.symbol + 1)[1:]))
            yield batch

    connection = kafka_settings(args, settings.kafka, args.to_kafka)
    sent = publish(noting_symbols(), connection, topic, args.speed, as_history=args.warm_up)
    dropped = dict(sorted((+sent.rejected).items()))
    summary = {"events": sent.events + sum(dropped.values()), "used": sent.events, "dropped": dropped}
    purpose = ", as history" if args.warm_up else ""
    say(f"published {counted(sent.events, 'event')} of {counted(len(names), 'symbol')} to {topic}{purpose}")
    _say_dropped(summary)
    return {**summary, "symbols": len(names), "records": {}}


def _say_dropped(summary: Mapping[str, Any]) -> None:
    """Say what was dropped, and warn of any reason that is common enough to suggest a misreading."""
    dropped = summary["dropped"]
    if dropped.get("filtered", 0) == summary["events"]:
        say("warning: nothing passes --symbols, --start and --end; streamjump inspect shows what the files hold")
    if dropped:
        say(f"dropped: {_listed(dropped)}")
    for reason, (usual, hint) in _HINTS.items():
        if (share := dropped.get(reason, 0) / max(summary["events"] - dropped.get("filtered", 0), 1)) > usual:
            say(f"warning: {share:.0%} of the events {hint}")


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in sorted(counts.items(), key=lambda item: -item[1]))
