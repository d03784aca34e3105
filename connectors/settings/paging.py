"""Settings of ``streamjump tail``. ``streamjump watch`` takes its webhook's settings from the same group."""

from dataclasses import dataclass
from typing import Literal

from streamjump.support.settings import normalize, setting


@dataclass(frozen=True)
class TailSettings:
    """The ``[tail]`` group: which records are shown or posted, and how the webhook is treated.

    >>> TailSettings(symbols="NVDA,AMD").symbols
    ('NVDA', 'AMD')
    """

    symbols: tuple[str, ...] = setting((), "Symbols to show or post, with * and ? as wildcards. Empty means all.")
    types: tuple[Literal["jump", "burst", "signal", "fill", "cojump"], ...] = setting(
        (), "Types of record. Empty means all of the topic's when showing, and the pages when posting."
    )
    min_size: float = setting(0.0, "Above 0, only alerts whose log return is at least this large, up or down.", low=0)
    group: str = setting("", "A name under which Kafka keeps the position, so that a restart misses nothing.")
    webhook: str = setting("", "The URL to post to. Give it in the environment.", secret=True)
    webhook_file: str = setting("", "File that holds that URL.")
    webhook_attempts: int = setting(
        0, "Failed tries after which --exit-at-end gives up. 0 tries for max_age_seconds.", low=0, high=20
    )
    webhook_timeout_seconds: float = setting(10.0, "The longest wait for the webhook's answer.", low=0.1, high=300)
    max_age_seconds: float = setting(600.0, "A page published longer ago than this is only summed up.", low=1)
    heartbeat_seconds: float = setting(
        0.0, "Above 0, a sign of life is posted after this long without a post.", low=0, high=31 * 86_400
    )
    metrics_host: str = setting("127.0.0.1", "The address of /metrics, /healthz and /readyz.")
    metrics_port: int | None = setting(
        None, "The port of those routes. 0 takes any free one. Empty serves none.", low=0, high=65535
    )

    def __post_init__(self) -> None:
        normalize(self, "tail.")
