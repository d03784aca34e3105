"""Keeps the metrics and the health checks current, off the path of the messages."""

import asyncio
import logging
import time
from collections import Counter
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, TopicPartition

from connectors.kafka.client.lifetime import started
from connectors.kafka.client.waiting import BROKER_ERRORS, describe, first_of
from connectors.kafka.service.checkpoint import Positions
from connectors.kafka.service.context import Context
from connectors.kafka.service.partition import Partition

log = logging.getLogger(__name__)

_REFRESH_SECONDS = 0.2
"""How often the metrics are brought up to date, which is far more often than anyone scrapes them."""

_CENSUS_SECONDS_A_SYMBOL = 0.0002
"""The pause between two counts of the symbols' states, for each symbol held: a second for 5,000."""

_PROBE_SECONDS = 1.0
"""The pause between two requests for the input's end offsets."""

_PROBE_DEADLINE_SECONDS = 5.0
_ANY_BROKER_DEADLINE_SECONDS = 3.0
"""How long the leaders have to answer, and then any broker. With the pause they fit in the health check's 10 s."""

_SPLIT_SECONDS = 60.0
"""How often to look for symbols that arrive on two partitions, while the number of symbols stays the same."""

_SYMBOLS_LOGGED = 20
"""How many split symbols a warning names, so that it stays one readable line."""


@dataclass
class _Watched:
    """A partition, and its engine's counts when they were last added to the metrics."""

    partition: Partition
    events: dict[str, int]
    dropped: dict[str, int]
    used: dict[str, int]


class Monitor:
    """Reports on one worker. The worker says which partitions it owns (`own`), and which of those run (`watch`)."""

    def __init__(self, context: Context, consumer: AIOKafkaConsumer) -> None:
        self.partition_count = 1
        self._context = context
        self._metrics = context.metrics
        self._consumer = consumer
        self._owned: set[int] = set()
        self._watched: dict[int, _Watched] = {}
        self._done: dict[int, Positions] = {}
        self._ends: dict[TopicPartition, int] = {}
        self._last_event = time.monotonic()
        self._leaders_answered = time.monotonic()
        self._unsaved_since: dict[int, float] = {}
        self._split: set[str] = set()
        self._split_checked = (0, 0.0)
        self._census_due = 0.0
        self._warned_of_keys = False
        # These two are computed at each scrape, so that they go on rising while the event loop is blocked.
        self._metrics.last_event_age.set_function(lambda: time.monotonic() - self._last_event)
        self._metrics.checkpoint_age.set_function(self._checkpoint_age)

    def own(self, numbers: set[int]) -> None:
        """Note the partitions that the worker owns now, and remove the series of those that it has lost."""
        for number in self._owned - numbers:
            self.unwatch(number)
            self._unsaved_since.pop(number, None)
            for topic in self._done.pop(number, {}):
                self._metrics.lag.remove(topic, str(number))
                self._ends.pop(TopicPartition(topic, number), None)
        self._owned = set(numbers)
        self._census_due = 0.0
        self.refresh()

    def watch(self, partition: Partition) -> None:
        """Report on a partition that has been taken over. What its earlier owners counted is not counted again."""
        counts = partition.engine.counts
        used = partition.engine.used_events
        self._watched[partition.number] = _Watched(partition, dict(counts.events), dict(counts.dropped), dict(used))
        self._census_due = 0.0
        self.refresh()

    def unwatch(self, number: int) -> None:
        """Add the last counts of a partition that has stopped running."""
        if watched := self._watched.pop(number, None):
            self._count(watched)

    async def run(self) -> None:
        """Keep the metrics current and check that Kafka answers, until cancelled."""
        await first_of(self._refresh_regularly(), self._probe_regularly())

    def refresh(self) -> None:
        """Bring the metrics up to date from what is in memory, without asking the broker."""
        metrics = self._metrics
        partitions = [watched.partition for watched in self._watched.values()]
        for watched in self._watched.values():
            self._count(watched)
        for partition in partitions:
            self._done[partition.number] = partition.done
            self._unsaved_since[partition.number] = partition.saved_at
        metrics.partitions.labels("running").set(len(partitions))
        metrics.partitions.labels("restoring").set(len(self._owned) - len(partitions))
        metrics.open_positions.set(sum(partition.engine.open_positions for partition in partitions))
        metrics.checkpoint_bytes.set(sum(partition.manifest.size for partition in partitions if partition.manifest))
        self._measure_lag()
        if time.monotonic() >= self._census_due:
            self._take_census(partitions)

    def _take_census(self, partitions: list[Partition]) -> None:
        """Count the symbols in each state. Alerts wait meanwhile, so it is done more rarely as symbols are added."""
        states = Counter[str]()
        for partition in partitions:
            states.update(partition.engine.symbol_states())
        for state in ("warming", "ready", "halted"):
            self._metrics.symbols.labels(state).set(states[state])
        self._metrics.market_open.set(any(partition.engine.is_trading(time.time_ns()) for partition in partitions))
        self._find_split(partitions, states.total())
        self._census_due = time.monotonic() + states.total() * _CENSUS_SECONDS_A_SYMBOL

    def _checkpoint_age(self) -> float:
        now = time.time()
        return now - min([now, *self._unsaved_since.values()])

    def _count(self, watched: _Watched) -> None:
        """Add to the counters what a partition has counted since the last call."""
        partition = watched.partition
        counts = partition.engine.counts
        if partition.saw_live_event:
            partition.saw_live_event = False
            self._last_event = time.monotonic()
        pairs = (
            (self._metrics.events, counts.events, watched.events),
            (self._metrics.dropped, counts.dropped, watched.dropped),
            (self._metrics.used, partition.engine.used_events, watched.used),
        )
        for counter, now, before in pairs:
            for label, count in now.items():
                if count > before.get(label, 0):
                    counter.labels(label).inc(count - before.get(label, 0))
                    before[label] = count
        if partition.unkeyed:
            self._metrics.unkeyed.inc(partition.unkeyed)
            partition.unkeyed = 0
            if self.partition_count > 1 and not self._warned_of_keys:
                self._warned_of_keys = True
                log.warning(
                    "input messages have no key, so a symbol may be split across partitions: key them by symbol"
                )

    def _measure_lag(self) -> None:
        """Set each partition's lag, and tell the health check how far each has got and how far it is behind."""
        assigned = self._consumer.assignment()
        progress = {}
        for number in self._owned:
            moved = behind = 0
            for topic, position in self._done.get(number, {}).items():
                source = TopicPartition(topic, number)
                fetched_end = self._consumer.last_stable_offset(source) if source in assigned else None
                lag = max(self._ends.get(source, 0), fetched_end or 0, position.offset) - position.offset
                self._metrics.lag.labels(topic, str(number)).set(lag)
                moved += position.offset
                behind += lag
            # A partition that is being restored counts as behind, so that an endless restore is reported.
            progress[f"partition {number}"] = (moved, behind if number in self._watched else max(behind, 1))
        self._context.health.positions(progress)

    def _find_split(self, partitions: list[Partition], symbols: int) -> None:
        """Look for symbols that several partitions hold. It looks sooner if their total, `symbols`, changes."""
        counted, when = self._split_checked
        if time.monotonic() - when < (_SPLIT_SECONDS if symbols == counted else _PROBE_SECONDS):
            return
        self._split_checked = (symbols, time.monotonic())
        seen: set[str] = set()
        split: set[str] = set()
        for partition in partitions if len(partitions) > 1 else ():
            names = set(partition.engine.symbols)
            split |= seen & names
            seen |= names
        if new := sorted(split - self._split):
            log.warning(
                "%d symbols arrive on more than one partition, and each sees only part of their ticks: %s. "
                "Have every producer key by symbol, with the same partitioner",
                len(new),
                ", ".join(new[:_SYMBOLS_LOGGED]),
            )
        self._split = split
        self._metrics.split_symbols.set(len(split))

    async def _refresh_regularly(self) -> None:
        while True:
            await asyncio.sleep(_REFRESH_SECONDS)
            self.refresh()

    async def _probe_regularly(self) -> None:
        """Ask for the end offsets on a connection of its own: that measures lag even while nothing is fetched."""
        context = self._context
        while True:
            try:
                async with started(context.consumer(), _PROBE_DEADLINE_SECONDS) as probe:
                    while True:
                        await self._probe(probe)
                        await asyncio.sleep(_PROBE_SECONDS)
            except BROKER_ERRORS as error:
                if context.health.broker_up:
                    log.warning("lost the broker at %s, and trying again: %s", context.servers, describe(error))
                context.health.broker_refused()
                await asyncio.sleep(_PROBE_SECONDS)

    async def _probe(self, probe: AIOKafkaConsumer) -> None:
        """Ask the input's leaders for their end offsets, and tell the health check that Kafka answers.

        While the cluster replaces a leader, an answer from any other broker will do, so that a supervisor does not
        restart workers over it. That allowance ends after `service.stall_timeout`.
        """
        settings = self._context.settings
        health = self._context.health
        sources = [TopicPartition(topic, number) for topic in settings.input_topics for number in self._owned or {0}]
        try:
            async with asyncio.timeout(_PROBE_DEADLINE_SECONDS):
                self._ends = await probe.end_offsets(sources)
            self._leaders_answered = time.monotonic()
        except BROKER_ERRORS:
            if time.monotonic() - self._leaders_answered > settings.stall_timeout:
                raise
            async with asyncio.timeout(_ANY_BROKER_DEADLINE_SECONDS):
                await probe.topics()
        if not health.broker_up:
            log.info("the broker answers again")
        health.broker_answered()
