"""A simulated US equity market whose jumps are known.

>>> market = Simulation(symbols=2, seed=1)
>>> events = sum(len(batch) for batch in market.batches())
>>> sorted({fact["type"] for fact in market.truth()})
['announcement', 'bad_print', 'jump']
"""

from replay.simulate._simulation import Simulation, earnings_afternoon
from replay.simulate._truth import truth_path, write_truth

__all__ = ["Simulation", "earnings_afternoon", "truth_path", "write_truth"]
