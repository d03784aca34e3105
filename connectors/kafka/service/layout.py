"""Checks the service's topics, and creates those that are missing, as well replicated as its input."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field, replace

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from connectors.kafka.client.lifetime import started
from connectors.kafka.client.session import explain
from connectors.kafka.client.waiting import BROKER_ERRORS, cause_of, describe, is_refused_login
from connectors.kafka.service.context import Context
from streamjump.errors import ConfigError, RunError

log = logging.getLogger(__name__)

_BROKERS_CHOICE = -1
"""Asks for the cluster's default number of partitions or replicas."""

_IN_SYNC = "min.insync.replicas"
_STATE_REQUIRED = {"cleanup.policy": "compact"}
_STATE_PREFERRED = {
    # Only closed segments are compacted, so small ones keep the topic near the size of two checkpoints.
    "segment.bytes": str(64 << 20),
    "segment.ms": str(3_600_000),
    "min.cleanable.dirty.ratio": "0.3",
    # This is Kafka's default. A cluster with a much lower one would refuse a checkpoint's chunks.
    "max.message.bytes": "1048588",
}

_NOT_ALLOWED = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidReplicationFactorError,
    errors.InvalidRequestError,
)
"""The ways in which a cluster refuses a topic that it might accept with other settings."""


@dataclass(frozen=True)
class _Shape:
    """The size of a topic that exists. `replicas` is that of its least replicated partition."""

    partitions: int
    replicas: int


@dataclass(frozen=True)
class _Plan:
    """A topic to create. It cannot do without the `required` settings, and it can without the `preferred` ones."""

    topic: str
    partitions: int
    replicas: int
    preferred: Mapping[str, str]
    required: Mapping[str, str] = field(default_factory=dict)


async def prepare_topics(context: Context) -> int:
    """Create the topics that are missing, warn of weak ones, and return the number of input partitions."""
    settings = context.settings
    async with _connected(context) as admin, context.deadline():
        shapes = await _shapes(admin)
        inputs = {topic: shapes[topic] for topic in settings.input_topics if topic in shapes}
        partitions = _common_partitions(inputs)
        replicas, in_sync = await _replication(admin, inputs, settings.replication_factor)

        async def create(plan: _Plan) -> None:
            await _create(admin, plan, replicas_fixed=bool(settings.replication_factor))
            shapes[plan.topic] = await _await_partitions(admin, plan.topic, 1)

        for topic in settings.input_topics:
            if topic not in shapes:
                log.warning("the input topic %s does not exist yet: check its name", topic)
                await create(_Plan(topic, partitions, replicas, in_sync))
                partitions = shapes[topic].partitions
        if settings.state in shapes:
            await _check_state(admin, settings.state, shapes[settings.state].partitions, partitions)
        plans = (
            _Plan(settings.output_topic, partitions, replicas, in_sync),
            _Plan(settings.dead_letters, 1, replicas, in_sync),
            _Plan(settings.state, partitions, replicas, in_sync | _STATE_PREFERRED, _STATE_REQUIRED),
        )
        for plan in plans:
            if plan.topic not in shapes:
                await create(plan)
            if shapes[plan.topic].replicas < replicas:
                log.warning(
                    "%s has a replication factor of %d, where %s has %d: it is the first to be lost with a broker",
                    plan.topic,
                    shapes[plan.topic].replicas,
                    "service.replication_factor" if settings.replication_factor else "the input",
                    replicas,
                )
        await _warn_of_single_input(admin, {topic: shapes[topic] for topic in settings.input_topics})
        return partitions


async def _warn_of_single_input(admin: AIOKafkaAdminClient, inputs: Mapping[str, _Shape]) -> None:
    """Warn of an input that has one replica on a cluster of several brokers, which is what Kafka's defaults give."""
    if single := [topic for topic, shape in inputs.items() if shape.replicas == 1]:
        brokers = len((await admin.describe_cluster())["brokers"])
        for topic in single if brokers > 1 else ():
            log.warning("%s has one replica on %d brokers: alerts stop while its broker is down", topic, brokers)


@contextlib.asynccontextmanager
async def _connected(context: Context) -> AsyncIterator[AIOKafkaAdminClient]:
    """This is the service's first contact, so a failure says why. A refused login or certificate is not retried."""
    async with contextlib.AsyncExitStack() as stack:
        try:
            admin = await stack.enter_async_context(started(AIOKafkaAdminClient(**context.connection), context.timeout))
        except BROKER_ERRORS as error:
            cause = cause_of(error)
            if is_refused_login(cause):
                raise RunError(f"cannot connect to Kafka at {context.servers}: {explain(cause)}") from None
            raise ConnectionError(explain(cause)) from None
        yield admin


async def _shapes(admin: AIOKafkaAdminClient) -> dict[str, _Shape]:
    """Describe all topics. Asking for one by name could make the broker create it with the wrong settings."""
    return {
        topic["topic"]: _Shape(len(partitions), min(len(partition["replicas"]) for partition in partitions))
        for topic in await admin.describe_topics()
        if (partitions := topic["partitions"])
    }


def _common_partitions(inputs: Mapping[str, _Shape]) -> int:
    """Return the number of partitions that all inputs have, or leave it to the cluster if none exists yet."""
    counts = {shape.partitions for shape in inputs.values()}
    if len(counts) > 1:
        found = ", ".join(f"{topic} has {shape.partitions}" for topic, shape in inputs.items())
        raise ConfigError(f"input topics must be co-partitioned, with equal numbers of partitions, but {found}")
    return counts.pop() if counts else _BROKERS_CHOICE


async def _replication(
    admin: AIOKafkaAdminClient, inputs: Mapping[str, _Shape], chosen: int
) -> tuple[int, dict[str, str]]:
    """Return the replicas of a new topic, and its setting for how many of them must be in sync.

    Both are those of the best replicated input, unless the user has `chosen` a number. An input with a single replica
    leaves the choice to the cluster, whose default cannot be worse.
    """
    model = max(inputs, key=lambda topic: inputs[topic].replicas, default=None)
    if chosen or model is None or inputs[model].replicas == 1:
        return chosen or _BROKERS_CHOICE, {}
    in_sync = await _topic_setting(admin, model, _IN_SYNC)
    replicas = inputs[model].replicas
    return replicas, {_IN_SYNC: str(min(int(in_sync), replicas))} if in_sync else {}


async def _topic_setting(admin: AIOKafkaAdminClient, topic: str, name: str) -> str | None:
    """Return the value of a topic's setting, or None if this user may not read it."""
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic, {name: None})])
    return next((value for found, value, *_ in response.resources[0][4] if found == name), None)


async def _create(admin: AIOKafkaAdminClient, plan: _Plan, *, replicas_fixed: bool) -> None:
    """Create the topic as planned, or else with as much of the plan as the cluster allows."""
    refusal = await _request(admin, plan)
    if isinstance(refusal, _NOT_ALLOWED) and (allowed := await _allowed_part(admin, plan, replicas_fixed)):
        dropped = [f"{name}={value}" for name, value in plan.preferred.items() if name not in allowed.preferred]
        if allowed.replicas != plan.replicas:
            dropped.insert(0, f"{plan.replicas} replicas")
        log.warning("the cluster does not allow %s for %s, so its defaults apply", ", ".join(dropped), plan.topic)
        refusal = await _request(admin, allowed)
    if refusal:
        needs = f" with {plan.partitions} partitions and cleanup.policy=compact" if plan.required else ""
        why = refusal.args[0] or type(refusal).__name__
        raise RunError(f"cannot create the topic {plan.topic} ({why}): have it created{needs}, or allow this user to")


async def _allowed_part(admin: AIOKafkaAdminClient, plan: _Plan, replicas_fixed: bool) -> _Plan | None:
    """Find by dry runs how much of the plan the cluster allows. A managed service fixes or bounds many settings."""
    for replicas in (plan.replicas,) if replicas_fixed else (plan.replicas, _BROKERS_CHOICE):
        allowed = replace(plan, replicas=replicas, preferred={})
        if not await _request(admin, allowed, dry_run=True):
            break
    else:
        return None
    for name, value in plan.preferred.items():
        if name == _IN_SYNC and allowed.replicas != plan.replicas:
            continue  # With fewer replicas than must be in sync, the topic would take no writes.
        wider = replace(allowed, preferred={**allowed.preferred, name: value})
        if not await _request(admin, wider, dry_run=True):
            allowed = wider
    return allowed


async def _request(admin: AIOKafkaAdminClient, plan: _Plan, *, dry_run: bool = False) -> Exception | None:
    """Ask for the topic, and return the cluster's refusal, if any. A passing fault is raised, to be tried again."""
    request = NewTopic(plan.topic, 1, 1, topic_configs={**plan.preferred, **plan.required})
    # The constructor does not accept the value that leaves these two to the cluster.
    request.num_partitions = plan.partitions
    request.replication_factor = plan.replicas
    response = await admin.create_topics([request], validate_only=dry_run)
    _, code, *message = response.topic_errors[0]
    outcome = errors.for_code(code)
    if outcome is errors.NoError and not dry_run:
        log.info("created the topic %s", plan.topic)
    if outcome in (errors.NoError, errors.TopicAlreadyExistsError):
        return None
    error: Exception = outcome(message[0] if message else None)
    if outcome.retriable:
        raise error
    return error


async def _await_partitions(admin: AIOKafkaAdminClient, topic: str, least: int) -> _Shape:
    """Wait until the topic shows `least` partitions, since a change takes a moment to reach the brokers."""
    while True:
        shape = (await _shapes(admin)).get(topic)
        if shape and shape.partitions >= least:
            return shape
        await asyncio.sleep(0.05)


async def _check_state(admin: AIOKafkaAdminClient, topic: str, count: int, needed: int) -> None:
    """Warn if the state topic is not compacted, and widen it from `count` partitions to the `needed` number."""
    if (policy := await _topic_setting(admin, topic, "cleanup.policy")) not in ("compact", None):
        log.warning("%s has cleanup.policy=%s, so Kafka may delete checkpoints: set it to compact", topic, policy)
    if count < needed:
        try:
            await admin.create_partitions({topic: NewPartitions(needed)})
        except errors.InvalidPartitionsError:
            pass  # Another worker was first.
        except (errors.TopicAuthorizationFailedError, errors.PolicyViolationError) as error:
            raise RunError(f"{topic} has {count} partitions and needs {needed}: {describe(error)}") from None
        await _await_partitions(admin, topic, needed)
