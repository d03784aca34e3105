"""``streamjump backtest``: the earnings strategy over history."""

import argparse
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date
from typing import TYPE_CHECKING

from connectors.cli import backtest_tables as tables
from connectors.cli.inputs import add_input_arguments, counted, dialect, open_apart, say
from connectors.cli.output import add_output_arguments, atomic_file, chosen_format, write_rows, write_text
from connectors.cli.report import add_report_argument, command_line, optional_file, subject
from connectors.cli.results import add_export_arguments, destinations, tell
from replay.backtest.options import TABLES
from streamjump.errors import InputError

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay.backtest import Options, Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add = parser.add_argument_group("strategy").add_argument
    add("--warm-up", type=int, metavar="N", help="earlier announcements that a forecast needs (default: 20)")
    add("--no-refit", action="store_true", help="forecast from the settings, or from signals.model, throughout")
    add("--exits", metavar="A,B", help="exits to compare with signals.exit, such as 30s,100ticks,next_open,next_close")
    add("--correct-late-stamps", action="store_true", help="move a stamp back to a large earlier move; hindsight")
    add = parser.add_argument_group("results").add_argument
    add("--split", action="append", default=[], type=_date, metavar="DATE", help="start a sub-period; repeatable")
    add("--by-year", action="store_true", help="a sub-period for each year")
    add("--factors", action="append", metavar="FILE", help="Kenneth French's factor files, for alpha; repeatable")
    add("--analysts", metavar="FILE", help="a symbol, a date and the number of analysts, for the table regression")
    add("--table", choices=TABLES, metavar="NAME", help=f"one of {', '.join(TABLES)} (default: an overview)")
    add("--save-model", metavar="FILE", help="write the fitted model, for the setting signals.model")
    add_output_arguments(parser)
    add_export_arguments(parser)
    add_report_argument(parser)


def main(args: argparse.Namespace, settings: "Settings") -> int:
    if not args.announcements:
        raise InputError(
            "backtest needs --announcements FILE; a JSON Lines file of all events may be given again there"
        )
    form = chosen_format(args.format, args.output)
    if args.save_model == "-":
        raise InputError("standard output carries the results: give --save-model the name of a file")
    inputs = [*args.paths, *args.announcements, *(args.factors or ()), *filter(None, [args.analysts])]
    exported = destinations(args, TABLES, inputs, [args.save_model])
    from connectors.report import Recorder, backtest_report
    from replay._side_tables import read_figures
    from replay.backtest import backtest
    from replay.factors import read_factors

    options = _options(args)
    factors = read_factors(args.factors, dialect(args), say) if args.factors else None
    analysts = read_figures(args.analysts, dialect(args), say) if args.analysts else None
    announcements, prices = open_apart(args, settings)
    with optional_file(args.report) as page:
        recorder = Recorder(settings.engine)
        observer = recorder.observe if page else None
        result = backtest(prices, announcements, settings.engine, options, factors, observer, analysts=analysts)
        if page:
            page.write(backtest_report(result, recorder, subject(args.paths), command=command_line(args)))

    for name, path in exported.items():
        write_rows(tables.rows(result, name), args.export_format, path)
    if args.save_model and result.model:
        with atomic_file(args.save_model) as file:
            file.write(result.model.to_json())
    if form == "table":
        write_text(tables.text(result, args.table), args.output)
    else:
        write_rows(tables.rows(result, args.table) if args.table else tables.overview(result, form), form, args.output)
    tell([*_counts(result), *result.caveats])
    if args.save_model and not result.model:
        raise InputError(f"{args.save_model} is not written: a model needs returns after two different surprises")
    return 0


def _date(text: str) -> date:
    try:
        return date.fromisoformat(f"{text}-01-01" if len(text) == 4 else text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not YYYY-MM-DD or a year") from None


def _options(args: argparse.Namespace) -> "Options":
    from replay.backtest import Options

    return Options(
        exits=Options.exits if args.exits is None else tuple(filter(None, map(str.strip, args.exits.split(",")))),
        refit=not args.no_refit,
        warm_up=Options.warm_up if args.warm_up is None else args.warm_up,
        splits=tuple(args.split),
        by_year=args.by_year,
        correct_late_stamps=args.correct_late_stamps,
    )


def _counts(result: "Result") -> Iterator[str]:
    summary = result.summary
    decided = result.announcements
    sides = Counter(row.side for row in decided)
    reasons = Counter(row.reason for row in decided if row.side == "none")
    yield f"{counted(summary['events'], 'event')}, {summary['used']:,} used{_listed('dropped', summary['dropped'])}"
    yield f"{counted(len(decided), 'announcement')} with prices{_listed('left out', result.skipped)}"
    yield f"{sides['long']:,} long, {sides['short']:,} short{_listed('no trade', reasons)}"
    if not decided:
        yield "no announcement has prices: check that both name their symbols alike, and the dates and --tz"
    if reasons["warming_up"] and all(row.predicted_return is None for row in decided):
        needed = result.options.warm_up
        yield f"a forecast needs {needed} earlier one-minute returns: lower --warm-up, or give --no-refit"


def _listed(what: str, counts: Mapping[str, int]) -> str:
    return f"; {what}: " + ", ".join(f"{n:,} {name}" for name, n in sorted(counts.items())) if counts else ""
