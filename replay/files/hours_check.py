"""Whether ticks fall when their market trades. The engine takes them at any hour, so a wrong zone shows in no count."""

from collections import Counter

from streamjump.codes import QUOTE, TRADE
from streamjump.config import Config
from streamjump.events import Batch
from streamjump.ticks.hours import Hours
from streamjump.times import DAY, LATEST, SECOND

_ROWS_A_BATCH = 12
"""How many events of each batch are looked at. Each look is a call in Python, so there are few."""


class HoursCheck:
    """Counts a sample of the events by the session of their market."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._hours = {name: Hours(market) for name, market in config.markets.items()}
        self._sessions = Counter[str]()

    def sample(self, batch: Batch) -> Batch:
        """Look at a few evenly spaced events, and hand the batch on."""
        step = len(batch) // _ROWS_A_BATCH + 1
        for row in range(step // 2, len(batch), step):
            code = int(batch.symbol[row])
            ts = int(batch.ts[row])
            is_daily_bar = batch.kind[row] == TRADE and batch.bar_seconds[row] >= DAY / SECOND
            if batch.kind[row] in (TRADE, QUOTE) and not is_daily_bar and code >= 0 and DAY < ts < LATEST:
                market = self._config.market_of(batch.symbols.names[code], batch.symbols.markets[code])
                # A session's last bar is stamped at its end.
                self._sessions[self._hours[market].session(ts - 1)] += step
        return batch

    def doubt(self, zone_is_guess: bool) -> str | None:
        """The warning that the counts call for, if any. A guessed zone must also put most events in regular hours."""
        total = self._sessions.total()
        if self._sessions["closed"] > 0.1 * total:
            return "many events fall while the market is shut: check --tz, --date and --market"
        if zone_is_guess and self._sessions["regular"] < 0.5 * total:
            return "most events fall outside the regular session: check --tz"
        return None
