"""A worker: it joins the consumer group, runs the partitions that it is given, and stops in good order."""

import asyncio
import contextlib
import logging
from collections.abc import Collection, Iterator
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.range import RangePartitionAssignor

from connectors.health import Health
from connectors.kafka.client.lifetime import Lifetime, closed
from connectors.kafka.client.waiting import BROKER_ERRORS, cancel, describe, first_of, is_refusal
from connectors.kafka.service.context import Context
from connectors.kafka.service.intake import FETCH_BYTES, POLL_MS, Intake
from connectors.kafka.service.layout import prepare_topics
from connectors.kafka.service.monitor import Monitor
from connectors.kafka.service.partition import Partition
from connectors.kafka.service.recovery import take_over
from connectors.metrics import Metrics
from connectors.settings import Settings
from streamjump.errors import RunError

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2.0
"""The pause before connecting again, or taking a failed partition over again. It is longer than a heartbeat."""

_COMMIT_SECONDS = 1.0
"""How often the group's offsets are committed."""

_HAND_OVER_SECONDS = 3.0
"""The longest that a rebalance waits for this worker to publish what it holds. The whole group waits with it."""

_LOOKUP_SECONDS = 5.0
"""How long /symbols/NAME waits for the event loop, which turns many times a second unless it is stuck."""


async def serve(settings: Settings, metrics: Metrics, health: Health, stop: asyncio.Event) -> None:
    """Run a worker until `stop` is set. Raises RunError if it cannot go on, or stops with anything unsaved."""
    context = Context(settings, metrics, health)
    try:
        while not stop.is_set():
            worker = _Worker(context)
            try:
                await worker.run(stop)
            except BROKER_ERRORS as error:
                if is_refusal(error):
                    raise RunError(f"Kafka refuses the service: {describe(error)}") from None
                health.broker_refused()
                log.warning("cannot reach Kafka at %s, and trying again: %s", context.servers, describe(error))
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), _RETRY_SECONDS)
    except MemoryError:
        raise RunError(
            "out of memory: give the worker more, or start more workers; nothing is lost, since the next owner of "
            "its partitions goes on from their checkpoints"
        ) from None
    finally:
        await closed()


class _Worker(ConsumerRebalanceListener):
    """One membership of the consumer group, from connecting until a stop or a lost connection.

    aiokafka revokes every partition at each rebalance. A partition that comes straight back keeps its engine.
    """

    def __init__(self, context: Context) -> None:
        settings = context.settings
        self._context = context
        self._consumer = context.consumer(
            group_id=settings.group,
            # Only this assignor gives one worker the same partition numbers of every topic.
            partition_assignment_strategy=(RangePartitionAssignor,),
            session_timeout_ms=round(settings.session_timeout * 1000),
            heartbeat_interval_ms=round(min(settings.session_timeout / 3, 1) * 1000),
            rebalance_timeout_ms=round(min(settings.session_timeout + _HAND_OVER_SECONDS, context.timeout / 2) * 1000),
            fetch_max_wait_ms=POLL_MS,
            max_partition_fetch_bytes=FETCH_BYTES,
            fetch_max_bytes=2 * FETCH_BYTES,
            metadata_max_age_ms=30_000,
        )
        self._lifetime = Lifetime(self._consumer)
        self._intake = Intake(context, self._consumer)
        self._monitor = Monitor(context, self._consumer)
        self._owners: dict[int, asyncio.Task[None]] = {}  # A task for each assigned partition.
        self._open: dict[int, Partition] = {}  # Those that have been taken over, and run.
        self._failed: set[int] = set()  # Those that stopped running and are not yet back.
        self._handed_over: set[int] = set()  # Those whose output was all published in the rebalance under way.
        self._committed: dict[TopicPartition, int] = {}
        self._fatal: asyncio.Queue[BaseException] = asyncio.Queue()
        self._count_at_start = 0  # The number of input partitions when the worker connected.
        self._assigned = False
        self._stopping = False

    async def run(self, stop: asyncio.Event) -> None:
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._lifetime.release)
            stack.push_async_callback(self._drop_all)
            stack.enter_context(self._answering_lookups())
            await first_of(stop.wait(), self._work(), self._await_fatal())
            await self._finish()

    @contextlib.contextmanager
    def _answering_lookups(self) -> Iterator[None]:
        """Let the HTTP threads ask for a symbol's state. An engine is not thread-safe, so the event loop looks."""
        health = self._context.health
        loop = asyncio.get_running_loop()
        earlier = health.symbol_state

        def ask(name: str) -> dict[str, Any] | None:
            return asyncio.run_coroutine_threadsafe(self._symbol_state(name), loop).result(_LOOKUP_SECONDS)

        health.symbol_state = ask
        try:
            yield
        finally:
            health.symbol_state = earlier

    async def _symbol_state(self, name: str) -> dict[str, Any] | None:
        for number, partition in sorted(self._open.items()):
            if (state := partition.engine.symbol_state(name)) is not None:
                return {**state, "partition": number}
        return None

    async def _work(self) -> None:
        context = self._context
        context.health.waiting_for = "connecting to Kafka"
        self._monitor.partition_count = self._count_at_start = await prepare_topics(context)
        await self._lifetime.start(context.timeout)
        context.health.broker_answered()
        context.health.loop_turned()
        self._update_readiness()
        self._consumer.subscribe(context.settings.input_topics, listener=self)
        await first_of(self._intake.run(), self._monitor.run(), self._commit_regularly())

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        for number in list(self._intake.attached):
            self._intake.detach(number)
        self._assigned = False
        self._update_readiness()
        # The tasks are not cancelled at the deadline: a write that is cut short would cost a restore.
        if tasks := [asyncio.create_task(self._hand_over(partition)) for partition in self._open.values()]:
            await asyncio.wait(tasks, timeout=_HAND_OVER_SECONDS)

    async def _hand_over(self, partition: Partition) -> None:
        with contextlib.suppress(*BROKER_ERRORS):  # The partition's own task reports it.
            await partition.hand_over()
            if not self._assigned:
                self._handed_over.add(partition.number)

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        """Start and stop tasks without waiting: no heartbeat is sent until this returns, and aiokafka hides errors."""
        try:
            self._assign(assigned)
        except Exception as error:
            self._fatal.put_nowait(error)

    def _assign(self, assigned: Collection[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        for source in assigned:
            self._consumer.seek(source, 0)  # Or the consumer would look for a position of its own.
        if self._stopping:
            return
        numbers = {source.partition for source in assigned}
        if len(assigned) != len(numbers) * len(self._context.settings.input_topics):
            raise RunError(
                "the input topics were not assigned together: they must have equal numbers of partitions, "
                "and every worker of the group must read the same ones"
            )
        log.info("assigned partitions: %s", ", ".join(map(str, sorted(numbers))) or "none, so this worker stands by")
        self._context.metrics.rebalances.inc()
        self._assigned = True
        self._committed = {}
        self._handed_over = set()
        self._failed &= numbers
        for number in self._owners.keys() - numbers:
            self._owners.pop(number).cancel()
            self._open.pop(number, None)
        for partition in self._open.values():
            partition.doubt()
            self._intake.attach(partition)
        for number in numbers - self._owners.keys():
            self._owners[number] = asyncio.create_task(self._own(number))
        self._monitor.own(numbers)
        self._update_readiness()

    async def _own(self, number: int) -> None:
        """Run a partition. After any failed write, trust nothing in memory and take it over afresh."""
        while not self._stopping and self._owners.get(number) is asyncio.current_task():
            try:
                await self._run_partition(number)
            except Exception as error:
                if is_refusal(error) or not isinstance(error, BROKER_ERRORS):
                    self._fatal.put_nowait(error)
                    return
                self._context.metrics.failures.inc()
                log.warning("partition %d goes back to its checkpoint: %s", number, describe(error))
            # Meanwhile a worker that was fenced learns that it is out, and so does not fence the new owner.
            await asyncio.sleep(_RETRY_SECONDS)

    async def _run_partition(self, number: int) -> None:
        if number >= self._monitor.partition_count:
            self._monitor.partition_count = await prepare_topics(self._context)
        async with take_over(self._context, self._consumer, number, added=number >= self._count_at_start) as partition:
            if self._stopping or self._owners.get(number) is not asyncio.current_task():
                return
            self._open[number] = partition
            self._failed.discard(number)
            try:
                self._monitor.watch(partition)
                if self._assigned:
                    self._intake.attach(partition)
                self._update_readiness()
                await partition.run()
            finally:
                if self._open.get(number) is partition:
                    del self._open[number]
                    self._failed.add(number)
                    self._intake.detach(number)
                    self._monitor.unwatch(number)
                    self._update_readiness()

    def _update_readiness(self) -> None:
        restoring = sorted(self._owners.keys() - self._open.keys())
        waiting = f"restoring partitions {', '.join(map(str, restoring))}" if restoring else None
        waiting = waiting if self._assigned else "joining the consumer group"
        self._context.health.waiting_for = "stopping" if self._stopping else waiting

    async def _commit_regularly(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_SECONDS)
            await self._commit(self._context.timeout)

    async def _commit(self, seconds: float) -> None:
        """Commit the group's offsets. They are for tools that watch lag; a new owner starts from the checkpoint."""
        offsets = {
            TopicPartition(topic, number): position.offset
            for number, partition in self._intake.attached.items()
            for topic, position in partition.outbox.published.items()
        }
        if offsets and offsets != self._committed:
            try:
                async with asyncio.timeout(seconds):
                    await self._consumer.commit(offsets)
                self._committed = offsets
            except BROKER_ERRORS as error:
                log.debug("offsets were not committed: %s", describe(error))

    async def _finish(self) -> None:
        """Publish what is waiting and save. The engines are not flushed: what is open stays open for the next owner."""
        self._stopping = True
        self._update_readiness()
        tasks = {number: asyncio.create_task(partition.finish()) for number, partition in self._open.items()}
        if tasks:
            await asyncio.wait(tasks.values(), timeout=self._context.settings.shutdown_timeout)
        unsaved = self._failed | {number for number, task in tasks.items() if not task.done() or task.exception()}
        await cancel(tasks.values())
        # In a rebalance the next owner may shut out the last checkpoint. It then has more to read, but repeats nothing.
        moved = unsaved & self._handed_over
        unsaved -= moved
        if unsaved:
            raise RunError(
                f"stopped before partitions {', '.join(map(str, sorted(unsaved)))} were published and saved; "
                "nothing is lost: their next owner goes on from the last checkpoint"
            )
        await self._commit(_COMMIT_SECONDS)
        log.info("stopped, with everything published and %s", "handed over" if moved else "saved")

    async def _drop_all(self) -> None:
        self._stopping = True
        await cancel(self._owners.values())
        self._monitor.own(set())

    async def _await_fatal(self) -> None:
        raise await self._fatal.get()
