"""The choices of a study."""

import math
from dataclasses import dataclass
from datetime import time

from streamjump.errors import InputError

CONTROLS = {"fdr": 0.10, "universal": None, "bonferroni": 0.01, "none": 0.05}
"""Each control of multiple testing, and its usual level."""

SESSIONS = ("regular", "extended")
TABLES = ("days", "frequency", "symbols", "cojumps", "cojump_counts", "spillover", "spillover_pairs", "logit")


def checked_level(control: str, level: float | None) -> float | None:
    """The level in force. The universal threshold has none."""
    if control not in CONTROLS:
        raise InputError(f"control must be one of {', '.join(CONTROLS)}, not {control!r}")
    if level is None:
        return CONTROLS[control]
    if control == "universal":
        raise InputError("the universal threshold has no level: leave the level out, or choose another control")
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.1 for 10%, not {level}")
    return level


@dataclass(frozen=True)
class StudyOptions:
    control: str = "fdr"
    level: float | None = None
    """None takes the control's usual level."""
    normal_tails: bool = False
    """Whether FDR takes the statistic as normal, as the papers do, and not as Student's."""
    theta: float = 0.5
    """Prices are averaged over θ√n ticks."""
    truncation: float = 5.0
    """Bipower variation leaves out pre-averaged returns beyond about this many standard deviations."""
    extended_until: time = time(18, 30)
    """The end of the extended session, in the market's zone."""
    premarket: bool = False
    """Whether the extended session takes in the hours before the open."""
    keep_bad_prints: bool = False
    """Whether lone prices far from both their neighbours stay in."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checked_level(self.control, self.level))
        for name in ("theta", "truncation"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be a positive number, not {getattr(self, name)}")

    def describe(self) -> str:
        """The control in words."""
        if self.level is None:
            return "the universal threshold"
        percent = f"{100 * self.level:g}%"
        return {
            "fdr": f"a false discovery rate of {percent}",
            "bonferroni": f"Bonferroni's bound at {percent}",
            "none": f"a level of {percent} a day, with no control of multiple testing",
        }[self.control]
