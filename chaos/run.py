"""One chaos run: a market is published while faults strike, and then each delivery mode gets its verdict."""

import contextlib
import math
import random
import sys
import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import orjson

from chaos.cluster import Cluster, answer, wait_for
from chaos.faults import BROKER_FAULTS, BrokerFaults
from chaos.load import Load
from chaos.pipeline import ENGINE_SETTING, Pipeline
from chaos.readers import Readers
from chaos.verdict import STALL_SECONDS, Wait, compare, longest, longest_beyond, undisturbed
from connectors.kafka.local.cluster import NODES, LocalCluster
from connectors.kafka.publish import publish
from connectors.settings import load as load_settings
from streamjump.errors import RunError
from streamjump.events import Batch

PARTITIONS = 6
"""Two for each worker, and two for each broker to lead."""

_SETTLE_CHANCE = 0.7
"""How often the processes may settle after a fault. Otherwise the next fault lands in a rebalance or a restore."""

_LONGEST_SUSPENSION_SECONDS = 2 * STALL_SECONDS
"""A suspended broker is woken after this even if alerts still stall, by when the stall is long enough to fail."""

_CATCH_UP_SECONDS = 600
_LAST_PAGES_SECONDS = 120
"""How long the workers, and then the pager, have to finish after the last fault. Both need only seconds."""


def run_faults(
    nodes: LocalCluster,
    folder: Path,
    deliveries: Sequence[str],
    faults: Sequence[str],
    events: Batch,
    seed: int,
    seconds: float = math.inf,
) -> list[dict[str, Any]]:
    """Run the delivery modes side by side through the faults, and return a row of the report for each.

    The modes share the brokers and the input topic. Each has its own workers, pager and webhook, and each meets every
    fault. The processes' logs go into `folder`. No fault begins after `seconds`, and the rows count those applied.
    """
    # This comes first, so that no worker has to compile the engine.
    expected = undisturbed(events, load_settings(assignments=[ENGINE_SETTING]).engine)
    with contextlib.ExitStack() as stack:
        run = _Run(stack, nodes, folder, deliveries, Load(events, len(faults)), seed)
        run.suffer(faults, seconds)
        run.finish()
    common = {"faults": dict(run.applied), "events": len(events), "seconds": round(time.monotonic() - run.began)}
    return [{"delivery": pipeline.delivery, **common, **run.judge(pipeline, expected)} for pipeline in run.pipelines]


class _Run:
    """Starts the processes and readers of a run, which `stack` ends. Call `suffer`, `finish` and then `judge`."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        nodes: LocalCluster,
        folder: Path,
        deliveries: Sequence[str],
        load: Load,
        seed: int,
    ) -> None:
        self.began = time.monotonic()
        self.applied = Counter[str]()
        self._load = load
        self._rng = random.Random(seed)
        self._cluster = Cluster(nodes.bootstrap)
        self._topic = f"chaos-{uuid.uuid4().hex[:6]}"
        self._cluster.create(self._topic, PARTITIONS, replicas=NODES)
        self.pipelines = [
            stack.enter_context(contextlib.closing(Pipeline(nodes.bootstrap, self._topic, delivery, folder, seed)))
            for delivery in deliveries
        ]
        self._in_each(Pipeline.settle)
        outputs = [pipeline.output_topic for pipeline in self.pipelines]
        self._readers = stack.enter_context(contextlib.closing(Readers(nodes.bootstrap, self._topic, outputs)))
        self._brokers = BrokerFaults(nodes, [self._topic, *outputs], self._await_recovery, seed)

    def suffer(self, faults: Sequence[str], seconds: float) -> None:
        """Publish the market, and apply the faults one after another meanwhile."""
        with ThreadPoolExecutor(1) as thread, contextlib.closing(self._load):
            publishing = thread.submit(publish, self._load.slices(), self._cluster.settings, self._topic)
            for number, fault in enumerate(faults, 1):
                if time.monotonic() - self.began > seconds:
                    break
                if publishing.done():
                    raise RunError(f"the publisher ended early: {publishing.exception()}")
                print(f"{time.strftime('%X')} fault {number} of {len(faults)}: {fault}", file=sys.stderr)
                if fault in BROKER_FAULTS:
                    self._brokers.suffer(fault)
                else:
                    self._in_each(Pipeline.suffer, fault)
                if self._rng.random() < _SETTLE_CHANCE:
                    self._in_each(Pipeline.settle)
                time.sleep(self._rng.random())
                self._load.faults_left -= 1
                self.applied[fault] += 1
        publishing.result()

    def finish(self) -> None:
        """Let everything catch up, and stop the processes. A page that never comes is left for the verdict."""
        self._in_each(Pipeline.settle)
        self._await_workers(_CATCH_UP_SECONDS)
        for pipeline in self.pipelines:
            self._await_output(pipeline)
        self._in_each(Pipeline.dismiss)

    def judge(self, pipeline: Pipeline, expected: list[bytes]) -> dict[str, Any]:
        """Return a delivery mode's figures, and whether it passed. `expected` are the undisturbed records."""
        verdict = compare(expected, self._output(pipeline))
        pages = [record for record in map(orjson.loads, expected) if record.get("page")]
        posted = pipeline.webhook.posted
        accounted = pipeline.webhook.too_old | posted
        missing = sum(page["id"] not in accounted for page in pages)

        arrivals = self._readers.arrivals[pipeline.output_topic]
        alert_waits = self._waits([(orjson.loads(record), arrived) for record, arrived in arrivals.items()])
        page_waits = self._waits([(page, accounted[page["id"]]) for page in pages if page["id"] in accounted])
        beyond = longest_beyond(alert_waits + page_waits, self._readers.plain_waits)
        prompt = max(beyond, self._load.longest_send_seconds) <= STALL_SECONDS
        stalls = {
            "plain_reader": longest(self._readers.plain_waits),
            "publisher": self._load.longest_send_seconds,
            "alerts": longest(alert_waits),
            "pages": longest(page_waits),
            "beyond_plain_reader": beyond,
        }
        return {
            **verdict._asdict(),
            "pages": len(pages),
            "pages_posted": sum(page["id"] in posted for page in pages),
            "pages_too_old": sum(page["id"] in accounted and page["id"] not in posted for page in pages),
            "pages_missing": missing,
            "posts_refused": pipeline.webhook.refused,
            "longest_stall_seconds": {name: round(seconds, 1) for name, seconds in stalls.items()},
            "crashes": pipeline.crashes,
            "passed": verdict.passes(pipeline.delivery) and prompt and not (missing or pipeline.crashes),
        }

    def _waits(self, arrivals: list[tuple[dict[str, Any], float]]) -> list[Wait]:
        """Return each alert's wait, from the sending of the event that confirmed it until it arrived."""
        waits = []
        for record, arrived in arrivals:
            if "detected_ts" in record and (offered := self._load.offered_at(record["detected_ts"])):
                waits.append(Wait(offered, arrived))
        return waits

    def _await_recovery(self) -> None:
        """Wait until the input that exists now has been processed, and the pages that it gave have been posted."""
        deadline = time.monotonic() + _LONGEST_SUSPENSION_SECONDS
        with contextlib.suppress(TimeoutError):
            self._await_workers(_LONGEST_SUSPENSION_SECONDS)
            for pipeline in self.pipelines:
                self._await_output(pipeline, deadline - time.monotonic())

    def _await_workers(self, seconds: float) -> None:
        """Wait until each group has committed the input's present end, which it does once that is published."""
        ends = answer(lambda: self._cluster.ends(self._topic))

        def caught_up() -> bool:
            groups = answer(lambda: [self._cluster.committed(pipeline.group) for pipeline in self.pipelines])
            return all(committed.get(source, 0) >= end for committed in groups for source, end in ends.items())

        wait_for("the workers to catch up", caught_up, seconds, every=0.25)

    def _await_output(self, pipeline: Pipeline, seconds: float = _LAST_PAGES_SECONDS) -> None:
        """Wait, for that long at most, until the webhook has taken every page that the output now holds."""
        records = map(orjson.loads, self._output(pipeline))
        pages = {record["id"] for record in records if record.get("page")}
        hook = pipeline.webhook
        with contextlib.suppress(TimeoutError):
            wait_for("the pages", lambda: all(page in hook.posted or page in hook.too_old for page in pages), seconds)

    def _output(self, pipeline: Pipeline) -> list[bytes]:
        return [message.value for message in answer(lambda: self._cluster.read(pipeline.output_topic))]

    def _in_each(self, action: Callable[..., None], *arguments: str) -> None:
        """Apply a method of Pipeline to all pipelines at once."""
        with ThreadPoolExecutor(len(self.pipelines)) as threads:
            list(threads.map(lambda pipeline: action(pipeline, *arguments), self.pipelines))
