"""Settings of ``streamjump tail``."""

from dataclasses import dataclass
from typing import Literal

from streamjump.support.settings import normalize, setting


@dataclass(frozen=True)
class TailSettings:
    """The ``[tail]`` group."""

    symbols: tuple[str, ...] = setting((), "Symbols to show or post, with * and ? as wildcards. Empty means all.")
    types: tuple[Literal["jump", "burst", "signal", "fill"], ...] = setting(
        (), "Types of record. Empty means all when showing, and jump when posting."
    )
    min_size: float = setting(0.0, "Above 0, only alerts whose log return is at least this large, up or down.", low=0)
    group: str = setting("", "A name under which Kafka keeps the position, so that a restart misses nothing.")
    webhook: str = setting("", "The URL to post to. Give it in the environment.", secret=True)
    webhook_file: str = setting("", "File that holds that URL.")
    webhook_attempts: int = setting(5, "Tries for one post.", low=1, high=20)
    webhook_timeout_seconds: float = setting(10.0, "The longest wait for the webhook's answer.", low=0.1, high=300)
    max_age_seconds: float = setting(600.0, "A record published longer ago than this is not posted.", low=1)

    def __post_init__(self) -> None:
        normalize(self, "tail.")
