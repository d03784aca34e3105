"""Reports: one HTML file that works offline. Each function returns the page as UTF-8."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from connectors.report.idiosyncratic import idiosyncratic_sections
from connectors.report.page import page
from connectors.report.recorder import Recorder
from connectors.report.strategy import backtest_sections, cumulative_returns
from connectors.report.study import study_sections
from connectors.report.ticks import cleaning, move_counts, tick_sections

if TYPE_CHECKING:
    from replay.backtest.result import Result
    from replay.idiosyncratic import IdiosyncraticJumps
    from replay.study import Study

__all__ = ["Recorder", "backtest_report", "idiosyncratic_report", "replay_report", "study_report"]


def replay_report(recorder: Recorder, summary: Mapping[str, Any], subject: str = "") -> bytes:
    """`summary` is `Engine.summary()`, and `subject` says what was replayed."""
    headline = {**_input(summary), **move_counts(recorder)}
    sections = [tick_sections(recorder), cumulative_returns(recorder.closes), cleaning(summary)]
    return page("Jumps and bursts", subject, headline, sections)


def study_report(study: "Study", recorder: Recorder | None = None, subject: str = "") -> bytes:
    """With a recorder that observed the study, the page also shows prices and live alerts."""
    headline = _input(study.counts)
    for session, tally in study.counts["sessions"].items():
        headline[f"{session} sessions with a jump"] = f"{tally['jump_days']:,} of {tally['tested']:,}"
    sections = [study_sections(study), tick_sections(recorder) if recorder else "", cleaning(study.counts)]
    return page("Jump days", subject, headline, sections)


def backtest_report(result: "Result", recorder: Recorder | None = None, subject: str = "") -> bytes:
    headline = {
        **_input(result.summary),
        "announcements": f"{len(result.announcements):,}",
        "long or short signals": f"{sum(row.side != 'none' for row in result.announcements):,}",
    }
    sections = [backtest_sections(result), tick_sections(recorder) if recorder else "", cleaning(result.summary)]
    return page("Earnings backtest", subject, headline, sections)


def idiosyncratic_report(result: "IdiosyncraticJumps", subject: str = "") -> bytes:
    counts = result.counts
    headline = {
        "stocks": f"{counts['symbols']:,}",
        f"{result.options.period}s tested": f"{counts['tested']:,}",
        "jumps": f"{counts['jumps']:,}",
        "jumps a stock-year": f"{counts['jumps_a_year'] or 0:.1f}",
    }
    return page("Firm-specific jumps", subject, headline, [idiosyncratic_sections(result)])


def _input(summary: Mapping[str, Any]) -> dict[str, str]:
    figures = {"events": f"{summary['events']:,}"}
    if (symbols := summary.get("symbols")) is not None:
        figures["symbol" if symbols == 1 else "symbols"] = f"{symbols:,}"
    return figures
