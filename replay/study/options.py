"""The choices of a study."""

import math
from dataclasses import dataclass
from datetime import time

from streamjump.errors import InputError
from streamjump.times import SECOND

CONTROLS = {"fdr": 0.10, "universal": None, "bonferroni": 0.01, "none": 0.05}
"""Each control of multiple testing, and its usual level."""

SESSIONS = ("regular", "extended")
"""The kinds of session. The extended one contains the regular one."""
TESTS = ("preaveraged", "bns", "lee_mykland")
"""The tests that can give a day its statistic."""
TABLES = (
    *("days", "frequency", "symbols", "cojumps", "cojump_counts", "spillover", "spillover_pairs", "logit"),
    *("jumps", "jump_counts", "variation", "variation_by_quarter", "signature"),
    *("news", "sector_cojumps", "index", "index_by_share"),
)
"""The tables of a study. The first holds the records."""

_USUAL_BAR_SECONDS = 300
"""The bar of Christensen, Oomen and Podolskij, and of most earlier studies."""
_GRID_SECONDS = (0.001, 3600)
"""A grid is from a millisecond, the finest stamp of most feeds, to an hour."""


def checked_level(control: str, level: float | None) -> float | None:
    """Return the level in force, or raise InputError. The universal threshold has no level."""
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
    """The keyword options of `study`. The command has a flag for each but `signature`."""

    control: str = "fdr"
    """The control of multiple testing: one of `CONTROLS`."""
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
    test: str = "preaveraged"
    """The test that gives each day its statistic: one of `TESTS`."""
    grid: float | None = None
    """Seconds between the tested prices. None means every tick for `preaveraged`, and 300 for tests on bars."""
    jump_level: float = 0.01
    """For the list of single jumps: the chance that a session without one shows one."""
    keep_opening_rush: bool = False
    """Whether the fast returns after the open are tested as they are, as the papers do, and not scaled down."""
    match_quotes: bool = False
    """Whether trades outside the quote are moved in time or removed, by the backward-forward filter."""
    index: str | None = None
    """The symbol of an index or its fund. It is compared with the other symbols, and not counted among them."""
    signature: bool = True
    """Whether to measure the table `signature`, which takes more time than all the others together."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checked_level(self.control, self.level))
        for name in ("theta", "truncation"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be a positive number, not {getattr(self, name)}")
        if self.test not in TESTS:
            raise InputError(f"test must be one of {', '.join(TESTS)}, not {self.test!r}")
        if self.grid is not None and not _GRID_SECONDS[0] <= self.grid <= _GRID_SECONDS[1]:
            raise InputError(f"grid must be from {_GRID_SECONDS[0]} to {_GRID_SECONDS[1]} seconds, not {self.grid}")
        if not 0 < self.jump_level < 1:
            raise InputError(f"jump_level must lie between 0 and 1, such as 0.01 for 1%, not {self.jump_level}")

    @property
    def bar_ns(self) -> int:
        """The length of a bar in nanoseconds."""
        return round((self.grid or _USUAL_BAR_SECONDS) * SECOND)

    def describe_test(self) -> str:
        """The test and its sampling in words."""
        bars = f"{self.bar_ns / SECOND:g}-second bars"
        return {
            "preaveraged": f"the pre-averaged test on {bars if self.grid else 'ticks'}",
            "bns": f"Barndorff-Nielsen and Shephard's ratio test on {bars}",
            "lee_mykland": f"Lee and Mykland's test on {bars}",
        }[self.test]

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
