"""Checks the service's topics, and creates those that are missing."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Mapping

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from connectors.kafka.client.lifetime import started
from connectors.kafka.client.session import REFUSED_LOGIN, connection_errors, explain
from connectors.kafka.client.waiting import BROKER_ERRORS, describe
from connectors.kafka.service.context import Context
from streamjump.errors import ConfigError, RunError

log = logging.getLogger(__name__)

_BROKERS_CHOICE = -1
_STATE_CONFIGS = {
    "cleanup.policy": "compact",
    # Only closed segments are compacted, so small ones keep the topic near the size of two checkpoints.
    "segment.bytes": str(64 << 20),
    "segment.ms": str(3_600_000),
    "min.cleanable.dirty.ratio": "0.3",
    "max.message.bytes": "1048588",
}


async def prepare_topics(context: Context) -> int:
    """Return the number of input partitions."""
    settings = context.settings
    async with _connected(context) as admin, context.deadline():
        existing = await _partition_counts(admin)
        inputs = {topic: existing[topic] for topic in settings.input_topics if topic in existing}
        if len(set(inputs.values())) > 1:
            counts = ", ".join(f"{topic} has {count}" for topic, count in inputs.items())
            raise ConfigError(f"input topics must be co-partitioned, with equal numbers of partitions, but {counts}")
        count = next(iter(inputs.values()), _BROKERS_CHOICE)
        for topic in settings.input_topics:
            if topic not in existing:
                log.warning("the input topic %s does not exist yet: check its name", topic)
                count = await _create(context, admin, topic, count)
        for topic in (settings.output_topic, settings.dead_letters):
            if topic not in existing:
                await _create(context, admin, topic, count if topic == settings.output_topic else 1)
        if settings.state in existing:
            await _check_state(admin, settings.state, existing[settings.state], count)
        else:
            await _create(context, admin, settings.state, count, _STATE_CONFIGS)
        return count


@contextlib.asynccontextmanager
async def _connected(context: Context) -> AsyncIterator[AIOKafkaAdminClient]:
    """This is the service's first contact, so a failure says why. A refused login or certificate is not retried."""
    async with contextlib.AsyncExitStack() as stack:
        with connection_errors() as causes:
            try:
                admin = await stack.enter_async_context(
                    started(AIOKafkaAdminClient(**context.connection), context.timeout)
                )
            except BROKER_ERRORS as error:
                cause = causes[-1] if causes else error
                if isinstance(cause, REFUSED_LOGIN):
                    raise RunError(f"cannot connect to Kafka at {context.servers}: {explain(cause)}") from None
                raise ConnectionError(explain(cause)) from None
        yield admin


async def _partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    """Of all topics: asking for one by name could make the broker create it with the wrong settings."""
    return {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics() if topic["partitions"]}


async def _create(
    context: Context, admin: AIOKafkaAdminClient, topic: str, count: int, configs: Mapping[str, str] | None = None
) -> int:
    copies = context.settings.replication_factor or _BROKERS_CHOICE
    assignments: dict[int, list[int]] | None = {} if _BROKERS_CHOICE in (count, copies) else None
    response = await admin.create_topics([NewTopic(topic, count, copies, assignments, dict(configs or {}))])
    _, code, *message = response.topic_errors[0]
    error = errors.for_code(code)
    if error is errors.NoError:
        log.info("created the topic %s", topic)
    elif error.retriable:
        raise error()
    elif error is not errors.TopicAlreadyExistsError:
        needs = f" with {count} partitions and cleanup.policy=compact" if configs else ""
        why = next(filter(None, message), error.__name__)
        raise RunError(f"cannot create the topic {topic} ({why}): have it created{needs}, or allow this user to")
    return await _await_partitions(admin, topic, 1)


async def _await_partitions(admin: AIOKafkaAdminClient, topic: str, least: int) -> int:
    """A change takes a moment to reach every broker."""
    while True:
        if (count := (await _partition_counts(admin)).get(topic, 0)) >= least:
            return count
        await asyncio.sleep(0.05)


async def _check_state(admin: AIOKafkaAdminClient, topic: str, count: int, needed: int) -> None:
    wanted = ConfigResource(ConfigResourceType.TOPIC, topic, {"cleanup.policy": None})
    (response,) = await admin.describe_configs([wanted])
    for _, policy, *_ in response.resources[0][4]:
        if policy != "compact":
            log.warning("%s has cleanup.policy=%s, so Kafka may delete checkpoints: set it to compact", topic, policy)
    if count < needed:
        try:
            await admin.create_partitions({topic: NewPartitions(needed)})
        except errors.InvalidPartitionsError:
            pass  # Another worker was first.
        except (errors.TopicAuthorizationFailedError, errors.PolicyViolationError) as error:
            raise RunError(f"{topic} has {count} partitions and needs {needed}: {describe(error)}") from None
        await _await_partitions(admin, topic, needed)
