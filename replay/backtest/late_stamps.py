"""The correction of late stamps in Christensen, Timmermann and Veliyev (2023), section 3.2. It is hindsight."""

import numpy as np

from replay.backtest.tape import Tape
from streamjump.codes import APPROXIMATE, DATE_ONLY
from streamjump.signals.exits import EVENING
from streamjump.signals.view import Announcement
from streamjump.ticks.hours import Hours
from streamjump.times import MINUTE

_LARGE_MOVE = 0.025


def evening_before(news: Announcement, hours: Hours) -> tuple[int, int] | None:
    """The span from the close to 18:30 that is searched, if the stamp is after that day's close."""
    day = hours.day(hours.local_date(news.ts))
    if day is None or news.flag & DATE_ONLY or not day.close < min(news.ts, end := hours.at(day.date, EVENING)):
        return None
    return day.close, end


def corrected(news: Announcement, tape: Tape) -> Announcement:
    """Stamped at the start of the evening's most volatile minute, if that moved over 2.5% and was before the stamp."""
    span = evening_before(news, tape.hours)
    if span is None:
        return news
    minutes = np.arange(span[0], span[1] + MINUTE, MINUTE)
    moves = np.nan_to_num(np.abs(np.diff(tape.log_prices(minutes))))
    largest = int(moves.argmax())
    if moves[largest] <= _LARGE_MOVE or minutes[largest + 1] > news.ts:
        return news
    return news._replace(ts=int(minutes[largest]), flag=news.flag & ~APPROXIMATE)
