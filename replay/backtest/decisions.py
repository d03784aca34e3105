"""Goes through the announcements in time order, deciding on each from what was known by then."""

from collections.abc import Iterator

from replay.backtest.fitting import Fitter
from replay.backtest.options import Options
from replay.backtest.outcome import SIDES, Outcome
from replay.backtest.result import Decided, Trade
from streamjump.signals.forecast import Decision, decide, measure_surprise
from streamjump.signals.timing import timing

WARMING_UP = "warming_up"
"""The reason for no trade while too few earlier announcements are known to fit a forecast."""


def decide_all(
    outcomes: list[Outcome], fitter: Fitter, exits: list[str], options: Options
) -> tuple[list[Decided], list[Trade]]:
    decided: list[Decided] = []
    trades: list[Trade] = []
    held_until: dict[str, int] = {}
    for outcome in sorted(outcomes, key=lambda outcome: (outcome.announcement.ts, outcome.symbol)):
        announcement = outcome.announcement
        decision = (
            _refitted(outcome, fitter, options.warm_up) if options.refit else decide(announcement, outcome.settings)
        )
        if obstacle := "position_open" if announcement.ts <= held_until.get(outcome.symbol, -1) else outcome.obstacle:
            decision = decision.declined(obstacle)
        if decision.side != "none":
            held_until[outcome.symbol] = int(outcome.legs[0, 0]["close_ts"].max())
            trades += _trades(outcome, decision.side, exits)
        decided.append(
            Decided(
                symbol=outcome.symbol,
                ts=announcement.ts,
                date=outcome.date,
                timing=timing(announcement),
                corrected_from_ts=None if outcome.given_ts == announcement.ts else outcome.given_ts,
                **decision._asdict(),
                news_ts=outcome.news_ts,
                one_minute_return=outcome.one_minute_return,
                order_imbalance=outcome.order_imbalance,
            )
        )
    return decided, trades


def _refitted(outcome: Outcome, fitter: Fitter, warm_up: int) -> Decision:
    model = fitter.model(outcome.announcement.ts)
    if model and model.announcements >= warm_up:
        return decide(outcome.announcement, model.apply(outcome.settings))
    z, problem = measure_surprise(outcome.announcement, outcome.settings)
    return Decision("none", z, None, problem or WARMING_UP)


def _trades(outcome: Outcome, side: str, exits: list[str]) -> Iterator[Trade]:
    heuristic = timing(outcome.announcement) != "exact"
    for exit, legs in zip(exits, outcome.legs[SIDES.index(side)].tolist(), strict=True):
        for execution, (*filled, why) in zip(outcome.settings.executions, legs, strict=True):
            signal = outcome.symbol, outcome.announcement.ts, outcome.date, side, exit, execution, heuristic
            yield Trade(*signal, reason=why) if why else Trade(*signal, *filled)
