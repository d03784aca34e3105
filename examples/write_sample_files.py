"""Write a simulated week as the kind of files that you may have: `trades.csv` and `earnings.csv`, in this folder.

Two stocks trade for five days. Times are New York's, written without a zone, as many exports have them.
"""

import csv
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import orjson

from replay.messages import encode
from replay.simulate import Simulation
from streamjump import Batch

NEW_YORK = ZoneInfo("America/New_York")


def write(name: str, events: Batch, columns: dict[str, str]) -> None:
    """Write a row for each event: its time, and then each of `columns`, which maps a heading to a message's field."""
    with Path(name).open("x", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["Time", *columns])
        for event in map(orjson.loads, encode(events)):
            time = datetime.fromtimestamp(event["ts"] / 1e9, NEW_YORK).replace(tzinfo=None)
            rows.writerow([time.isoformat(" ", "milliseconds"), *(event[field] for field in columns.values())])
    print(f"Wrote {len(events):,} simulated rows to {name}")


market = Simulation(symbols=2, days=5, date="2024-03-04", seed=3, quotes_per_trade=0, jumps=0.3, earnings=0.2)
trades = Batch.concat(list(market.batches(announcements=False)))
write("trades.csv", trades, {"Ticker": "symbol", "Price": "price", "Volume": "size"})
figures = {"Ticker": "symbol", "Actual": "actual", "Estimate": "estimate", "Stdev": "stdev"}
write("earnings.csv", market.announcements(), figures)
