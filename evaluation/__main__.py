"""``python -m evaluation [real] [planted] [simulated] [papers]``: Markdown tables. Exits with 1 if data is missing."""

import argparse
from collections.abc import Iterable
from itertools import chain

from connectors.settings import load
from evaluation import papers, planted, real, simulated
from evaluation.common import DATA, Measure

_PARTS = {
    "real": (real.ordinary_days, real.other_days, real.known_news, real.late_reports, real.minute_bars),
    "planted": (planted.planted_jumps,),
    "simulated": (simulated.disturbed_days, simulated.calm_days),
}


def _table(measures: Iterable[Measure]) -> None:
    print("| Measure | Target | Result | Met |\n|---|---|---|---|")
    for measure in measures:
        print(
            f"| {measure.name} | {measure.target} | {measure.result} | {'yes' if measure.met else 'no'} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m evaluation")
    parser.add_argument("parts", nargs="*", help="any of real, planted, simulated and papers; default: all")
    parser.add_argument("--config", metavar="FILE.toml")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    parts = args.parts or [*_PARTS, "papers"]
    if unknown := set(parts) - {*_PARTS, "papers"}:
        parser.error(f"unknown part {unknown.pop()!r}")
    if {"real", "planted"} & set(parts) and not DATA.is_dir():
        parser.exit(1, f"the market data folder {DATA} is missing: set MARKET_DATA, or ask for simulated and papers\n")
    config = load(args.config, args.set).engine
    for part in parts:
        print(f"\n## {part.capitalize()}\n")
        if part == "papers":
            print(papers.report(quick=False))
        else:
            _table(chain.from_iterable(measures(config) for measures in _PARTS[part]))


if __name__ == "__main__":
    main()
