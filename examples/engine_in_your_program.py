"""Feed the engine from arrays of your own, save its state, and carry on warm after a restart."""

import numpy as np

import streamjump

# An hour of simulated trades, one a second, with a jump of 3% ten seconds after the restart.
times = np.datetime64("2024-03-05T15:00:00") + np.arange(3600)  # numpy's times are UTC.
returns = np.random.default_rng(1).normal(0, 1e-4, 3600)
returns[3010] += 0.03
trades = streamjump.Batch.trades("ACME", times, 50 * np.exp(returns.cumsum()))

engine = streamjump.Engine(streamjump.Config(pages={"severity": 0.75}))
engine.process(trades[:3000])
saved = engine.snapshot()  # These bytes hold all state and the settings. Keep them anywhere.

engine = streamjump.Engine.restore(saved)
for record in engine.process(trades[3000:]):
    if record.page:
        delay = (record.detected_ts - record.ts) / 1e9
        print(f"{record.symbol} {record.type} of {np.expm1(record.move):+.1%} at {record.time}, found in {delay:g} s")
print(engine.summary())
