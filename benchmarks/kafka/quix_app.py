"""A yardstick: one Lee-Mykland detector on one-minute bars in Quix Streams, with that library's default settings.

It is written to be quick. Quotes are dropped before any state is touched, a trade reads and writes one small value,
and the window is loaded only when a bar closes. Prints the CPU seconds a message, leaving out the start.
"""

import math
import sys
import tempfile
import time
from typing import Any

from quixstreams import Application, State

_BAR_NS = 60 * 10**9
_WINDOW = 314
"""The bars in the window: the square root of a year's 252 sessions of 390 minutes."""

_WARM_UP = 30
_THRESHOLD = 5.0
"""A return is tested after so many bars, and is a jump from so many standard deviations. Neither changes the cost."""


def detect(trade: dict[str, Any], state: State[str, Any]) -> dict[str, Any] | None:
    """Take one trade, and return an alert if it closes a bar that jumped."""
    bar = trade["ts"] // _BAR_NS
    open_bar, close = state.get("bar", (bar, trade["price"]))
    state.set("bar", (max(bar, open_bar), trade["price"]))
    if bar <= open_bar:
        return None
    previous, sizes = state.get("window", (close, []))
    move = math.log(close / previous)
    state.set("window", (close, [*sizes[1 - _WINDOW :], abs(move)]))
    if len(sizes) < _WARM_UP:
        return None
    variance = math.pi / 2 * math.fsum(map(float.__mul__, sizes, sizes[1:])) / (len(sizes) - 1)
    if not variance or abs(move) < _THRESHOLD * math.sqrt(variance):
        return None
    return {"symbol": trade["symbol"], "ts": bar * _BAR_NS, "size": move, "statistic": move / math.sqrt(variance)}


def main(bootstrap: str, topic: str, count: int) -> None:
    """Read `count` messages of the topic, and print the CPU seconds for each."""
    times = []

    def processed(topic: str, partition: int, offset: int) -> None:
        if offset in (0, count - 1):
            times.append(time.process_time())
            if offset:
                app.stop()

    with tempfile.TemporaryDirectory() as folder:
        app = Application(
            bootstrap,
            consumer_group="quix",
            auto_offset_reset="earliest",
            state_dir=folder,
            on_message_processed=processed,
            loglevel="ERROR",
        )
        trades = app.dataframe(app.topic(topic)).filter(lambda event: event["type"] == "trade")
        trades.apply(detect, stateful=True).filter(bool).to_topic(app.topic("quix-alerts"))
        app.run()
    print((times[1] - times[0]) / (count - 1))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
