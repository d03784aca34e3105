"""Jumps of a known size, planted in the ordinary days."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from evaluation.common import Measure, load, symbols_of
from evaluation.real import single_days
from streamjump import Batch, Config, Engine
from streamjump.codes import QUOTE
from streamjump.ticks.hours import REGULAR

SIZES = {"lean-ticks-2013": 0.005, "ordinary-1s": 0.01}

_WARM_UP, _APART, _WITHIN = 100, 400, 5
_JUMPS_A_DAY = 2


def price_changes(batch: Batch, config: Config) -> tuple[np.ndarray, np.ndarray]:
    """The stamps at which the average price changes, and whether each is in regular hours."""
    rows = Engine(config).trace(batch)[1]
    rows = rows[~np.isnan(rows["price"])]
    ts, first, counts = np.unique(rows["ts"], return_index=True, return_counts=True)
    prices = np.add.reduceat(rows["price"], first) / counts
    changed = np.abs(np.diff(np.log(prices), prepend=0)) > 1e-11
    return ts[changed], rows["session"][first][changed] == REGULAR


def choose(ts: np.ndarray, regular: np.ndarray, how: str, rng: np.random.Generator) -> np.ndarray:
    """Positions among the price changes: of a random tick, or of the first after a random time of a session."""
    days = np.split(np.arange(len(ts)), np.flatnonzero(np.diff(ts) > 7 * 3600e9) + 1)
    chosen: list[int] = []
    for day in days:
        day = day[regular[day]] if how == "regular" else day
        if len(day) and how == "tick":
            chosen += rng.choice(day, _JUMPS_A_DAY).tolist()
        elif len(day):
            chosen += np.searchsorted(ts, rng.integers(ts[day[0]], ts[day[-1]] + 1, _JUMPS_A_DAY)).tolist()
    at = np.unique(chosen)
    at = at[(at > _WARM_UP) & (at < len(ts) - _WITHIN)]
    return at[np.diff(at, prepend=-_APART) >= _APART]


def plant(batch: Batch, ts: np.ndarray, sizes: np.ndarray) -> Batch:
    """Move every trade and quote from each stamp on."""
    factor = np.exp(np.concatenate([[0], np.cumsum(sizes)]))[np.searchsorted(ts, batch.ts, side="right")]
    return replace(batch, price=batch.price * factor, ask=np.where(batch.kind == QUOTE, batch.ask * factor, batch.ask))


def found_share(batches: list[Batch], size: float, how: str, config: Config, runs: int) -> tuple[float, int]:
    """The share of planted jumps that give a `jump` of the right size in time, and their number."""
    rng, found, planted = np.random.default_rng(1), 0, 0
    for batch in batches:
        ts, regular = price_changes(batch, config)
        for _ in range(runs):
            at = choose(ts, regular, how, rng)
            sizes = size * rng.choice([-1, 1], len(at))
            jumps = [r for r in Engine(config).process(plant(batch, ts[at], sizes)) if r["type"] == "jump"]
            planted += len(at)
            for place, true_size in zip(at, sizes, strict=True):
                timely = (r for r in jumps if ts[place] <= r["detected_ts"] <= ts[place + _WITHIN])
                found += any(abs(record["size"] / true_size - 1) <= 0.2 for record in timely)
    return found / planted, planted


def planted_jumps(config: Config, runs: int = 10) -> Iterator[Measure]:
    for folder, size in SIZES.items():
        batches = [load(folder, symbol) for symbol in symbols_of(folder)]
        days = [day for batch in batches for day in single_days(batch)]
        for how, when in (("tick", "at random ticks"), ("regular", "at random times of the regular session")):
            (warm, planted), (cold, _) = (found_share(inputs, size, how, config, runs) for inputs in (batches, days))
            result = f"{warm:.1%} of {planted}; {cold:.1%} starting each day cold"
            target = "95% within 5 price changes, sized within 20%"
            yield Measure(f"{size:.1%} planted in {folder}, {when}", target, result, warm >= 0.95)
        share, planted = found_share(batches, size, "any", config, runs)
        yield Measure("The same, at random times of 04:00 to 20:00", "95%", f"{share:.1%} of {planted}", share >= 0.95)
