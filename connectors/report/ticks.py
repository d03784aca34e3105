"""The sections about a run of the engine: prices, alerts, close-ups and cleaning."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from connectors.moves import ALERT_TYPES, Move
from connectors.report.axes import CLOSURE, Axis, Floats, linear, logarithmic, trading_time
from connectors.report.chart import SMALL, WIDE, Chart, bars
from connectors.report.markup import Html, counted, figure, folded, join, legend, note, section, table
from connectors.report.recorder import MARKS, Recorder, weight
from connectors.report.sketch import Zoom
from connectors.tables import local_time, percent
from streamjump.times import MINUTE, SECOND

SYMBOLS = 24
"""The most price charts on a page. Each takes about 20 kB."""

_BREAKS = 60
"""The price is broken at each closure, unless so many breaks would leave only crumbs."""
_LISTED = 200
"""The most moves in the table."""
_NAMED_SPLITS = 4
"""A chart's note gives the dates of this many splits."""
_DETECTORS = {
    "preaveraged": "tick test",
    "lee_mykland": "bar test",
    "rolling_bipower": "window test",
    "large_move": "size of the move",
}
_REASONS = {
    "bad_symbol": "No usable symbol",
    "bad_timestamp": "No usable time",
    "bad_price": "No usable price",
    "bad_size": "No usable size",
    "late": "Arrived too far out of order",
    "ahead_of_time": "Stamped far in the future",
    "symbol_cap": "Beyond the limit on symbols",
    "sale_condition": "Trade reported late or priced elsewhere",
    "correction": "Trade cancelled or corrected",
    "venue": "From an excluded venue",
    "outside_hours": "Outside trading hours",
    "quote_condition": "Quote that could not be traded on",
    "crossed_quote": "Bid above the offer",
    "one_sided_quote": "Quote with only one side",
}


def move_counts(recorder: Recorder) -> dict[str, str]:
    """Return the headline figures. They count moves, as the lines of a terminal table do."""
    totals = {kind: sum(n for (_, k), n in recorder.moves.items() if k == kind) for kind in ALERT_TYPES}
    return {"jumps": f"{totals['jump']:,}", "bursts": f"{totals['burst']:,}", "pages": f"{recorder.records['page']:,}"}


def prices(recorder: Recorder) -> Html:
    def rank(symbol: str) -> tuple[Any, ...]:
        largest = max(map(weight, recorder.folded[symbol].values()), default=(False, 0.0))
        return largest, bool(recorder.announcements[symbol]), recorder.sketches[symbol].prices

    symbols = sorted(sorted(recorder.sketches), key=rank, reverse=True)
    if not symbols:
        return section("Prices and alerts", "No price passed cleaning, so there is nothing to draw.")
    return section(
        "Prices and alerts",
        "A jump is a move in which the price skipped a range where nothing traded. A burst is as fast, but traded "
        "all the way. Under each price, the statistic measures the latest move in units of the symbol's recent "
        "noise. Passing the threshold raises an alert only if the next prices confirm the move, so a lone bad print "
        "raises none. Two slower tests, on bars and on a window of ticks, can raise alerts too. A move that is large "
        "for the symbol's usual day pages, whichever kind it is, and has a larger mark.",
        legend(
            {
                "line price": "price",
                "jump": "jump",
                "burst": "burst",
                "line news": "announcement",
                "line calm": "statistic",
                "line limit": "threshold",
            }
        ),
        folded([_price_figure(recorder, symbol) for symbol in symbols[:SYMBOLS]], 3, "symbols", "wide"),
        note(f"The {SYMBOLS} of {len(symbols):,} symbols with the largest moves.") if len(symbols) > SYMBOLS else "",
    )


def _price_figure(recorder: Recorder, symbol: str) -> Html:
    sketch, zone = recorder.sketches[symbol], recorder.zone(symbol)
    moves = sorted(recorder.folded[symbol].values(), key=weight)
    # A step that raised an alert came within a session, after a halt, and so is no split.
    splits = [split for split in sketch.splits if all(abs(move.ts - split[0]) > MINUTE for move in moves)]
    ts = sketch.outline["ts"]
    price = _adjusted(ts, sketch.outline["price"], splits)
    marked = _adjusted([move.ts for move in moves], [move.price_after for move in moves], splits)
    time = trading_time(ts, zone)
    statistic, threshold = np.abs(sketch.outline["statistic"]), sketch.outline["threshold"]
    tested = np.isfinite(statistic).any()

    scale = logarithmic([price.min(), price.max(), *marked])
    top = Chart(time._replace(ticks=()) if tested else time, scale, WIDE, 180)
    for stamp in recorder.announcements[symbol]:
        if ts[0] <= stamp <= ts[-1]:
            top.rule(stamp, "news", f"Announcement at {local_time(stamp, zone)}")
    closures = np.flatnonzero(np.diff(ts) > CLOSURE) + 1
    if len(closures) > _BREAKS:
        closures = closures[:0]
    top.line(np.insert(ts, closures, ts[closures]), np.insert(price, closures, np.nan), "price")
    for move, level in zip(moves, marked, strict=True):
        hint = f"{_headline(move)} at {local_time(move.ts, zone)}"
        top.marker(move.ts, level, move.type, hint, radius=6.5 if move.page else 3.5)
    parts = [top.svg(f"Price of {symbol}")]
    if tested:
        # An earnings jump scores hundreds, which would flatten the threshold against the axis.
        ceiling = min(
            np.nanmax(np.fmax(statistic, threshold)), 3 * np.nanmax(np.nan_to_num(threshold, nan=1, posinf=1))
        )
        bottom = Chart(time, linear([0, ceiling], ticks=2, pad=0.03), WIDE, 84)
        bottom.spikes(ts, statistic, "calm")
        bottom.line(ts, threshold, "limit")
        parts.append(bottom.svg(f"Test statistic of {symbol} against its threshold"))
    else:
        parts.append(note("The tick test was off, or still warming up."))

    if splits:
        dates = ", ".join(local_time(stamp, zone, "%Y-%m-%d") for stamp, _ in splits[:_NAMED_SPLITS])
        dates += f" and {len(splits) - _NAMED_SPLITS} more" if len(splits) > _NAMED_SPLITS else ""
        why = "The price changed by 40% or more from the day before in the data, as at a split"
        parts.append(note(f"{why}: {dates}. Earlier prices are scaled to join the later ones."))

    jumps, bursts = (recorder.moves[symbol, kind] for kind in ALERT_TYPES)
    dates = " to ".join(dict.fromkeys(local_time(int(stamp), zone, "%Y-%m-%d") for stamp in ts[[0, -1]]))
    facts = [counted(jumps, "jump"), counted(bursts, "burst"), counted(sketch.prices, "price"), dates, _zone_name(zone)]
    if jumps + bursts > MARKS:
        facts.append(f"the {MARKS} largest are marked")
    return figure(symbol, " · ".join(facts), *parts)


def _adjusted(stamps: ArrayLike, prices: ArrayLike, splits: list[tuple[int, float]]) -> Floats:
    """Scale the prices before each split to the level after it, so that the step does not flatten all else."""
    scaled = np.array(prices, float)
    for stamp, ratio in splits:
        scaled[np.asarray(stamps) < stamp] *= ratio
    return scaled


def alerts(recorder: Recorder) -> Html:
    total = sum(recorder.moves.values())
    if not total:
        return section("Alerts up close", "There was no jump and no burst.")
    zooms = [
        _zoom_figure(zoom, recorder.folded[symbol][episode], recorder.zone(symbol))
        for (symbol, episode), zoom in recorder.zooms.items()
    ]
    kept = sorted((move for moves in recorder.folded.values() for move in moves.values()), key=weight, reverse=True)
    rows = [
        {
            **move._asdict(),
            "price_after": move.price_after,
            "time": local_time(move.ts, recorder.zone(move.symbol)),
            "detector": _DETECTORS.get(move.detector, move.detector),
            "delay": _duration(move.detected_ts - move.ts),
        }
        for move in kept[:_LISTED]
    ]
    columns = {
        "symbol": ("Symbol", ""),
        "time": ("Local time", ""),
        "trading_session": ("Session", ""),
        "type": ("Kind", ""),
        "page": ("Paged", ""),
        "log_return": ("Move", "return"),
        "severity": ("Severity", ".2f"),
        "price_before": ("From", ".7g"),
        "price_after": ("To", ".7g"),
        "detector": ("First found by", ""),
        "delay": ("After", "s"),
    }
    raised = " and ".join(counted(recorder.records[kind], f"{kind} record") for kind in ALERT_TYPES)
    return section(
        "Alerts up close",
        "Each dot is one change of price, evenly spaced whatever the time between them. Moves that paged come first, "
        "largest first. Severity is the move in the symbol's usual daily moves. Several tests can report one move, "
        f"and it is shown once, at its largest: {raised} make {counted(total, 'move')}.",
        legend(
            {"price": "price", "area quotes": "bid to offer", "line limit": "the step", "line known": "alert raised"}
        ),
        folded(zooms, 6, "close-ups", "small"),
        table(rows, columns),
        note(f"Of {total:,} moves, {len(zooms)} are drawn and {len(rows)} listed.") if total > len(zooms) else "",
    )


def _zoom_figure(zoom: Zoom, move: Move, zone: tzinfo) -> Html:
    alert = zoom.alert
    ticks = np.concatenate([zoom.before, zoom.after])
    title = f"{move.symbol} {_headline(move)}"
    moment = local_time(alert["ts"], zone)
    if len(ticks) < 2:
        return figure(title, moment, note("Too few prices around it to draw."))
    steps, split = np.arange(len(ticks)), len(zoom.before)
    scale = linear(steps, pad=0.02)
    labelled = [i for i in (0, split, len(ticks) - 1) if i < len(ticks)]
    if len(labelled) == 3 and not 0.25 < split / len(ticks) < 0.75:
        del labelled[1]
    labels = [(float(scale.place(i)), local_time(int(ticks["ts"][i]), zone, "%H:%M:%S")) for i in labelled]
    chart = Chart(Axis(scale.place, labels), linear([*ticks["price"], alert["price_before"]]), SMALL, 170)
    chart.band(steps, ticks["bid"], ticks["ask"], "quotes")
    delay = _duration(alert["detected_ts"] - alert["ts"])
    if alert["detected_ts"] <= ticks["ts"][-1]:
        known = np.searchsorted(ticks["ts"], alert["detected_ts"], "right") - 1
        chart.rule(float(known), "known", f"Alert raised after {delay}")
    chart.line(steps, ticks["price"], "calm")
    chart.line([split - 0.5] * 2, [alert["price_before"], alert["price_after"]], "limit bold")
    chart.dots(steps, ticks["price"], "price")
    found = (
        f"{percent(alert['size'])} found after {delay} by the {_DETECTORS.get(alert['detector'], alert['detector'])}"
    )
    return figure(title, moment, chart.svg(f"Prices around {title}"), note(found))


def cleaning(summary: Mapping[str, Any]) -> Html:
    """Return the section on dropped events, from the engine's `summary`."""
    events, dropped = summary["events"], {reason: n for reason, n in summary["dropped"].items() if n}
    title = "What cleaning dropped"
    if not dropped:
        return section(title, f"Nothing: all {events:,} events were used.")
    rows = [
        (f"{_REASONS[reason]} ({reason})" if reason in _REASONS else reason, n, f"{n:,} ({n / max(events, 1):.2%})")
        for reason, n in sorted(dropped.items(), key=lambda item: -item[1])
    ]
    lead = f"Of {events:,} events, {summary['used']:,} were used. Each of the others is counted under one reason."
    return section(title, lead, bars(rows, "calm"))


def tick_sections(recorder: Recorder) -> Html:
    recorder.finish()
    return join([prices(recorder), alerts(recorder)])


def _headline(move: Move) -> str:
    return f"{percent(move.log_return)} {move.type}{', paged' * move.page}"


def _duration(nanoseconds: int) -> str:
    seconds = nanoseconds / SECOND
    if seconds < 1:
        return f"{seconds * 1000:.0f} ms"
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def _zone_name(zone: tzinfo) -> str:
    return f"{str(zone).rpartition('/')[2].replace('_', ' ')} time"
