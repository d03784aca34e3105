"""The correction of late stamps in Christensen, Timmermann and Veliyev (2023), section 3.2. It is hindsight."""

import numpy as np

from replay.backtest.tape import Tape
from streamjump.codes import APPROXIMATE, DATE_ONLY
from streamjump.signals.exits import EVENING
from streamjump.signals.view import Announcement
from streamjump.ticks.hours import Hours
from streamjump.times import MINUTE

_LARGE_MOVE = 0.025
"""The one-minute log return above which the paper takes the announcement to be out."""


def evening_before(announcement: Announcement, hours: Hours) -> tuple[int, int] | None:
    """The span from the close to 18:30 that is searched, if the stamp is after that day's close."""
    day = hours.day(hours.local_date(announcement.ts))
    if (
        day is None
        or announcement.flag & DATE_ONLY
        or not day.close < min(announcement.ts, end := hours.at(day.date, EVENING))
    ):
        return None
    return day.close, end


def corrected(announcement: Announcement, tape: Tape) -> Announcement:
    """Stamped at the start of the evening's most volatile minute, if that moved over 2.5% and was before the stamp."""
    span = evening_before(announcement, tape.hours)
    if span is None:
        return announcement
    minutes = np.arange(span[0], span[1] + MINUTE, MINUTE)
    moves = np.nan_to_num(np.abs(np.diff(tape.log_prices(minutes))))
    largest = int(moves.argmax())
    if moves[largest] <= _LARGE_MOVE or minutes[largest + 1] > announcement.ts:
        return announcement
    return announcement._replace(ts=int(minutes[largest]), flag=announcement.flag & ~APPROXIMATE)
