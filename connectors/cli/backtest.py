"""``streamjump backtest``: the earnings strategy over history."""

import argparse
import sys
from collections import Counter
from datetime import date
from typing import TYPE_CHECKING

from connectors.cli import backtest_tables as tables
from connectors.cli.inputs import add_input_arguments, counted, dialect, open_batches, say
from connectors.cli.output import add_output_arguments, atomic_file, chosen_format, write_rows
from connectors.cli.report import add_report_argument, optional_file, subject
from connectors.cli.results import add_export_arguments, destinations
from streamjump.errors import InputError

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay.backtest import Options, Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add = parser.add_argument_group("strategy").add_argument
    add("--warm-up", type=int, metavar="N", help="earlier announcements that a forecast needs (default: 20)")
    add("--no-refit", action="store_true", help="forecast from the settings, or from signals.model, throughout")
    add("--exits", metavar="A,B", help="exits to compare with signals.exit, such as 30s,5min,100ticks")
    add("--correct-late-stamps", action="store_true", help="move a stamp back to a large earlier move; hindsight")
    add = parser.add_argument_group("results").add_argument
    add("--split", action="append", default=[], type=_date, metavar="DATE", help="start a sub-period; repeatable")
    add("--by-year", action="store_true", help="a sub-period for each year")
    add("--factors", action="append", metavar="FILE", help="Kenneth French's factor files, for alpha; repeatable")
    add("--table", choices=tables.NAMES, help="one table in full (default: returns, risk, model and price discovery)")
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
    inputs = [*args.paths, *args.announcements, *(args.factors or ())]
    exported = destinations(args, tables.NAMES, inputs, [args.save_model])
    from connectors.report import Recorder, backtest_report
    from replay.announcements import read_announcements
    from replay.backtest import backtest
    from replay.factors import read_factors

    options = _options(args)
    news = read_announcements(args.announcements, symbol=args.symbol, tz=args.tz, dialect=dialect(args), report=say)
    factors = read_factors(args.factors, dialect(args), say) if args.factors else None
    prices = open_batches(argparse.Namespace(**{**vars(args), "announcements": None}), settings)
    with optional_file(args.report) as page:
        recorder = Recorder(settings.engine)
        result = backtest(prices, news, settings.engine, options, factors, recorder.observe if page else None)
        if page:
            page.write(backtest_report(result, recorder, subject(args.paths)))

    for name, path in exported.items():
        write_rows(tables.rows(result, name), args.export_format, path)
    if args.save_model and result.model:
        with atomic_file(args.save_model) as file:
            file.write(result.model.to_json())
    _summarize(result, options, with_factors=factors is not None)
    _write(result, args.table, form, args.output)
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


def _write(result: "Result", chosen: str | None, form: str, path: str | None) -> None:
    if form != "table":
        write_rows(tables.rows(result, chosen) if chosen else tables.overview(result, form), form, path)
    elif path and path != "-":
        with atomic_file(path) as file:
            file.write(tables.text(result, chosen).encode())
    else:
        sys.stdout.write(tables.text(result, chosen))


def _summarize(result: "Result", options: "Options", with_factors: bool) -> None:
    summary, decided = result.summary, result.announcements
    sides = Counter(row.side for row in decided)
    reasons = Counter(row.reason for row in decided if row.side == "none")
    say(f"{counted(summary['events'], 'event')}, {summary['used']:,} used{_listed('dropped', summary['dropped'])}")
    say(f"{counted(len(decided), 'announcement')} with prices{_listed('left out', result.skipped)}")
    say(f"{sides['long']:,} long, {sides['short']:,} short{_listed('no trade', reasons)}")
    unfilled = Counter(t.reason for t in result.trades if t.reason and t.exit == result.exits[0])
    heuristic = sum(row.side != "none" and row.timing != "exact" for row in decided)
    moved = sum(row.corrected_from_ts is not None for row in decided)
    notes = {
        "no announcement has prices: check that both name their symbols alike, and the dates and --tz": not decided,
        f"executions at the exit {result.exits[0]}{_listed('unfilled', unfilled)}": unfilled,
        "surprises are relative to the estimate, not standardized": result.surprise == "relative" and decided,
        f"{counted(heuristic, 'signal')} had no exact time, so their entries are heuristic and may be early": heuristic,
        f"HINDSIGHT: {counted(moved, 'stamp')} moved back by later prices; not possible live": result.hindsight,
        f"a forecast needs {options.warm_up} earlier one-minute returns: lower --warm-up, or give --no-refit": (
            reasons["warming_up"] and all(row.predicted_return is None for row in decided)
        ),
        "no alpha: the factor files cover too few of these months": (
            with_factors and result.trades and all(row.alpha is None for row in result.risk)
        ),
    }
    for note, applies in notes.items():
        if applies:
            say(note)


def _listed(what: str, counts: "dict[str, int]") -> str:
    return f"; {what}: " + ", ".join(f"{n:,} {name}" for name, n in sorted(counts.items())) if counts else ""
