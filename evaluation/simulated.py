"""False alerts on simulated days that have no jump."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from evaluation.common import Measure, alerts, new_york
from replay.simulate import Simulation
from streamjump import Batch, Config, Engine
from streamjump.times import SECOND

_OPEN = new_york("2024-02-01 09:30")
_SESSION_SECONDS = 23_400
_DAILY_VOLATILITY = 0.02
_TESTS = ("preaveraged", "lee_mykland", "rolling_bipower")
"""The detectors that are published tests, and so have a nominal size."""

Disturbance = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def calm(returns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return returns


def threefold_burst(returns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Volatility triples at once, for a thirty-second part of the day, as in Christensen, Oomen and Podolskij."""
    start = rng.integers(len(returns) // 2, len(returns) * 15 // 16)
    returns[start : start + len(returns) // 32] *= 3
    return returns


def bad_print(returns: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    at, size = rng.integers(len(returns) // 2, len(returns) - 10), rng.choice([-1, 1]) * rng.uniform(0.005, 0.1)
    returns[at : at + 2] += size, -size
    return returns


def session(disturb: Disturbance, seconds_apart: float, rng: np.random.Generator) -> Batch:
    """A regular session of a random walk with noise, on a one-cent grid."""
    n = int(_SESSION_SECONDS / seconds_apart)
    step = _DAILY_VOLATILITY / np.sqrt(n)
    prices = 100 * np.exp(np.cumsum(disturb(rng.normal(0, step, n), rng)) + rng.normal(0, step / 2, n))
    return Batch.trades("SIM", _OPEN + (np.arange(n) * seconds_apart * SECOND).astype(np.int64), prices.round(2))


def share_with_jump(disturb: Disturbance, seconds_apart: float, config: Config, runs: int) -> float:
    rng = np.random.default_rng(1)
    return sum(bool(alerts(session(disturb, seconds_apart, rng), config, ("jump",))) for _ in range(runs)) / runs


def disturbed_days(config: Config, runs: int = 4000) -> Iterator[Measure]:
    for name, disturb in (("A threefold volatility burst", threefold_burst), ("One bad print", bad_print)):
        shares = [share_with_jump(disturb, apart, config, runs) for apart in (1, 10, 60)]
        result = f"{', '.join(f'{share:.1%}' for share in shares)} of {runs}"
        yield Measure(f"{name}; prices 1, 10 and 60 s apart", "a `jump` in at most 1%", result, max(shares) <= 0.01)


def share_with_alert(config: Config, symbols: int, days: int = 3) -> float:
    """Symbol-days of the simulator, with stochastic volatility, quotes and extended hours, that have any alert."""
    market, engine = Simulation(symbols=symbols, days=days, seed=1, jumps=0, bad_prints=0, earnings=0), Engine(config)
    records = [record for batch in market.batches() for record in engine.process(batch)] + engine.flush()
    return len({(r["symbol"], engine.hours(r["symbol"]).local_date(r["ts"])) for r in records}) / (symbols * days)


def paper_shares(days: int) -> dict[str, float]:
    """Days with an alert from each detector of the paper preset. An earlier day fills the windows."""
    rng, config, found = np.random.default_rng(1), Config(preset="paper"), dict.fromkeys(_TESTS, 0)
    engine = Engine(config)
    for day in range(days + 1):
        batch = session(calm, 1, rng)
        weeks = (day - days // 2) * 7 * 86_400 * SECOND
        fired = {record["detector"] for record in engine.process(replace(batch, ts=batch.ts + weeks)) + engine.flush()}
        for detector in fired.intersection(_TESTS) if day else ():
            found[detector] += 1
    return {detector: count / days for detector, count in found.items()}


def calm_days(config: Config, days: int = 1000) -> Iterator[Measure]:
    for level in (config.sensitivity, 0.1):
        share = share_with_alert(replace(config, sensitivity=level), days // 3)
        name = f"Jump-free symbol-days with any alert, at sensitivity {level:g}"
        yield Measure(name, f"at most {level:.0%}", f"{share:.1%} of {days // 3 * 3}", share <= level)
    for detector, share in paper_shares(days).items():
        name = f"Jump-free days with an alert of `{detector}`, `paper` preset"
        yield Measure(name, "near the nominal 1%: at most 2.5%", f"{share:.1%} of {days}", share <= 0.025)
