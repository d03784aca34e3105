"""Settings of ``streamjump run``."""

from dataclasses import dataclass

from streamjump._settings import setting


@dataclass(frozen=True)
class ServiceSettings:
    """The ``[service]`` group."""

    output_topic: str = setting("jump-alerts", "Where records go.")
