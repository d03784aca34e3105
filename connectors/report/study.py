"""The sections about a study of whole days."""

from typing import TYPE_CHECKING

import numpy as np

from connectors.report.axes import logarithmic
from connectors.report.chart import HALF, Chart, comparison
from connectors.report.markup import Html, counted, figure, join, legend, note, section, table, tag
from connectors.tables import local_time

if TYPE_CHECKING:
    from replay.study import Study

_HINTED_DAYS = 60
"""The strongest days that name themselves under the pointer. Each adds to the size of the page."""
_LISTED = 100
"""The most days, jumps or symbols in a table."""
_SESSION = {"trading_session": ("Session", "")}
_FREQUENCY = {"days": ("Days tested", ","), "jump_days": ("With a jump", ","), "frequency": ("Share", ".1%")}
_GROUPS = {
    "all": "All days",
    "announcement": "The firm announced in the session",
    "announcement_before_open": "The firm announced before it",
    "announcement_after_close": "The firm announced after it, on the same day",
    "no_announcement": "No announcement is known for that day",
    "another_firm_announced": "None is known, but another firm announced",
}
_TERMS = {
    "intercept": "A day with no announcement",
    "announcement": "An announcement",
    "positive_surprise": "Each {unit} of good news",
    "negative_surprise": "Each {unit} of bad news",
    "volatility": "Each percent of volatility before it",
}


def study_sections(study: "Study") -> Html:
    parts = (_variation, _strongest, _single_jumps, _signature, _frequency, _together, _announcements, _typed_news)
    return join(part(study) for part in parts)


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
        f"jump day if {study.options.describe_test()} finds more than chance allows, under {study.options.describe()}.",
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
        {**day, "peak": local_time(day["peak_ts"], study.zone(day["symbol"]), "%H:%M:%S")}
        for day in study.strongest_moves(_LISTED)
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
        "return": ("Return", "return"),
        "bns_statistic": ("5-minute test", ".1f"),
        "n": ("Price changes", ","),
        "announcement": ("Announcement", ""),
    }
    return section(
        "The strongest days",
        "Without a jump or a sharp burst of volatility, the statistic rarely exceeds 3. The jump share is the "
        "part of the day's variation that came from jumps. The older 5-minute test stands beside it for comparison. "
        "A move that is the largest of both sessions is listed once. Times are local.",
        table(days, columns),
    )


def _single_jumps(study: "Study") -> Html:
    jumps = study.table("jumps")
    if not jumps:
        return Html()
    largest = sorted(jumps, key=lambda row: -abs(row["size"]))[:_LISTED]
    rows = [{**row, "time": local_time(row["ts"], study.zone(row["symbol"]))} for row in largest]
    columns = {
        "symbol": ("Symbol", ""),
        "time": ("Local time", ""),
        "method": ("Test", ""),
        "size": ("Size", "return"),
        "gap": ("Gap", "return"),
        "statistic": ("Statistic", "+.1f"),
    }
    lead = (
        f"The {len(rows):,} largest of {len(jumps):,} findings by Lee and Mykland's test, on bars (lee_mykland) and on "
        "ticks (preaveraged). The gap is the range in which nothing traded. A small one means a continuous move."
    )
    return section("Single jumps", lead, table(rows, columns))


def _signature(study: "Study") -> Html:
    averages = [row for row in study.table("variation") if row["symbol"] is None]
    if not averages:
        return Html()
    columns = {
        "sampling": ("Sampling", ""),
        "days": ("Days", ","),
        "volatility": ("Volatility a year", ".1%"),
        "continuous_volatility": ("Its continuous part", ".1%"),
        "jump_variation": ("Variance due to jumps", ".1%"),
        "std_error": ("Standard error", ".1%"),
    }
    charts = []
    signature = study.table("signature") if study.options.signature else []
    for axis, title in (("seconds", "length of a bar in seconds"), ("theta", "width of pre-averaging, θ")):
        if len(rows := [row for row in signature if row[axis]]) > 1:
            x = [row[axis] for row in rows]
            shares = {"jump": [row["jump_variation"] for row in rows]}
            levels = {
                "price": [row["volatility"] for row in rows],
                "calm": [row["continuous_volatility"] for row in rows],
            }
            source = "on bars" if axis == "seconds" else "on ticks"
            charts.append(comparison(f"Volatility {source}", x, levels, title, "%", log=True))
            charts.append(comparison(f"Variance due to jumps {source}", x, shares, title, "%", log=True))
    return section(
        "How much of the variance is jumps",
        "Averages over symbols, in regular sessions. Bars take a burst of volatility for a jump, so the share usually "
        "falls as the sampling gets finer. It rises again on bars so short that noise rules them.",
        table(averages, columns),
        note(on_bars) if (on_bars := study.note_on_bars()) else "",
        legend({"line price": "volatility", "line calm": "its continuous part"}) if charts else "",
        tag("div", *charts, class_="halves"),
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
        table(symbols, {"symbol": ("Symbol", ""), **_SESSION, **_FREQUENCY, **intensity, **runs}, _LISTED),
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
    parts = [table(rows, columns)]
    if sectors := study.table("sector_cojumps"):
        parts += [tag("h3", "Within sectors"), table(sectors, {"sector": ("Sector", ""), **columns})]
    if index := study.table("index"):
        with_index = {
            "index": ("Index", ""),
            **_SESSION,
            "index_jump_days": ("Its jump days", ","),
            "stocks_jumping_with_it": ("Stocks jumping on those", ".1%"),
            "stocks_jumping_otherwise": ("On other days", ".1%"),
            "p_value": ("p", "p"),
        }
        parts += [tag("h3", "With the index"), table(index, with_index)]
    return section("Do symbols jump together?", lead, *parts)


def _announcements(study: "Study") -> Html:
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


def _typed_news(study: "Study") -> Html:
    if not (rows := study.table("news")):
        return Html()
    columns = {
        "type": ("Type", ""),
        "scope": ("About", ""),
        **_SESSION,
        "days": ("Days with it", ","),
        "jump_given_news": ("Jump, given the news", ".1%"),
        "jump_without_news": ("Jump, without it", ".1%"),
        "news_given_jump": ("The news, given a jump", ".1%"),
        "p_value": ("p", "p"),
    }
    lead = "News counts for a session in which it came out. A small p means more jumps than on randomly chosen days."
    return section("Jumps and news", lead, table(rows, columns))
