"""How long a partition of many warm symbols is without an owner after ``kill -9``, with default settings."""

import contextlib
import time
from pathlib import Path
from typing import Any

from chaos.cluster import Cluster, wait_for
from chaos.worker import WorkerProcess
from connectors.kafka.local.broker import Broker
from replay.simulate import Simulation
from streamjump.wire import encode

_NAME = "takeover"
_EVENTS_A_MESSAGE = 1000


def time_takeover(broker: Broker, folder: Path, symbols: int, seed: int) -> dict[str, Any]:
    """Warm up that many symbols on one partition, kill its owner, and return how long the standby took."""
    cluster = Cluster(broker.bootstrap)
    cluster.create(f"{_NAME}-in", 1)
    market = Simulation(symbols=symbols, seed=seed, start="09:30", end="16:00", trade_rate=0.08, quotes_per_trade=0)
    for batch in market.batches():
        lines = encode(batch)
        values = (b"\n".join(lines[at : at + _EVENTS_A_MESSAGE]) for at in range(0, len(lines), _EVENTS_A_MESSAGE))
        cluster.send(f"{_NAME}-in", ((b"all", value) for value in values))
    arguments = ["--bootstrap-servers", broker.bootstrap, "--group", _NAME, "--from-beginning"]
    arguments += ["--input-topic", f"{_NAME}-in", "--output-topic", f"{_NAME}-out"]
    with contextlib.ExitStack() as stack:
        pair = [WorkerProcess(arguments, folder / f"{_NAME}-{number}.log") for number in (1, 2)]
        for worker in pair:
            stack.callback(worker.kill)
        for worker in pair:
            worker.await_ready()
        ends = cluster.ends(f"{_NAME}-in")
        wait_for("the input to be read", lambda: cluster.committed(_NAME) == ends, 600)
        standby, owner = sorted(pair, key=lambda worker: worker.metric("partitions"))
        saved = owner.metric("checkpoints_total")
        wait_for(
            "a checkpoint",
            lambda: owner.metric("checkpoints_total") > saved or owner.metric("checkpoint_age_seconds") < 1.5,
        )
        owner.kill()
        killed = time.monotonic()
        wait_for("the takeover", lambda: standby.metric("symbols") == symbols)
        return {
            "takeover_seconds": round(time.monotonic() - killed, 1),
            "restore_seconds": round(standby.metric("restore_seconds"), 2),
            "symbols": symbols,
            "warm_symbols": round(standby.metric("symbols", state="ready")),
            "checkpoint_mb": round(standby.metric("checkpoint_bytes") / 1e6, 1),
        }
