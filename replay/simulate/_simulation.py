"""The simulator's public face."""

from collections.abc import Iterator
from dataclasses import dataclass

from replay.simulate._plan import TICKS, plans, stream
from replay.simulate._prices import Prices
from replay.simulate._settings import Settings
from replay.simulate._tape import Tape, announced
from replay.simulate._truth import Fact, facts
from streamjump.codes import SymbolTable
from streamjump.events import Batch


@dataclass(frozen=True, kw_only=True)
class Simulation(Settings):
    """A market, fixed by its settings. Each method starts from the beginning and gives the same every time.

    ``jumps=0, earnings=0`` is a market without jumps, and ``drift=0`` one whose prices adjust to news at once.
    """

    def batches(self, *, announcements: bool = True) -> Iterator[Batch]:
        """The events in time order, in batches of bounded size."""
        rng = stream(self, TICKS)
        prices, tape = Prices(self, rng), Tape(self, rng)
        for plan in plans(self):
            for piece in prices.day(plan):
                if len(batch := tape.events(plan, piece, announcements)):
                    yield batch

    def batch(self) -> Batch:
        """All the events at once."""
        return Batch.concat(list(self.batches()))

    def announcements(self) -> Batch:
        """The announcements alone."""
        table = SymbolTable(self.names)
        return Batch.merge([announced(table, plan, plan.start, plan.end) for plan in plans(self)])

    def truth(self) -> Iterator[Fact]:
        """What was planted, in time order: each ``jump``, ``announcement``, ``burst`` and ``bad_print``."""
        return facts(self)


def earnings_afternoon(seed: int = 0) -> Simulation:
    """Three symbols from 15:30 until just after the strategy's exit. Two announce, by enough for a signal to trade."""
    return Simulation(symbols=3, seed=seed, start="15:30", end="18:35", trade_rate=1, jumps=0, earnings=0.5)
