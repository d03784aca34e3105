"""Lays out what was observed around a moment, for a terminal."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator

from replay.explain import verdicts
from replay.explain.observing import Moment, Observation
from replay.explain.verdicts import clock, percent
from streamjump.codes import KINDS, QUOTE, TRADE
from streamjump.times import SECOND, to_datetime

_WIDTH = 116
"""Sentences wrap at this column, so that they fit a terminal of 120."""
_SHOWN_EVENTS = 8
"""This many events are shown on either side of the largest step, which keeps the whole answer on one screen."""
_SESSIONS = {
    "closed": "while the market is shut",
    "pre": "before the open",
    "regular": "in the regular session",
    "post": "after the close",
    "overnight": "in the overnight session",
}


def lines(moment: Moment) -> Iterator[str]:
    """Yield the explanation, line by line."""
    local = to_datetime(moment.ts).astimezone(moment.zone)
    yield f"{moment.symbol} at {local:%Y-%m-%d %H:%M:%S %Z}, {_SESSIONS[moment.session]}"
    yield from _wrapped([*_state(moment), *_events_in_window(moment)])
    yield ""
    yield from _table(moment)
    for question, answer in (("Is it a jump?", verdicts.about_jump), ("Does it page?", verdicts.about_page)):
        yield ""
        yield question
        yield from _wrapped(answer(moment))
    yield ""
    yield "Alerts in the window" if verdicts.alerts_of(moment) else "No alert lies in the window."
    for alert in verdicts.alerts_of(moment):
        yield (
            f"  {clock(moment, alert['ts'])}  {alert['type']:<5} {percent(alert['size']):>8}  {alert['detector']:<15} "
            f"statistic {alert['statistic']:.2f} against {alert['threshold']:.2f}, severity {alert['severity']:.2f}, "
            f"after {(alert['detected_ts'] - alert['ts']) / SECOND:.1f} s{', PAGE' if alert['page'] else ''}"
        )


def _wrapped(sentences: list[str]) -> list[str]:
    return textwrap.wrap(" ".join(sentences), _WIDTH, initial_indent="  ", subsequent_indent="  ")


def _state(moment: Moment) -> Iterator[str]:
    if state := moment.state:
        minutes = state["usual_day_minutes"]
        source = f"from {minutes:,} minutes of regular trading" if minutes else "which is still a first guess"
        yield f"Its usual day is {state['usual_day']:.2%}, {source}."
        yield f"The detectors follow its {state['following']}, and have seen {state['price_changes']:,} price changes."
        if state["state"] != "ready":
            yield "It is halted." if state["state"] == "halted" else "The statistical tests are still warming up."
        if state["release_expected"]:
            yield "A release is expected."


def _events_in_window(moment: Moment) -> Iterator[str]:
    inside = [one for one in moment.observations if moment.start <= one.ts <= moment.end]
    window = f"The window from {clock(moment, moment.start)} to {clock(moment, moment.end)}"
    if not inside:
        yield f"{window} has no event. Check the date and the zone of --at against the nearest events below."
        return
    dropped = Counter(one.dropped for one in inside if one.dropped)
    reasons = ", ".join(f"{count:,} as {reason}" for reason, count in dropped.most_common())
    yield f"{window} has {len(inside):,} event{'s' * (len(inside) > 1)}."
    if dropped:
        yield f"Cleaning dropped {reasons}."


def _table(moment: Moment) -> Iterator[str]:
    """Yield the events around the largest step. Among many, quotes that the detectors pass over are left out."""
    observations, step = moment.observations, verdicts.largest_step(moment)
    centre = step.place if step else sum(one.ts < moment.ts for one in observations)
    places = range(len(observations))
    if len(observations) > 2 * _SHOWN_EVENTS and moment.state and moment.state["following"] == "trades":
        places = [p for p in places if p == centre or observations[p].event.kind[0] != QUOTE]  # type: ignore[assignment]
    shown = [p for p in places if p < centre][-_SHOWN_EVENTS:] + [p for p in places if p >= centre][: _SHOWN_EVENTS + 1]
    width = max((len(clock(moment, observations[place].ts)) for place in shown), default=0)
    yield f"  {'time':<{width}}  {'event':<36} {'statistic':>9} {'threshold':>9} {'move':>8} {'pages at':>8}"
    for place in shown:
        one = observations[place]
        note = f"dropped: {one.dropped}" if one.dropped else "largest step" if step and place == centre else ""
        yield f"  {clock(moment, one.ts):<{width}}  {_event(one):<36} {_figures(one)}  {note}".rstrip()


def _event(observation: Observation) -> str:
    event = observation.event
    if event.kind[0] == QUOTE:
        return f"quote {event.bid[0]:.10g} / {event.ask[0]:.10g}"
    if event.kind[0] != TRADE:
        return KINDS[event.kind[0]]
    size = "" if math.isnan(event.size[0]) else f", size {event.size[0]:,.10g}"
    return f"{'bar' if event.bar_seconds[0] > 0 else 'trade'} {event.price[0]:.10g}{size}"


def _figures(observation: Observation) -> str:
    """Return the fast statistic with its threshold, and the largest recent move with the size at which it pages."""
    reading, test, move = observation.reading, ("", ""), ("", "")
    if reading is not None and not observation.dropped:
        if math.isfinite(reading["statistic"]):
            test = f"{reading['statistic']:.1f}", f"{reading['threshold']:.1f}"
        if not math.isnan(reading["move"]):
            move = percent(reading["move"]), f"{reading['start']['threshold']:.2%}"
    return f"{test[0]:>9} {test[1]:>9} {move[0]:>8} {move[1]:>8}"
