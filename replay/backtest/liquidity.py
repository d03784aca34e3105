"""Spreads and volume around releases, against the same time of day on earlier days.

Christensen, K., Timmermann, A. and Veliyev, B. (2023), section 4.1 and figure 2. The paper draws one control day at
random. Here the days just before a release serve, which needs no second pass over the ticks and is less noisy.
"""

import math
import warnings
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replay._rows import finite
from replay.backtest.activity import STEP, Activity, Floats
from replay.backtest.result import Liquidity
from replay.backtest.tape import Tape
from streamjump.ticks.hours import Hours
from streamjump.times import MINUTE, SECOND

REACH = 30 * MINUTE
"""Activity is measured this long before and after the news."""

_STEPS = 2 * REACH // STEP
_CONTROL_DAYS = timedelta(7)
"""The trading days within this time before a release are its control days."""
_AFTERMATH = timedelta(3)
"""A day within this time after another release is no control. It covers the Monday after a Friday."""


class ControlDay(NamedTuple):
    """The activity of an earlier day. Adding `shift` to a time of the release's day gives that time on this day."""

    shift: int
    activity: Activity


def control_days(hours: Hours, on: date, first: int, last: int, releases: Collection[date]) -> list[ControlDay]:
    """Lay out the control days of news on that date, which comes out between `first` and `last`."""
    if (today := hours.day(on)) is None:
        return []
    controls = []
    for back in range(_CONTROL_DAYS.days, 0, -1):
        day = hours.day(on - timedelta(back))
        if day is None or day.close - day.open != today.close - today.open:
            continue
        if not any(day.date - timedelta(ago) in releases for ago in range(_AFTERMATH.days + 1)):
            shift = day.open - today.open
            start = first + shift - REACH - STEP
            controls.append(ControlDay(shift, Activity(start, last + shift + REACH + STEP, day.start)))
    return controls


class LiquidityProfile:
    """Adds up releases. If some have control days, only those count, so that both columns are of the same stocks."""

    def __init__(self) -> None:
        self._groups = {paired: _Group() for paired in (True, False)}

    def add(self, tape: Tape, origin_ts: int, controls: list[ControlDay]) -> None:
        start = origin_ts - REACH
        release = Activity(start, origin_ts + REACH, 0)
        release.add(tape.events)
        others = [day.activity.profile(start + day.shift, _STEPS) for day in controls if day.activity.seen]
        others = [profile for profile in others if profile.shape[1] == _STEPS]
        control = np.full((3, _STEPS), np.nan)
        if others:
            stacked = np.array(others)
            control = np.array([*stacked[:, :2].mean(axis=0), _median(stacked[:, 2])])
        self._groups[bool(others)].add(tape, np.array([release.profile(start, _STEPS), control]), len(others))

    def rows(self) -> list[Liquidity]:
        return list(self._groups[bool(self._groups[True].count)].rows())


class _Group:
    """The sums over releases that all have control days, or that all have none."""

    def __init__(self) -> None:
        self.count = 0
        self._control_days = 0
        self._bar = 0
        self._sums: dict[str, Floats] = {}
        """Trades and volume on both kinds of day. They are kept by symbol, so that no order of input changes a sum."""
        self._spreads: list[NDArray[np.float32]] = []

    def add(self, tape: Tape, profiles: Floats, days: int) -> None:
        self.count += 1
        self._control_days += days
        self._bar = max(self._bar, tape.bar)
        self._sums[tape.symbol] = self._sums.get(tape.symbol, 0.0) + profiles[:, :2]
        if not np.isnan(profiles[:, 2]).all():
            self._spreads.append(profiles[:, 2].astype(np.float32))

    def rows(self) -> Iterator[Liquidity]:
        """Bars say nothing about the time within them, nor about the number of trades."""
        merged = math.lcm(self._bar, STEP) // STEP if self._bar > STEP else 1
        if not self.count or _STEPS // 2 % merged:
            return
        sums = np.sum([self._sums[symbol] for symbol in sorted(self._sums)], axis=0)
        (trades, volume), (control_trades, control_volume) = sums.reshape(2, 2, -1, merged).sum(axis=3) / self.count
        spreads = _median(np.array(self._spreads)) if self._spreads else np.full((2, _STEPS), np.nan)
        spread, control_spread = spreads[:, merged - 1 :: merged]
        for i in range(len(volume)):
            yield Liquidity(
                seconds=((i + 1) * merged * STEP - REACH) // SECOND,
                trades=None if self._bar else finite(trades[i]),
                control_trades=None if self._bar else finite(control_trades[i]),
                volume=finite(volume[i]),
                control_volume=finite(control_volume[i]),
                spread_bps=finite(spread[i]),
                control_spread_bps=finite(control_spread[i]),
                announcements=self.count,
                control_days=self._control_days,
            )


def _median(values: NDArray[np.floating]) -> Floats:
    """The median of the known values along the first axis, or NaN where none is known."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.asarray(np.nanmedian(values, axis=0), np.float64)
