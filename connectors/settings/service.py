"""Settings of ``streamjump run``."""

import re
from dataclasses import dataclass
from typing import Literal

from streamjump.errors import ConfigError
from streamjump.support.settings import normalize, setting

_NOT_IN_TOPIC_NAMES = re.compile(r"[^A-Za-z0-9._-]")
_MAX_TOPIC_LENGTH = 249
"""Kafka's own limit."""


@dataclass(frozen=True)
class ServiceSettings:
    """The ``[service]`` group of settings, which `streamjump run` reads. Each field carries its own description.

    >>> ServiceSettings(group="desk").state
    'desk-state'
    """

    input_topics: tuple[str, ...] = setting(
        ("market-data",), "Where events come from. Several topics need equal numbers of partitions."
    )
    output_topic: str = setting("jump-alerts", "Where records go.")
    group: str = setting("streamjump", "The consumer group. Its workers share the partitions and the checkpoints.")
    state_topic: str = setting("", "Where checkpoints go. Empty means GROUP-state.")
    dead_letter_topic: str = setting("", "Where bad messages go. Empty means GROUP-dead-letters.")
    from_beginning: bool = setting(False, "Whether a new group starts at the oldest message, not the next one.")
    delivery: Literal["at-least-once", "exactly-once"] = setting(
        "at-least-once", "Whether a crash may repeat records (at-least-once) or not (exactly-once)."
    )
    feed: str = setting("", "The vendor whose messages the input holds. Empty means streamjump's own format.")
    fast_reader: bool = setting(True, "Whether a compiled kernel reads Kafka's record batches, in place of aiokafka.")
    metrics_host: str = setting("127.0.0.1", "The address of /metrics, /healthz and /readyz.")
    metrics_port: int = setting(
        9108, "The port of those routes. 0 takes any free one, and the log names it.", low=0, high=65535
    )
    checkpoint_interval: float = setting(30.0, "Seconds between a partition's checkpoints.", low=0.1, high=3600)
    stale_after: float = setting(60.0, "Seconds of age past which a record is marked stale.", low=0)
    stale_by: Literal["message", "event"] = setting(
        "message", "What that age is counted from: the input message's Kafka timestamp, or the event's own time."
    )
    session_timeout: float = setting(6.0, "Seconds of silence after which a worker loses its partitions.", low=1)
    stall_timeout: float = setting(30.0, "Seconds without progress after which /healthz fails.", low=1)
    shutdown_timeout: float = setting(10.0, "Seconds that publishing and saving may take after SIGTERM.", low=1)
    replication_factor: int = setting(
        0, "The replicas of each topic that the service creates. 0 copies the input topic.", low=0
    )
    log_format: Literal["text", "json"] = setting("text", "The form of the log on stderr: text or json.")
    log_level: Literal["debug", "info", "warning", "error"] = setting(
        "info", "The least level that is logged: debug, info, warning or error."
    )

    def __post_init__(self) -> None:
        normalize(self, "service.")
        if not self.input_topics or not self.group:
            raise ConfigError("service.input_topics and service.group must not be empty")
        topics = [*self.input_topics, self.output_topic, self.state, self.dead_letters]
        for topic in topics:
            if not topic.strip(".") or len(topic) > _MAX_TOPIC_LENGTH or _NOT_IN_TOPIC_NAMES.search(topic):
                raise ConfigError(
                    f"{topic[:300]!r} is not a topic name: use up to {_MAX_TOPIC_LENGTH} letters, digits, '.', '_', '-'"
                )
            if topics.count(topic) > 1:
                raise ConfigError(f"{topic} is named twice among the input, output, state and dead-letter topics")

    @property
    def state(self) -> str:
        """The name of the state topic, given or made from the group."""
        return self.state_topic or f"{_NOT_IN_TOPIC_NAMES.sub('_', self.group)}-state"

    @property
    def dead_letters(self) -> str:
        """The name of the dead-letter topic, given or made from the group."""
        return self.dead_letter_topic or f"{_NOT_IN_TOPIC_NAMES.sub('_', self.group)}-dead-letters"

    @property
    def exactly_once(self) -> bool:
        """Whether records are published in transactions, together with the input position."""
        return self.delivery == "exactly-once"
