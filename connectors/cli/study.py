"""``streamjump study``"""

import argparse
from dataclasses import fields
from datetime import time
from typing import TYPE_CHECKING

from connectors.cli.inputs import add_input_arguments, counted, open_batches
from connectors.cli.report import subject
from connectors.cli.results import Results, add_result_arguments, tell
from connectors.tables import format_table
from replay.study.options import CONTROLS, TABLES, StudyOptions
from streamjump.support.extras import require

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay.study import Study

_BRIEF = (
    *("symbol", "date", "trading_session", "n", "rv", "bv", "jump_share"),
    *("statistic", "p_value", "bns_statistic", "is_jump", "status"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add = parser.add_argument_group("the test").add_argument
    add("--control", choices=tuple(CONTROLS), help="of multiple testing (default: fdr)")
    add("--level", type=float, metavar="X", help="of that control (fdr: 0.1; bonferroni: 0.01; none: 0.05)")
    add("--normal-tails", action="store_true", help="apply FDR to p_value, as the papers do, not to student_p_value")
    add("--theta", type=float, metavar="X", help="prices are averaged over this many times sqrt(n) ticks (0.5)")
    add("--truncation", type=float, metavar="X", help="deviations beyond which a move is not continuous (5)")
    add("--extended-until", type=_clock, metavar="HH:MM", help="the end of the extended session (18:30)")
    add("--premarket", action="store_true", help="let the extended session begin with pre-market trading")
    add("--keep-bad-prints", action="store_true", help="keep lone prices that lie far from both their neighbours")
    add_result_arguments(parser, TABLES)


def main(args: argparse.Namespace, settings: "Settings") -> int:
    require("study", "streamjump study")
    from connectors.report import Recorder, study_report
    from replay.study import study

    options = {f.name: value for f in fields(StudyOptions) if (value := getattr(args, f.name)) is not None}
    StudyOptions(**options)
    recorder = Recorder(settings.engine) if args.report else None
    with Results(args, TABLES, _BRIEF, [*args.paths, *(args.announcements or ())]) as results:
        batches = open_batches(args, settings)
        result = study(batches, settings.engine, observer=recorder.observe if recorder else None, **options)
        results.write(
            lambda name: result.records() if name == "days" else result.table(name),
            result.counts,
            lambda: study_report(result, recorder, subject(args.paths)),
        )
    tell(_closing(result))
    return 0


def _clock(text: str) -> time:
    try:
        hour, minute = map(int, text.split(":"))
        return time(hour, minute)
    except ValueError:
        raise argparse.ArgumentTypeError(f"takes a time such as 18:30, not {text!r}") from None


def _closing(result: "Study") -> str:
    counts = result.counts
    dropped = "".join(f", {count:,} {reason}" for reason, count in counts["dropped"].items())
    lines = [format_table(rows)] if (rows := result.table("frequency")) else []
    lines.append(f"events: {counts['events']:,} ({counts['used']:,} used{dropped}); symbols: {counts['symbols']:,}")
    for session, tally in counts["sessions"].items():
        lines.append(
            f"{session} sessions: {tally['tested']:,} tested, {tally['jump_days']:,} with a jump; "
            f"{tally['too_thin']:,} too thin to test"
        )
    if counts["sessions"]:
        lines.append(f"Jump days are counted under {result.options.describe()}. --table gives the other summaries.")
    if counts["sessions"] and not any(tally["tested"] for tally in counts["sessions"].values()):
        lines.append("A session needs at least 100 price changes. For daily prices, see streamjump idiosyncratic.")
    if unplaced := counts["announcements"]["no_session"]:
        advice = "" if counts["announcements"]["placed"] else ": check that symbols, dates and --tz agree"
        lines.append(f"{counted(unplaced, 'announcement')} fell on no day with prices{advice}.")
    if counts["surprise"] == "relative":
        lines.append("No announcement has a standardized surprise, so surprises are relative to the estimate.")
    if closed := counts["market_closed"]:
        lines.append(
            f"{counted(closed, 'price')} fell when the market was shut: if in doubt, check --tz, --date and --market."
        )
    return "\n".join(lines)
