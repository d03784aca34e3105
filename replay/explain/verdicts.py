"""Finds the rule that kept a moment's move from being a jump or a page, and says it in plain words."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

from replay.explain.observing import Moment, Observation
from streamjump import Record
from streamjump.detectors import holds
from streamjump.times import SECOND, to_datetime

_GAP_RULES = {
    "no_range": "It skipped no range: it traded at the prices on its way, or stayed among those of the last few ticks.",
    "within_spread": "It skipped {value:.2%}, and the usual spread explains up to {limit:.2%} (gaps.min_spreads).",
    "warming": "The symbol was warming up, with {value:.0f} of the {limit:.0f} price changes (preaveraged.warm_up).",
    "revisit": "The price only went back to where it had lately been, as late reports do (gaps.check_revisits).",
    "fell_back": "The next prices fell back into the range that it had skipped, as they do after a bad print.",
    "few_stamps": "Only {value:.0f} of the {limit:.0f} prices that confirm a gap came after it (gaps.confirmations).",
    "local_volatility": "The move of {value:.2%} was under the {limit:.2%} that the local volatility asks for "
    "(gaps.min_deviations).",
    "too_small": "The move of {value:.2%} was under the {limit:.2%} that is unusual for this symbol at this time of "
    "day (gaps.min_minutes).",
    "gradual": "The move of {value:.2%} was not mostly gap, and would then have to reach {limit:.2%} as quickly "
    "(gaps.sudden_steps).",
    "late_reports": "Old trades are reported at this time of day, and the gap lasted {value:.0f} s of the {limit:.0f} "
    "s that it then needs (gaps.late_hold_seconds).",
    "small_share": "Its gap of {value:.2%} was under the {limit:.2%} that a move of its size needs (gaps.share).",
    "quotes": "The bid and the offer did not both follow it (gaps.check_quotes).",
    "lost_data": "It came across a close, a gap event or a silence far beyond the symbol's habit, so nobody knows how "
    "the price got there.",
}
_PAGE_RULES = {
    "market_shut": "The market was shut, and its prices page nobody.",
    "came_back": "The price came back before it was borne out, as it does after a bad print.",
    "few_prices": "Only {value:.0f} of the {limit:.0f} prices that bear a move out came.",
    "not_held": "It lasted {value:.1f} s of the {limit:.1f} s that a move must hold (large_move.hold_seconds).",
    "late_reports": "Old trades are reported at this time of day, and it lasted {value:.0f} s of the {limit:.0f} s "
    "that it then needs (gaps.late_hold_seconds).",
    "quotes": "Newer quotes still stood at the old price, as they do during bad prints.",
    "light_volume": "Its bars had a volume of {value:,.0f}, and a real move of this symbol has {limit:,.0f} or more.",
    "within_spread": "The trades only went from one side of a spread of {limit:.2%} to the other.",
    "switched_off": "The detector of large moves is switched off (large_move.enabled).",
}
_FACTORS = {
    "slow": "for the time that it took",
    "opening": "soon after the open",
    "aftershock": "soon after a page",
    "late_reports": "while old trades are reported",
    "release": "with a release expected",
    "young": "for a symbol with few prices so far",
}
"""Each factor of the page threshold, and why it applies."""


class Step(NamedTuple):
    """A change of the price that the detectors follow."""

    place: int
    """The index of the observation at which the price had changed."""
    ts: int
    size: float
    least: float
    """The least step that the gap check would have looked at."""


def percent(log_return: float) -> str:
    return f"{math.expm1(log_return):+.2%}"


def clock(moment: Moment, ts: int) -> str:
    """Return a stamp's time of day in the moment's zone, with its date if that is not the moment's own."""
    local, own = (to_datetime(int(stamp)).astimezone(moment.zone) for stamp in (ts, moment.ts))
    return f"{local:%H:%M:%S.%f}"[:-3] if local.date() == own.date() else f"{local:%Y-%m-%d %H:%M:%S}"


def alerts_of(moment: Moment) -> list[Record]:
    """Return the alerts whose move or whose detection lies in the window."""
    alerts = (record for record in moment.records if record["type"] in ("jump", "burst"))
    return [r for r in alerts if any(moment.start <= r[key] <= moment.end for key in ("ts", "detected_ts"))]


def largest_step(moment: Moment) -> Step | None:
    """Return the window's largest step. A step that only undoes the one before counts as that one."""
    stamps: dict[int, tuple[int, Any]] = {}
    for place, (_, _, reading) in enumerate(moment.observations):
        if reading is not None and reading["price_ts"]:
            first_place = stamps.get(int(reading["price_ts"]), (place,))[0]
            stamps[int(reading["price_ts"])] = first_place, reading
    largest = None
    for (_, (_, before)), (ts, (place, after)) in pairwise(stamps.items()):
        size = math.log(after["price"] / before["price"])
        undoes = largest is not None and largest.ts == before["price_ts"] and abs(size / largest.size + 1) < 0.5
        if moment.start <= ts <= moment.end and not undoes and abs(size) > abs(largest.size if largest else 0):
            largest = Step(place, ts, size, float(after["least_step"]))
    return largest


def about_jump(moment: Moment) -> list[str]:
    """Return sentences on whether the window has a jump, and if not, why its largest step is none."""
    if jump := next((alert for alert in alerts_of(moment) if alert["type"] == "jump"), None):
        return [
            f"Yes. At {clock(moment, jump['ts'])} the price moved {percent(jump['size'])}, and skipped "
            f"{jump['gap']:.2%} on the way. The statistic of {jump['detector']} was {jump['statistic']:.1f}, against "
            f"a threshold of {jump['threshold']:.1f}."
        ]
    step = largest_step(moment)
    if step is None:
        return ["No. The price that the detectors follow did not change in this window."]
    return [f"No. The largest step was {percent(step.size)}, at {clock(moment, step.ts)}.", _why_no_jump(moment, step)]


def _why_no_jump(moment: Moment, step: Step) -> str:
    hold, weighed = None, False
    for _, _, reading in moment.observations[step.place :]:
        assert reading is not None
        rule = holds.RULES[reading["gap_hold"]["rule"]]
        if reading["price_ts"] == step.ts:
            if rule == "lost_data":
                return _GAP_RULES[rule]
            continue
        still_weighed = reading["candidate_ts"] == step.ts
        if rule in _GAP_RULES and (still_weighed or hold is None or rule == "fell_back"):
            hold = reading["gap_hold"]
        weighed |= still_weighed
        if not still_weighed:
            break
    else:
        if hold is None:
            return "No later price came to confirm it."
    if moment.session == "closed":
        return "The market was shut, so its prices were not traded ones."
    if not weighed and abs(step.size) <= step.least:
        return f"That is an ordinary step for this symbol. The gap check looks at steps over {step.least:.3%}."
    earlier = [r for r in moment.records if r["type"] == "jump" and 0 < step.ts - r["ts"] <= _episode_ns(moment)]
    if earlier:
        return f"It belongs to the move of the jump at {clock(moment, earlier[-1]['ts'])} (episode_seconds)."
    if hold is None:
        return "It came too soon after a long silence or a close, or after a larger step that was still being weighed."
    return _sentence(_GAP_RULES, hold)


def _episode_ns(moment: Moment) -> int:
    return round(moment.config.episode_seconds * SECOND)


def about_page(moment: Moment) -> list[str]:
    """Return sentences on whether the window has a page, and if not, why its largest move gave none."""
    if page := next((alert for alert in alerts_of(moment) if alert["page"]), None):
        return [
            f"Yes, at {clock(moment, page['detected_ts'])}. The price had moved {percent(page['move'])}, which is "
            f"{page['severity']:.2f} usual days. Pages begin at {moment.config.pages.severity:g} (pages.severity)."
        ]
    moved = [(place, one) for place, one in enumerate(moment.observations) if _excess(moment, one) > 0]
    if not moved:
        return ["No. The price did not move in this window, or only across a close."]
    place, nearest = max(moved, key=lambda entry: _excess(moment, entry[1]))
    reading: Any = nearest.reading
    start = reading["start"]
    sentences = [
        f"No. The move nearest to a page was {percent(reading['move'])} in "
        f"{(start['ts'] - start['before_ts']) / SECOND:.0f} s, up to {clock(moment, start['ts'])}. That is "
        f"{abs(reading['move']) / reading['usual_day']:.2f} usual days.",
        _threshold(moment, reading),
    ]
    if _excess(moment, nearest) > 1:
        sentences.append(_why_held(moment, moment.observations[place:]))
    return sentences


def _excess(moment: Moment, observation: Observation) -> float:
    """Return the move up to an event of the window as a multiple of its page threshold, and 0 for other events."""
    reading = observation.reading
    if reading is None or not moment.start <= reading["start"]["ts"] <= moment.end or math.isnan(reading["move"]):
        return 0.0
    return float(abs(reading["move"]) / reading["start"]["threshold"])


def _threshold(moment: Moment, reading: Any) -> str:
    """Say what the page threshold was, and what made it so."""
    needed, severity = reading["start"]["threshold"], moment.config.pages.severity
    factors = {name: reading["factors"][name] for name in _FACTORS if abs(reading["factors"][name] - 1) >= 0.005}
    usual = severity * reading["usual_day"] * math.prod(reading["factors"].item())
    if reading["following"] and not math.isclose(needed, usual):
        earlier = [r for r in moment.records if r.get("page") and r["detected_ts"] <= reading["start"]["ts"]]
        when = f" at {clock(moment, earlier[-1]['detected_ts'])}" if earlier else ""
        return f"A page needed {needed:.2%}: after the page{when}, the move must double or be more than undone."
    if needed < usual and not math.isclose(needed, usual):
        return f"A page needed {needed:.2%}, which always pages (pages.percent)."
    if not math.isclose(needed, usual):
        return f"A page needed {needed:.2%}, since this symbol's ordinary steps are so large."
    parts = [f"{severity:g} (pages.severity) times the usual day of {reading['usual_day']:.2%}"]
    parts += [f"times {factor:.2f} {_FACTORS[name]}" for name, factor in factors.items()]
    return f"A page needed {needed:.2%}, which is {', '.join(parts)}."


def _why_held(moment: Moment, later: list[Observation]) -> str:
    """Say what kept a move beyond its threshold from paging. `later` begins with the event that went furthest."""
    if moment.session == "closed":
        return _PAGE_RULES["market_shut"]
    sentences = []
    for _, _, reading in later:
        rule = holds.RULES[reading["page_hold"]["rule"]] if reading is not None else "none"
        if rule == "came_back":
            sentences.append(_PAGE_RULES[rule])
            break
        if rule in _PAGE_RULES and reading is not None:
            sentences = [_sentence(_PAGE_RULES, reading["page_hold"])]
    page = next((r for r in moment.records if r.get("page") and r["detected_ts"] > moment.end), None)
    if page is not None and page["ts"] <= later[-1].ts:
        sentences.append(f"It paged later, at {clock(moment, page['detected_ts'])}.")
    return " ".join(sentences) or "No later price came to bear it out."


def _sentence(rules: dict[str, str], hold: Any) -> str:
    return rules[holds.RULES[hold["rule"]]].format(value=hold["value"], limit=hold["limit"])
