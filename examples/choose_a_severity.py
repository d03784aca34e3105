"""Count the pages that each value of `pages.severity` would have given, to choose one that a desk can live with.

    python examples/choose_a_severity.py [FILE_OR_FOLDER ...]

Without files it uses a simulated market.
"""

import sys

import replay
import streamjump
from replay.simulate import Simulation

market = Simulation(symbols=4, days=3, start="09:30", end="16:00", jumps=1, jump_size=0.012)
engines = {
    severity: streamjump.Engine(streamjump.Config(pages={"severity": severity})) for severity in (0.25, 0.45, 1, 2)
}
pages = dict.fromkeys(engines, 0)

# The files are read once, a batch at a time, and each engine sees every batch.
for batch in replay.read(sys.argv[1:]) if sys.argv[1:] else market.batches():
    for severity, engine in engines.items():
        pages[severity] += sum(record.get("page", False) for record in engine.process(batch))

print("severity  pages")
for severity, engine in engines.items():
    pages[severity] += sum(record.get("page", False) for record in engine.flush())
    print(f"{severity:8}  {pages[severity]:5}")
