"""The simulation behind the threshold of `rolling_bipower`: ``python -m evaluation.calibration [DAYS]``.

A simulated day is a random walk with noise and no jump. Its score is the largest statistic of all its windows.
"""

import sys

import numpy as np

from streamjump import Config
from streamjump.detectors import rolling_bipower, thresholds
from streamjump.engine.slots import Slots
from streamjump.stats import preaveraged_returns
from streamjump.support.jit import kernel
from streamjump.support.layout import Array, dtype_of

LEVELS = (0.5, 0.2, 0.1, 0.03, 0.01, 0.003, 0.001)


@kernel
def _largest(states: Array, rules: Array, moves: Array) -> float:
    largest = -np.inf
    for start in range(0, len(moves) - rules[0].moves + 1, rules[0].stride):
        rolling_bipower.evaluate(states[0], rules[0], moves[start:])
        largest = max(largest, states[0].statistic)
    return float(largest)


def daily_maxima(config: Config, days: int, seed: int = 0) -> np.ndarray:
    rng, ticks = np.random.default_rng(seed), config.preaveraged.tests_per_day + config.rolling_bipower.window
    states = np.zeros(1, dtype_of(rolling_bipower.RollingBipower))
    rules = Slots(config).store.rules["rolling_bipower"].copy()
    maxima = np.empty(days)
    for day in range(days):
        prices = np.cumsum(rng.normal(size=ticks)) + rng.normal(size=ticks)
        moves = np.abs(preaveraged_returns(prices, config.rolling_bipower.k))
        maxima[day] = _largest(states, rules, moves.astype(np.float32))
    return maxima


def threshold(config: Config, level: float) -> float:
    """Return the threshold in use for days on which this detector alone may alert with the chance `level`."""
    return config.rolling_bipower.threshold or thresholds.rolling(level)


if __name__ == "__main__":
    found = daily_maxima(Config(), int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
    print("level  simulated  in use  days above it")
    for chance in LEVELS:
        bound = threshold(Config(), chance)
        print(f"{chance:<5}  {np.quantile(found, 1 - chance):9.2f}  {bound:6.2f}  {np.mean(found > bound):13.4f}")
