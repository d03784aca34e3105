"""``streamjump idiosyncratic``: finds firm-specific jumps in daily prices."""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from connectors.cli.inputs import add_dialect_arguments, dialect, say
from connectors.cli.report import command_line, subject
from connectors.cli.results import Results, add_result_arguments, tell
from connectors.tables import format_table, percent
from replay.idiosyncratic.options import RULES, TABLES, IdiosyncraticOptions
from streamjump.errors import InputError
from streamjump.support.extras import require

if TYPE_CHECKING:
    from connectors.settings import Settings
    from replay.idiosyncratic import IdiosyncraticJumps

_STRONGEST = 10
"""The overview lists this many jumps, so that it fits on one screen."""
_NEED_PREDICTORS = ("jump_model", "probabilities", "portfolios")
"""The tables that have no rows without `--predictors`."""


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
    rule.add_argument("--min-price", type=float, metavar="X", help="leave out cheaper stocks; the paper takes 5")
    rule.add_argument(
        "--predictors",
        action="append",
        metavar="FILE",
        help="a date, a symbol and figures such as implied volatility, to predict jumps from; repeatable",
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
    from replay._side_tables import read_figures
    from replay.factors import read_factors
    from replay.idiosyncratic import idiosyncratic, read_prices

    options = {f.name: value for f in fields(IdiosyncraticOptions) if (value := getattr(args, f.name)) is not None}
    IdiosyncraticOptions(**options)
    if not all("=" in pair for pair in args.column):
        raise InputError("--column takes ROLE=NAME, such as --column price=Close")
    columns = dict(pair.split("=", 1) for pair in args.column)
    if args.table in _NEED_PREDICTORS and not args.predictors:
        raise InputError(f"the table {args.table} needs --predictors FILE")
    with Results(args, TABLES, [*args.prices, *args.factors, *(args.predictors or ())]) as results:
        factors = read_factors(args.factors, dialect(args), say)
        predictors = read_figures(args.predictors, dialect(args), say) if args.predictors else None
        prices = read_prices(args.prices, symbol=args.symbol, columns=columns, dialect=dialect(args), notify=say)
        result = idiosyncratic(prices, factors, predictors=predictors, **options)
        results.write(
            result.table,
            lambda name: _text(result, name),
            result.counts,
            lambda: idiosyncratic_report(result, subject(args.prices), command=command_line(args)),
            unsummarized=["probabilities"],
        )
    tell(_closing(result, predicted=predictors is not None))
    return 0


def _text(result: "IdiosyncraticJumps", name: str | None) -> str:
    """Return one table in full or, for None, the strongest jumps and the main summaries."""
    if name:
        rows = list(map(_jump_row, result.jumps)) if name == "jumps" else result.table(name)
        return f"{format_table(rows)}\n" if rows else ""
    period = result.options.period
    strongest = sorted(result.jumps, key=lambda jump: -abs(jump["statistic"]))[:_STRONGEST]
    around = [row for row in result.table("around") if row["measure"] != "simple_return"]
    held = ("holding", "weighting", "quintile", "periods", "excess_return", "excess_return_t", "alpha", "alpha_t")
    spreads = [{key: row[key] for key in held} for row in result.table("portfolios") if row["quintile"] == "5-1"]
    parts = {
        "The strongest jumps (--table jumps lists all)": list(map(_jump_row, strongest)),
        f"Mean returns on, and {result.options.horizon} {period}s before and after, a jump": around,
        f"The mean return of a {period}, split": result.table("split"),
        "The fifth of stocks most likely to jump, less the fifth least likely": spreads,
    }
    return "".join(f"{title}\n{format_table(rows)}\n\n" for title, rows in parts.items() if rows)


def _jump_row(jump: Mapping[str, Any]) -> dict[str, Any]:
    figures = {name: percent(jump[name]) for name in ("return", "residual")}
    usual = {"volatility": jump["volatility"], "statistic": jump["statistic"]}
    return {"symbol": jump["symbol"], "date": jump["date"], **figures, **usual}


def _closing(result: "IdiosyncraticJumps", predicted: bool) -> Iterator[str]:
    counts = result.counts
    short = sum(not row["periods"] for row in result.table("symbols"))
    untested = ", ".join(f"{count:,} {reason}" for reason, count in counts["untested"].items())
    yield f"stocks: {counts['symbols']:,}{f' ({short:,} too short or too cheap to test)' if short else ''}"
    yield f"factors: {', '.join(result.factor_names)}"
    yield f"{result.options.period}s: {counts['tested']:,} tested; not tested: {untested}"
    yield f"jumps: {counts['jumps']:,}, or {counts['jumps_a_year']:.2f} a stock-year"
    if predicted and not result.table("jump_model"):
        yield "No chance of a jump was predicted: the model needs ten earlier jumps a term, and predictors that vary."
    elif predicted and not result.table("portfolios"):
        yield "No portfolios were formed: they need five stocks with different forecasts on one day."
