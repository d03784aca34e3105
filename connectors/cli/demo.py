"""``streamjump demo``: a simulated earnings afternoon through the whole pipeline, and onto the live page."""

import argparse
import contextlib
import logging
import signal
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, TYPE_CHECKING, Any

from connectors import logs
from connectors.cli.output import write_rows
from connectors.cli.report import add_report_argument, optional_file
from connectors.cli.stopping import interrupt_on_termination
from connectors.kafka.local.broker import Broker
from connectors.kafka.local.jars import KAFKA_VERSION, MissingToolError
from connectors.settings import Settings
from connectors.web import LivePage
from streamjump.errors import InputError

if TYPE_CHECKING:
    from streamjump.events import Batch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, default=0, metavar="N", help="another afternoon")
    add("--speed", type=float, metavar="N", help="1 is real time and inf flat out; default: slow only after the news")
    add("--no-kafka", action="store_true", help="run the pipeline in this process, without a broker")
    add("--web", type=int, metavar="PORT", help="serve the live page there until Ctrl-C; default: on any free port")
    add("--metrics-port", type=int, default=0, metavar="PORT", help="default: any free one")
    add("--format", choices=("table", "jsonl", "json"), help="default: table on a terminal, else jsonl")
    add_report_argument(parser)


def main(args: argparse.Namespace, settings: Settings) -> int:
    """Play the afternoon, with its records on standard output and on the live page."""
    from connectors.demo import story
    from replay.pacing import check_speed
    from replay.simulate import earnings_afternoon

    check_speed(args.speed)
    if not 0 <= args.metrics_port < 65536:
        raise InputError(f"--metrics-port must be from 0 to 65535, not {args.metrics_port}")
    market = earnings_afternoon(args.seed)
    with LivePage(args.web or 0, "A simulated earnings afternoon") as page:
        _say(f"The live page is at {page.url}")
        _say("Loading the detectors. The first run compiles them, which takes a while.")
        with _quiet_death_on_ctrl_c():
            afternoon = market.batch()
            _compile()
        with interrupt_on_termination(), optional_file(args.report) as report:
            records = _show(afternoon, args, settings, page)
            _say(story.outcome(records))
            if report:
                _report(afternoon, settings, report)
        if args.report:
            _say(f"The charts are in {args.report}.")
        page.feed_ended("The afternoon is over")
        _keep_serving(page, asked=args.web is not None)
    return 0


def _keep_serving(page: LivePage, *, asked: bool) -> None:
    """Leave the page up if --web asked for it, or if a person is at the terminal. A script is not kept waiting."""
    with contextlib.suppress(KeyboardInterrupt), interrupt_on_termination():
        if asked:
            _say(f"The live page stays at {page.url} until you press Ctrl-C.")
            while True:
                time.sleep(1)
        elif sys.stdin and sys.stdin.isatty() and sys.stdout.isatty():
            _say(f"The live page stays at {page.url} until you press Enter or Ctrl-C.")
            sys.stdin.readline()


def _show(afternoon: "Batch", args: argparse.Namespace, settings: Settings, page: LivePage) -> list[Mapping[str, Any]]:
    """Stream the afternoon through the pipeline, show each record as it comes, and return them all."""
    from connectors.demo import in_process, on_kafka, story
    from connectors.health import Health
    from connectors.kafka.local.broker import HOST
    from connectors.metrics import Metrics, serve

    metrics = Metrics()
    health = Health()
    shown = []
    batches = _with_signs_of_life(story.unfold(afternoon, args.speed), page)
    with contextlib.ExitStack() as stack:
        port = stack.enter_context(serve(metrics, health, HOST, args.metrics_port))
        records: Any
        if broker := None if args.no_kafka else _start_broker(stack):
            records = on_kafka.run(batches, broker.bootstrap, settings, metrics, health)
        else:
            records = in_process.run(batches, settings.engine, metrics, health)
        stack.enter_context(contextlib.closing(records))
        _say(f"Metrics are at http://{HOST}:{port}/metrics while the demo runs.\n\n{story.introduction(afternoon)}\n")

        def noted() -> Iterator[Mapping[str, Any]]:
            for record in records:
                shown.append(record)
                page.submit([record])
                yield record

        write_rows(noted(), args.format)
    _say("\nThe broker is stopped and its data removed." if broker else "")
    return shown


def _with_signs_of_life(batches: Iterable["Batch"], page: LivePage) -> Iterator["Batch"]:
    events = 0
    for batch in batches:
        events += len(batch)
        page.feed_alive(events, batch.ts[-1] if len(batch) else None)
        yield batch


def _start_broker(stack: contextlib.ExitStack) -> Broker | None:
    """Start a broker that ends with `stack`, or return None if Java or Maven is missing."""
    logs.setup()
    try:
        broker = Broker(heap_mb=256)
    except MissingToolError as error:
        _say(f"Running the same pipeline in process, without Kafka: {error}.")
        return None
    logs.setup(level="warning")
    # The client reports as an error what is normal on a new broker, such as a group coordinator still starting.
    client_log = logging.getLogger("aiokafka")
    stack.callback(client_log.setLevel, client_log.level)
    client_log.setLevel(logging.CRITICAL)
    _say(f"Starting Apache Kafka {KAFKA_VERSION} on {broker.bootstrap}, and the service.")
    return stack.enter_context(broker)


def _compile() -> None:
    from streamjump.engine import warm_up
    from streamjump.wire import Decoder

    warm_up()
    Decoder().warm_up()


def _report(afternoon: "Batch", settings: Settings, file: IO[bytes]) -> None:
    """Write the charts. They need each tick's statistic, which the service does not publish, so this replays."""
    from connectors.report import Recorder, replay_report
    from streamjump.engine import Engine

    engine = Engine(settings.engine)
    recorder = Recorder(settings.engine)
    for _ in recorder.run(engine, [afternoon]):
        pass
    file.write(replay_report(recorder, engine.summary(), "A simulated earnings afternoon"))


@contextlib.contextmanager
def _quiet_death_on_ctrl_c() -> Iterator[None]:
    """Let Ctrl-C kill the process, since the compiler may swallow a KeyboardInterrupt and nothing needs clean-up."""
    previous = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
