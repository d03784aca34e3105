"""The sections about a study of whole days."""

from typing import TYPE_CHECKING

import numpy as np

from connectors.report.axes import clock, logarithmic
from connectors.report.chart import HALF, Chart
from connectors.report.markup import Html, counted, figure, join, legend, note, section, table, tag

if TYPE_CHECKING:
    from replay.study import Study

_HINTED_DAYS = 60
_SESSION = {"trading_session": ("Session", "")}
_FREQUENCY = {"days": ("Days tested", ","), "jump_days": ("With a jump", ","), "frequency": ("Share", ".1%")}
_GROUPS = {
    "all": "All days",
    "announcement": "The firm announced in the session",
    "announcement_before_open": "The firm announced before it",
    "no_announcement": "The firm did not announce",
    "another_firm_announced": "It did not, but another did",
}
_TERMS = {
    "intercept": "A day with no announcement",
    "announcement": "An announcement",
    "positive_surprise": "Each {unit} of good news",
    "negative_surprise": "Each {unit} of bad news",
    "volatility": "Each percent of volatility before it",
}


def study_sections(study: "Study") -> Html:
    return join([_variation(study), _strongest(study), _frequency(study), _together(study), _news(study)])


def _variation(study: "Study") -> Html:
    figures = []
    for session, tally in study.counts["sessions"].items():
        facts = f"{counted(tally['tested'], 'day')} tested, {tally['jump_days']:,} with a jump"
        facts += f", {tally['too_thin']:,} with too few prices to test" if tally["too_thin"] else ""
        figures.append(figure(f"{session.capitalize()} session", facts, _scatter(study, session)))
    return section(
        "Which days had a jump",
        "Each dot is one symbol's day. Realized variation counts all of the day's movement; bipower variation counts "
        "only its continuous part. Without a jump the two agree and the dot lies near the diagonal. A day counts as a "
        f"jump day if it lies further above than chance allows, under {study.options.describe()}.",
        legend({"calm": "no jump found", "jump": "jump day", "line guide": "realized equals bipower"}),
        tag("div", *figures, class_="halves"),
    )


def _scatter(study: "Study", session: str) -> Html:
    rv, bv, jumped = study.variation(session)
    drawn = rv > 0
    if not drawn.any():
        return note("No day had enough prices to draw.")
    total, continuous, jumped = np.sqrt(rv[drawn]), np.sqrt(np.maximum(bv[drawn], 0)), jumped[drawn]
    # The correction for noise can leave no continuous part. Such a day is drawn at the edge.
    both = np.concatenate([total, continuous[continuous > 0]])
    scale = logarithmic(both, "%")
    chart = Chart(
        scale, scale, HALF, 360, "continuous movement (√ bipower variation)", "all movement (√ realized variation)"
    )
    ends = [both.min(), both.max()]
    chart.line(ends, ends, "guide")
    size = "large" if len(total) < 1000 else ""
    chart.dots(continuous[~jumped], total[~jumped], f"calm {size}")
    chart.dots(continuous[jumped], total[jumped], f"jump {size}")
    for day in study.strongest(_HINTED_DAYS if size else 0, session):
        if day["is_jump"] and day["rv"] > 0:
            hint = f"{day['symbol']} {day['date']}: statistic {day['statistic']:.1f}"
            chart.marker(max(day["bv"], 0) ** 0.5, day["rv"] ** 0.5, "jump", hint)
    return chart.svg(f"Realized against bipower variation in the {session} session")


def _strongest(study: "Study") -> Html:
    days = [
        {**day, "peak": clock(day["peak_ts"], study.zone(day["symbol"]), "%H:%M:%S")} for day in study.strongest(100)
    ]
    if not days:
        return Html()
    columns = {
        "symbol": ("Symbol", ""),
        "date": ("Date", ""),
        **_SESSION,
        "is_jump": ("Jump day", ""),
        "statistic": ("Statistic", ".1f"),
        "p_value": ("p", "p"),
        "jump_share": ("Jump share", ".0%"),
        "peak": ("Largest move", "s"),
        "return": ("Return", "+.2%"),
        "bns_statistic": ("5-minute test", ".1f"),
        "n": ("Price changes", ","),
        "announcement": ("Announcement", ""),
    }
    return section(
        "The strongest days",
        "Without a jump or a sharp burst of volatility, the statistic rarely exceeds 3. The jump share is the "
        "part of the day's variation that came from jumps. The older 5-minute test stands beside it for comparison. "
        "A largest move in the first minutes is often only the usual rush at the open. Times are local.",
        table(days, columns),
    )


def _frequency(study: "Study") -> Html:
    groups = [{**row, "group": _GROUPS[row["group"]]} for row in study.table("frequency")]
    if not groups:
        return Html()
    symbols = sorted(study.table("symbols"), key=lambda row: -row["jump_days"])
    intensity = {"intensity": ("Jumps a day", ".3f")}
    runs = {"runs": ("Runs", ","), "expected_runs": ("By chance", ".1f"), "runs_p_value": ("p", "p")}
    return section(
        "How often",
        "Jumps a day is the rate at which jumps would have to arrive, at random, to give that share of jump days.",
        table(groups, {**_SESSION, "group": ("Days", ""), **_FREQUENCY, **intensity}),
        tag("h3", "By symbol"),
        note("A run is a stretch of consecutive jump days. A small p means fewer runs than chance: jumps cluster."),
        table(symbols, {"symbol": ("Symbol", ""), **_SESSION, **_FREQUENCY, **intensity, **runs}, 100),
    )


def _together(study: "Study") -> Html:
    if not (rows := study.table("cojumps")):
        return Html()
    columns = {
        **_SESSION,
        "days": ("Days", ","),
        "cojump_days": ("With two or more jumping", ","),
        "expected_cojump_days": ("By chance", ",.1f"),
        "pairs": ("Same-day pairs", ","),
        "expected_pairs": ("By chance", ",.1f"),
        "p_value": ("p", "p"),
    }
    lead = "A small p means that symbols jump on the same day more often than they would if each jumped by itself."
    return section("Do symbols jump together?", lead, table(rows, columns))


def _news(study: "Study") -> Html:
    if not any(row["group"] == "announcement" for row in study.table("frequency")):
        return Html()
    unit = "standard deviation" if study.counts["surprise"] == "standardized" else "100% (of the estimate)"
    terms = [{**row, "term": _TERMS[row["term"]].format(unit=unit)} for row in study.table("logit")]
    figures = {"coefficient": ("Log odds", "+.2f"), "std_error": ("Standard error", ".2f"), "p_value": ("p", "p")}
    if any(row["coefficient"] is not None for row in terms):
        lead = "A logit model of jump days. A positive figure makes a jump more likely; a small p rules out chance."
        parts = [table(terms, {"term": ("Term", ""), **figures, "note": ("Note", "")})]
    else:
        lead, parts = f"A model of what makes a jump likely could not be fitted ({terms[0]['note']}).", []
    if spillover := sorted(study.table("spillover"), key=lambda row: -row["frequency"]):
        baseline = {"baseline_frequency": ("When nobody announces", ".1%")}
        parts += [
            tag("h3", "Spillover"),
            note("How often the other symbols jumped on the days when one firm announced."),
            table(spillover, {"announcer": ("Announcing firm", ""), **_SESSION, **_FREQUENCY, **baseline}, 50),
        ]
    return section("What announcements do", lead, *parts)
