"""How to reach Kafka."""

from dataclasses import dataclass

from streamjump._settings import setting


@dataclass(frozen=True)
class KafkaSettings:
    """The ``[kafka]`` group."""

    bootstrap_servers: str = setting("", "HOST:PORT of one or more brokers, separated by commas.")
