"""What an ordinary move looks like just now: the yardstick of every guard.

Steps are measured in tick time, where none is smaller than the price grid allows, so the yardstick has the grid as its
floor without knowing it, and it is the same at any scale of prices or returns.
"""

import numpy as np

from streamjump._jit import helper, inline
from streamjump._layout import Row, struct
from streamjump.times import MINUTE

NOISE = struct(
    recent="f8",  # The mean squared step, over some twenty ticks
    usual="f8",  # and over some hundreds.
    spacing="f8",  # The mean time from tick to tick, in nanoseconds.
    spread="f8",  # The mean bid-ask spread, as a return.
    steps="i8",
    announced_ts="i8",
)

_RECENT_WEIGHT = 1 / 16
_USUAL_WEIGHT = 1 / 256
_SPREAD_WEIGHT = 1 / 32
_CLIP = 16.0
"""A squared step counts as at most this many times the mean, so that a jump or a bad print barely moves it."""


@inline
def add_step(noise: Row, step: float, wait_ns: int) -> None:
    noise.steps += 1
    square = step * step
    if noise.steps > 4:
        square = min(square, _CLIP * max(noise.recent, noise.usual))
    recent, usual = _RECENT_WEIGHT, _USUAL_WEIGHT
    if noise.steps * _USUAL_WEIGHT < 1:
        usual = 1 / noise.steps
        recent = max(recent, usual)
    noise.recent += recent * (square - noise.recent)
    noise.usual += usual * (square - noise.usual)
    noise.spacing += recent * (wait_ns - noise.spacing)


@inline
def add_quote(noise: Row, bid: float, ask: float) -> None:
    spread = (ask - bid) / ask
    noise.spread += _SPREAD_WEIGHT * (spread - noise.spread) if noise.spread else spread


@inline
def step_variance(noise: Row) -> float:
    return float(max(noise.recent, noise.usual))


@helper
def allowance(noise: Row, rules: Row, phase: Row, ts: int) -> float:
    """How much larger than the past suggests a move may be at this time: more at the open, less after news."""
    factor = 1.0
    if phase.opened:
        factor += (rules.open_factor - 1) * np.exp2((phase.opened - ts) / (rules.open_minutes * MINUTE))
    if ts - noise.announced_ts <= rules.announcement_minutes * MINUTE:
        factor *= rules.announcement_factor
    return factor
