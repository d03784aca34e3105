"""Reports: one HTML file that works offline. Each function returns the page as UTF-8."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from connectors.report.backtest import backtest_sections
from connectors.report.idiosyncratic import idiosyncratic_sections
from connectors.report.page import page
from connectors.report.provenance import provenance
from connectors.report.recorder import Recorder
from connectors.report.strategy import cumulative_returns
from connectors.report.study import study_sections
from connectors.report.ticks import cleaning, move_counts, tick_sections

if TYPE_CHECKING:
    from replay.backtest.result import Result
    from replay.idiosyncratic import IdiosyncraticJumps
    from replay.study import Study

__all__ = ["Recorder", "backtest_report", "idiosyncratic_report", "replay_report", "study_report"]


def replay_report(recorder: Recorder, summary: Mapping[str, Any], subject: str = "", *, command: str = "") -> bytes:
    """Draw a run of the engine: prices, moves, simulated returns and what cleaning dropped.

    Args:
        recorder: The recorder that watched the run.
        summary: What `Engine.summary()` gave at its end.
        subject: The page's subtitle, which says what was replayed.
        command: The command line for the page to state.

    Returns:
        The HTML page.

    >>> from streamjump import Batch, Engine
    >>> engine = Engine()
    >>> recorder = Recorder(engine.config)
    >>> records = list(recorder.run(engine, [Batch.trades("ACME", 1_700_060_000, 10.0)]))
    >>> replay_report(recorder, engine.summary())[:15]
    b'<!doctype html>'
    """
    headline = {**_input(summary), **move_counts(recorder)}
    sections = [tick_sections(recorder), cumulative_returns(recorder.closes), cleaning(summary)]
    return page("Jumps and bursts", subject, headline, [*sections, provenance(command, recorder.config)])


def study_report(study: "Study", recorder: Recorder | None = None, subject: str = "", *, command: str = "") -> bytes:
    """Draw a study of whole days, as in `Path("study.html").write_bytes(study_report(result))`.

    Args:
        study: What `replay.study.study` returned.
        recorder: A recorder whose `observe` was the study's observer. With it the page also shows prices and alerts.
        subject: The page's subtitle.
        command: The command line for the page to state.

    Returns:
        The HTML page.
    """
    headline = _input(study.counts)
    for session, tally in study.counts["sessions"].items():
        headline[f"{session} sessions with a jump"] = f"{tally['jump_days']:,} of {tally['tested']:,}"
    sections = [study_sections(study), tick_sections(recorder) if recorder else "", cleaning(study.counts)]
    made = provenance(command, recorder.config if recorder else None, study.options)
    return page("Jump days", subject, headline, [*sections, made])


def backtest_report(
    result: "Result", recorder: Recorder | None = None, subject: str = "", *, command: str = ""
) -> bytes:
    """Draw a backtest with its caveats, as in `Path("backtest.html").write_bytes(backtest_report(result))`.

    Args:
        result: What `replay.backtest.backtest` returned.
        recorder: A recorder whose `observe` was the backtest's observer. With it the page also shows prices and alerts.
        subject: The page's subtitle.
        command: The command line for the page to state.

    Returns:
        The HTML page.
    """
    headline = {
        **_input(result.summary),
        "announcements": f"{len(result.announcements):,}",
        "long or short signals": f"{sum(row.side != 'none' for row in result.announcements):,}",
    }
    sections = [backtest_sections(result), tick_sections(recorder) if recorder else "", cleaning(result.summary)]
    made = provenance(command, recorder.config if recorder else None, result.options)
    return page("Earnings backtest", subject, headline, [*sections, made])


def idiosyncratic_report(result: "IdiosyncraticJumps", subject: str = "", *, command: str = "") -> bytes:
    """Draw firm-specific jumps, as in `Path("jumps.html").write_bytes(idiosyncratic_report(result))`.

    Args:
        result: What `replay.idiosyncratic.idiosyncratic` returned.
        subject: The page's subtitle.
        command: The command line for the page to state.

    Returns:
        The HTML page.
    """
    counts = result.counts
    headline = {
        "stocks": f"{counts['symbols']:,}",
        f"{result.options.period}s tested": f"{counts['tested']:,}",
        "jumps": f"{counts['jumps']:,}",
        "jumps a stock-year": f"{counts['jumps_a_year'] or 0:.1f}",
    }
    sections = [idiosyncratic_sections(result), provenance(command, None, result.options)]
    return page("Firm-specific jumps", subject, headline, sections)


def _input(summary: Mapping[str, Any]) -> dict[str, str]:
    figures = {"events": f"{summary['events']:,}"}
    if (symbols := summary.get("symbols")) is not None:
        figures["symbol" if symbols == 1 else "symbols"] = f"{symbols:,}"
    return figures
