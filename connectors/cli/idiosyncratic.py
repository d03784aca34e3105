"""``streamjump idiosyncratic``"""

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING

from connectors.cli.inputs import add_dialect_arguments, dialect, say
from connectors.cli.report import subject
from connectors.cli.results import Results, add_result_arguments, tell
from connectors.tables import format_table
from replay.idiosyncratic.options import RULES, TABLES, IdiosyncraticOptions
from streamjump.errors import InputError
from streamjump.support.extras import require

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay.idiosyncratic import IdiosyncraticJumps

_BRIEF = ("symbol", "date", "return", "residual", "volatility", "statistic")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("prices", nargs="+", metavar="PRICES", help="files or folders of daily prices")
    parser.add_argument(
        "--factors",
        action="append",
        required=True,
        metavar="FILE",
        help="French's daily factors, zipped or not; give it again for momentum",
    )
    rule = parser.add_argument_group("the rule")
    rule.add_argument("--rule", choices=tuple(RULES), help="how volatility is measured (default: stdev)")
    rule.add_argument("--threshold", type=float, metavar="X", help="deviations that make a jump (3; bipower: 5)")
    rule.add_argument("--weekly", action="store_true", help="test weeks, not days")
    rule.add_argument("--window", type=int, metavar="N", help="returns in the trailing regression (120; weekly: 104)")
    rule.add_argument("--decay", type=float, metavar="X", help="weight of the past in volatility (0.94)")
    rule.add_argument("--horizon", type=int, metavar="N", help="periods summed before and after a jump (30; weekly: 4)")
    rule.add_argument(
        "--exact-betas", action="store_true", help="ignore the error in estimated betas, as the paper does"
    )
    files = parser.add_argument_group("price files, where their content leaves a doubt")
    files.add_argument("--symbol", help="the symbol of a file that has no column for it (default: the file's name)")
    files.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help="the name or number of the column for date, symbol, price or return",
    )
    add_dialect_arguments(parser.add_argument_group("price and factor files, where their content leaves a doubt"))
    add_result_arguments(parser, TABLES)


def main(args: argparse.Namespace, settings: "Settings") -> int:
    require("study", "streamjump idiosyncratic")
    from connectors.report import idiosyncratic_report
    from replay.factors import read_factors
    from replay.idiosyncratic import idiosyncratic, read_prices

    options = {f.name: value for f in fields(IdiosyncraticOptions) if (value := getattr(args, f.name)) is not None}
    IdiosyncraticOptions(**options)
    if not all("=" in pair for pair in args.column):
        raise InputError("--column takes ROLE=NAME, such as --column price=Close")
    columns = dict(pair.split("=", 1) for pair in args.column)
    with Results(args, TABLES, _BRIEF, [*args.prices, *args.factors]) as results:
        factors = read_factors(args.factors, dialect(args), say)
        prices = read_prices(args.prices, symbol=args.symbol, columns=columns, dialect=dialect(args), notify=say)
        result = idiosyncratic(prices, factors, **options)
        results.write(result.table, result.counts, lambda: idiosyncratic_report(result, subject(args.prices)))
    tell(_closing(result))
    return 0


def _closing(result: "IdiosyncraticJumps") -> str:
    counts, options = result.counts, result.options
    short = sum(not row["periods"] for row in result.table("symbols"))
    untested = ", ".join(f"{count:,} {reason}" for reason, count in counts["untested"].items())
    return "\n".join(
        [
            f"Returns on, and {options.horizon} {options.period}s before and after, a jump:",
            format_table([row for row in result.table("around") if row["measure"] != "simple_return"]),
            f"\nThe mean return a {options.period}, split:",
            format_table(result.table("split")),
            f"\nstocks: {counts['symbols']:,}{f' ({short:,} too short to test)' if short else ''}",
            f"factors: {', '.join(result.factor_names)}",
            f"{options.period}s: {counts['tested']:,} tested; not tested: {untested}",
            f"jumps: {counts['jumps']:,}, or {counts['jumps_a_year']:.2f} a stock-year",
        ]
    )
