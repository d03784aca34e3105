"""The weighted price contribution of Barclay and Warner (1993), as in Christensen, Timmermann and Veliyev, eq. 57."""

import numpy as np
from numpy.typing import NDArray

from replay.backtest.outcome import OFFSETS
from replay.backtest.result import Contribution
from replay.backtest.tape import Tape
from streamjump.times import SECOND


class Discovery:
    """Adds up the price paths around announcements.

    With weights |r| / Σ|r|, a symbol's cumulative contribution is Σ sign(r) · path / Σ|r|. So one sum for each
    symbol is enough.
    """

    def __init__(self) -> None:
        self._sums: dict[str, NDArray[np.float64]] = {}
        self._count = 0
        self._bar = 0

    def add(self, tape: Tape, origin_ts: int) -> None:
        prices = tape.log_prices(origin_ts + OFFSETS)
        path = prices - prices[0]
        if abs(path[-1]) > 0:
            self._sums[tape.symbol] = self._sums.get(tape.symbol, 0.0) + np.sign(path[-1]) * path
            self._count += 1
            self._bar = max(self._bar, tape.bar)

    def curve(self) -> list[Contribution]:
        """Return the average over symbols. On bars it has a point only for each whole bar."""
        if not self._sums:
            return []
        shares = np.mean([total / total[-1] for _, total in sorted(self._sums.items())], axis=0)
        known = OFFSETS % max(self._bar, 1) == 0
        points = zip((OFFSETS[known] // SECOND).tolist(), shares[known].tolist(), strict=True)
        return [Contribution(seconds, share, self._count) for seconds, share in points]
