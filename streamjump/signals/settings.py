"""Settings of the earnings strategy."""

from dataclasses import dataclass

from streamjump._settings import normalize, setting


@dataclass(frozen=True)
class Signals:
    """The ``[signals]`` group."""

    enabled: bool = setting(True, "Whether announcements give signals and fills.")

    def __post_init__(self) -> None:
        normalize(self, "signals.")
