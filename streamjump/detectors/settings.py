"""Settings of the detectors and of the gap check."""

from dataclasses import dataclass

from streamjump.errors import ConfigError
from streamjump.support.settings import normalize, setting

_THRESHOLD = "The statistic's critical value. Unset, it follows from `sensitivity`."
_NO_EFFECT = "Has no effect, and is accepted so that older settings still load."


@dataclass(frozen=True)
class Pages:
    """The ``[pages]`` group: which moves wake someone."""

    severity: float = setting(
        0.45, "The least sudden move that pages, in usual days. A slow one needs more.", low=0.001
    )
    percent: float = setting(20.0, "A move this large that holds always pages, whatever the history.", low=0.001)
    release_factor: float = setting(0.5, "Scales the least move while a known release is expected.", low=0.01, high=1)
    usual_percent: float | None = setting(
        None, "The usual day of a symbol with no history. Unset: 0.5 for currencies, 3 for crypto, else 2.", low=0.001
    )

    def __post_init__(self) -> None:
        normalize(self, "pages.")


@dataclass(frozen=True)
class LargeMove:
    """The ``[large_move]`` group."""

    enabled: bool = setting(True, "Whether the detector runs. Without it, only jumps of `preaveraged` page.")
    hold_seconds: float = setting(2.0, "How long a move without a confirmed gap must hold to page.", low=0, high=20)

    def __post_init__(self) -> None:
        normalize(self, "large_move.")


@dataclass(frozen=True)
class Gaps:
    """The ``[gaps]`` group. A step is the usual move from one price to the next."""

    confirmations: int | None = setting(
        None, "Stamps that must stay beyond a gap. Unset: 3, or 5 under the paper preset.", low=2, high=20
    )
    share: float = setting(0.2, "The least part of a jump that its gap covers.", low=0, high=1)
    sudden_steps: float = setting(
        6.25, "A jump whose gap is under 60% of it takes this many steps, times √ticks that it lasted.", low=0
    )
    min_steps: float = setting(3.5, _NO_EFFECT, low=0)
    min_spreads: float = setting(1.25, "The least gap, in usual bid-ask spreads.", low=0)
    min_deviations: float = setting(12.0, "The least jump, in deviations of a pre-averaged return.", low=0)
    min_minutes: float = setting(5.0, "The least jump, in usual one-minute moves.", low=0)
    ample_steps: float = setting(26.0, "A jump of so many steps is large enough whatever min_minutes says.", low=0)
    burst_minutes: float = setting(4.0, "The least burst, in usual one-minute moves.", low=0)
    open_factor: float = setting(2.5, "How much larger a move must be at the opening auction.", low=1)
    extended_factor: float = setting(1.5, "How much larger, in one-minute moves, it must be in extended hours.", low=0)
    late_hold_seconds: float = setting(30.0, "How long a gap must last in a late-report window.", low=0, high=900)
    announcement_factor: float = setting(0.75, _NO_EFFECT + " See `pages.release_factor`.", low=0.1, high=1)
    announcement_minutes: float = setting(5.0, _NO_EFFECT, low=0, high=1440)
    check_quotes: bool = setting(True, "Whether a gap needs more evidence when the quotes have not followed it.")
    check_revisits: bool = setting(True, "Whether a return to a price of the last few ticks is no jump.")

    def __post_init__(self) -> None:
        normalize(self, "gaps.")


@dataclass(frozen=True)
class Preaveraged:
    """The ``[preaveraged]`` group."""

    enabled: bool = setting(True, "Whether the detector runs.")
    k: int = setting(20, "Price changes in a pre-averaged return; even.", low=4, high=500)
    window: int = setting(600, "Price changes behind its volatility.", low=50, high=100_000)
    warm_up: int = setting(
        80, "Price changes before a new symbol can alert; at least 3k + 10 are used.", low=0, high=10**6
    )
    tests_per_day: int = setting(50_000, "Price changes a day that the threshold allows for.", low=1000, high=10**9)
    threshold: float | None = setting(None, _THRESHOLD, low=0.1)

    def __post_init__(self) -> None:
        normalize(self, "preaveraged.")
        if self.k % 2:
            raise ConfigError(f"preaveraged.k must be even, not {self.k}")


@dataclass(frozen=True)
class LeeMykland:
    """The ``[lee_mykland]`` group."""

    enabled: bool = setting(True, "Whether the detector runs.")
    bar_seconds: float = setting(60.0, "The length of a bar.", low=0.001, high=86_400)
    window: int | None = setting(
        None, "Bars behind its volatility. Unset: √(252 · bars in 6.5 hours).", low=4, high=100_000
    )
    warm_up: int = setting(
        30, "Bars before the first test. The paper preset waits for a full window.", low=4, high=10**6
    )
    subtract_mean: bool = setting(False, "Take the window's mean return from the tested one.")
    threshold: float | None = setting(None, _THRESHOLD, low=0.1)

    def __post_init__(self) -> None:
        normalize(self, "lee_mykland.")


@dataclass(frozen=True)
class RollingBipower:
    """The ``[rolling_bipower]`` group."""

    enabled: bool = setting(True, "Whether the detector runs.")
    window: int = setting(2560, "Price changes that are tested together.", low=500, high=100_000)
    stride: int = setting(16, "Price changes from one test to the next.", low=1, high=100_000)
    theta: float = setting(0.5, "Sets the pre-averaging length, θ√window.", low=0.1, high=2)
    truncation: float = setting(5.0, "Pre-averaged returns beyond so many deviations count as jumps.", low=1)
    subsamples: int = setting(10, "Subsamples behind the standard error.", low=2, high=100)
    block_length: int = setting(10, "A subsample's blocks, in pre-averaging lengths.", low=3, high=100)
    threshold: float | None = setting(None, _THRESHOLD, low=0.1)

    def __post_init__(self) -> None:
        normalize(self, "rolling_bipower.")
        needed = (self.subsamples * self.block_length + 2) * self.k - 2
        if self.window < needed:
            raise ConfigError(
                f"rolling_bipower.window of {self.window} is too short for its blocks, which take {needed} price "
                "changes: lower theta, subsamples or block_length"
            )

    @property
    def k(self) -> int:
        """The number of price changes in one pre-averaged return."""
        return max(2, 2 * int(self.theta * self.window**0.5 / 2 + 1e-9))
