"""`Simulation`, which turns each day's plan into prices, and the prices into quotes and trades."""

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
    """A simulated US equity market whose jumps are known.

    The arguments fix the market, so each method starts from the beginning and gives the same result every time.
    They are the flags of `streamjump simulate` with underscores for dashes, and `streamjump simulate --help` explains
    each one. Returns, sizes and spreads are fractions: 0.01 is 1%. `jumps=0, earnings=0` is a market without jumps.

    Raises:
        ConfigError: An argument is out of its range.

    Example:
        >>> market = Simulation(symbols=2, start="10:00", end="11:00", jumps=1, bad_prints=0)
        >>> [(fact["type"], fact["symbol"]) for fact in market.truth()]
        [('jump', 'SIM002'), ('jump', 'SIM001')]
    """

    def batches(self, *, announcements: bool = True) -> Iterator[Batch]:
        """Yield the events in time order, in batches whose size does not grow with the number of days.

        Args:
            announcements: False leaves the announcements out. The prices respond to them all the same.
        """
        rng = stream(self, TICKS)
        prices = Prices(self, rng)
        tape = Tape(self, rng)
        for plan in plans(self):
            for piece in prices.day(plan):
                if len(batch := tape.events(plan, piece, announcements)):
                    yield batch

    def batch(self) -> Batch:
        """Return all the events in one batch, in time order."""
        return Batch.concat(list(self.batches()))

    def announcements(self) -> Batch:
        """Return the announcements alone, as `replay.backtest.backtest` takes them."""
        table = SymbolTable(self.names)
        return Batch.merge([announced(table, plan, plan.start, plan.end) for plan in plans(self)])

    def truth(self) -> Iterator[Fact]:
        """Yield a dict for each thing that was planted, in time order, without simulating any ticks.

        Each has `symbol`, `ts`, `time` and a `type`, which is `jump`, `announcement`, `burst` or `bad_print`.
        docs/simulation.md lists the further fields of each type.
        """
        return facts(self)


def earnings_afternoon(seed: int = 0) -> Simulation:
    """Return the market of `streamjump demo`: three symbols, from 15:30 until just after the strategy's exit at 18:30.

    Two of them announce earnings after the close, with surprises that are large enough for a signal to trade.

    Args:
        seed: Each seed gives another afternoon.

    Example:
        >>> len(earnings_afternoon().announcements())
        2
    """
    return Simulation(symbols=3, seed=seed, start="15:30", end="18:35", trade_rate=1, jumps=0, earnings=0.5)
