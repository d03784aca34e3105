"""``streamjump study``: tests whole days for jumps."""

import argparse
from collections.abc import Iterator
from dataclasses import fields
from datetime import time
from typing import TYPE_CHECKING

from connectors.cli import study_tables
from connectors.cli.inputs import add_input_arguments, counted, dialect, open_batches, say
from connectors.cli.report import command_line, subject
from connectors.cli.results import Results, add_result_arguments, tell
from replay.study.options import CONTROLS, TABLES, TESTS, StudyOptions
from streamjump.support.extras import require

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay._side_tables import NewsItem
    from replay.study import Study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add = parser.add_argument_group("the test").add_argument
    add("--test", choices=TESTS, help="the test of each day (default: preaveraged)")
    add("--grid", type=float, metavar="SECONDS", help="between tested prices (preaveraged: every tick; others: 300)")
    add("--control", choices=tuple(CONTROLS), help="of multiple testing (default: fdr)")
    add("--level", type=float, metavar="X", help="of that control (fdr: 0.1; bonferroni: 0.01; none: 0.05)")
    add("--normal-tails", action="store_true", help="apply FDR to p_value, as the papers do, not to student_p_value")
    add("--jump-level", type=float, metavar="X", help="chance that a calm session has a row in the table jumps (0.01)")
    add("--theta", type=float, metavar="X", help="prices are averaged over this many times sqrt(n) ticks (0.5)")
    add("--truncation", type=float, metavar="X", help="deviations beyond which a move is not continuous (5)")
    add = parser.add_argument_group("the prices").add_argument
    add("--extended-until", type=_clock, metavar="HH:MM", help="the end of the extended session (18:30)")
    add("--premarket", action="store_true", help="let the extended session begin with pre-market trading")
    add("--keep-bad-prints", action="store_true", help="keep lone prices that lie far from both their neighbours")
    add("--keep-opening-rush", action="store_true", help="do not scale down the fast returns after the open")
    add("--match-quotes", action="store_true", help="move or remove trades outside the quote; uses hindsight")
    add = parser.add_argument_group("what to compare jumps with").add_argument
    add("--news", action="append", metavar="FILE", help="a time, a type and, unless market-wide, a symbol; repeatable")
    add("--sectors", metavar="FILE", help="a table with the columns symbol and sector")
    add("--index", metavar="SYMBOL", help="the symbol in the input that is an index or its fund")
    add_result_arguments(parser, TABLES)


def main(args: argparse.Namespace, settings: "Settings") -> int:
    require("study", "streamjump study")
    from connectors.report import Recorder, study_report
    from replay._side_tables import read_sectors
    from replay.study import study

    options = {f.name: value for f in fields(StudyOptions) if (value := getattr(args, f.name, None)) is not None}
    options["signature"] = bool(args.table == "signature" or args.export or args.summary or args.report)
    StudyOptions(**options)
    recorder = Recorder(settings.engine) if args.report else None
    inputs = [*args.paths, *(args.announcements or ()), *(args.news or ()), *filter(None, [args.sectors])]
    with Results(args, TABLES, inputs) as results:
        news = _news(args, settings)
        sectors = read_sectors(args.sectors, dialect(args), say) if args.sectors else None
        batches = open_batches(args, settings)
        observer = recorder.observe if recorder else None
        result = study(batches, settings.engine, news=news, sectors=sectors, observer=observer, **options)
        results.write(
            lambda name: result.records() if name == "days" else result.table(name),
            lambda name: study_tables.text(result, name),
            result.counts,
            lambda: study_report(result, recorder, subject(args.paths), command=command_line(args)),
        )
    tell(_closing(result))
    return 0


def _news(args: argparse.Namespace, settings: "Settings") -> "list[NewsItem] | None":
    from replay._side_tables import read_news
    from replay.files.tables.zones import zone
    from streamjump.ticks.hours import Hours

    if not args.news:
        return None
    markets = settings.engine.markets
    market = markets.get(args.market) or markets[settings.engine.default_market]
    return read_news(args.news, zone(args.tz) if args.tz else Hours(market).zone, dialect(args), say)


def _clock(text: str) -> time:
    try:
        hour, minute = map(int, text.split(":"))
        return time(hour, minute)
    except ValueError:
        raise argparse.ArgumentTypeError(f"takes a time such as 18:30, not {text!r}") from None


def _closing(result: "Study") -> Iterator[str]:
    counts = result.counts
    dropped = "".join(f", {count:,} {reason}" for reason, count in counts["dropped"].items())
    yield f"events: {counts['events']:,} ({counts['used']:,} used{dropped}); symbols: {counts['symbols']:,}"
    for session, tally in counts["sessions"].items():
        yield (
            f"{session} sessions: {tally['tested']:,} tested, {tally['jump_days']:,} with a jump; "
            f"{tally['too_thin']:,} too thin to test"
        )
    if counts["sessions"]:
        yield f"Jump days are those of {result.options.describe_test()}, under {result.options.describe()}."
        if not any(tally["tested"] for tally in counts["sessions"].values()):
            yield "A session needs at least 100 price changes. For daily prices, see streamjump idiosyncratic."
        elif on_bars := result.note_on_bars():
            yield on_bars
    yield from _about_side_tables(result)
    if matched := counts.get("matched_trades"):
        listed = ", ".join(f"{count:,} {outcome}" for outcome, count in matched.items())
        yield f"Trades were matched to quotes with hindsight: {listed}."
    if overnight := counts["overnight"]:
        yield f"{counted(overnight, 'price')} of overnight sessions belong to no trading day, and were not tested."
    if closed := counts["market_closed"]:
        yield f"{counted(closed, 'price')} fell when the market was shut: if in doubt, check --tz, --date and --market."


def _about_side_tables(result: "Study") -> Iterator[str]:
    counts = result.counts
    if unplaced := counts["announcements"]["no_session"]:
        advice = "" if counts["announcements"]["placed"] else ": check that symbols, dates and --tz agree"
        yield f"{counted(unplaced, 'announcement')} fell on no day with prices{advice}."
    if counts["surprise"] == "relative":
        yield "No announcement has a standardized surprise, so surprises are relative to the estimate."
    if unplaced := counts.get("news", {}).get("no_session"):
        yield f"{counted(unplaced, 'news item')} fell in no session. For news before the open, add --premarket."
    if unsorted := counts.get("no_sector"):
        yield f"The table of sectors lacks {counted(unsorted, 'symbol')}."
    if result.options.index and not result.table("index"):
        yield f"The index {result.options.index} has no prices in the input."
