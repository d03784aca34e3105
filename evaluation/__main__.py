"""``python -m evaluation [PART ...]`` prints how good the alerts are, as Markdown tables."""

import argparse
from collections.abc import Callable, Iterable, Iterator

from connectors.settings import load
from evaluation import faults, guards, markets, pages, papers, planted, real, releases, simulated
from evaluation.common import DATA, Measure
from streamjump import Config

Part = Callable[[Config], Iterable[str]]
"""Yields the lines of one part of the evaluation."""


def _table(*sources: Callable[[Config], Iterable[Measure]]) -> Part:
    """Return a part that is one table of the measures of these functions."""

    def lines(config: Config) -> Iterator[str]:
        yield "| Measure | Target | Result | Met |\n|---|---|---|---|"
        for source in sources:
            for measure in source(config):
                yield f"| {measure.name} | {measure.target} | {measure.result} | {'yes' if measure.met else 'no'} |"

    return lines


_ON_REAL_DATA: dict[str, Part] = {
    "curve": releases.curve,
    "releases": _table(releases.against_the_one_line_rule, releases.with_a_calendar),
    "pages": _table(pages.ordinary_days, pages.known_news, pages.the_franc, pages.small_caps),
    "markets": _table(markets.gold, markets.nifty, markets.new_zealand_dollar, markets.thin_funds, markets.filled_bars),
    "real": _table(real.ordinary_days, real.other_days, real.known_news, real.late_reports, real.minute_bars),
    "planted": _table(planted.planted_jumps),
    "guards": guards.table,
}
_PARTS: dict[str, Part] = {
    **_ON_REAL_DATA,
    "simulated": _table(simulated.disturbed_days, simulated.calm_days),
    "faults": _table(faults.faulty_feeds),
    "papers": lambda _: [papers.report(quick=False)],
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m evaluation")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(_PARTS)}; default: all")
    parser.add_argument("--config", metavar="FILE.toml")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    args = parser.parse_args()
    parts = args.parts or list(_PARTS)
    if unknown := set(parts) - set(_PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    if set(_ON_REAL_DATA) & set(parts) and not DATA.is_dir():
        others = ", ".join(part for part in _PARTS if part not in _ON_REAL_DATA)
        parser.exit(1, f"the market data folder {DATA} is missing: set MARKET_DATA, or ask for {others}\n")
    config = load(args.config, args.set).engine
    for part in parts:
        print(f"\n## {part.capitalize()}\n")
        for line in _PARTS[part](config):
            print(line, flush=True)


if __name__ == "__main__":
    main()
