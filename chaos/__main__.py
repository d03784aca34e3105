"""Runs workers and the pager through faults on three brokers, and then times a start and a takeover.

It prints one JSON line for each part. The status is 1 if a record was lost, changed or wrongly repeated, a page went
missing, a process crashed, or a stall lasted too long.
"""

import argparse
import json
import logging
import math
import signal
import sys
import tempfile
from pathlib import Path

from chaos.faults import ROUND, schedule
from chaos.hung_start import time_hung_start
from chaos.run import run_faults
from chaos.takeover import time_takeover
from connectors.kafka.local.broker import Broker
from connectors.kafka.local.cluster import LocalCluster
from replay.simulate import Simulation
from streamjump.errors import InputError, RunError

DELIVERIES = ("at-least-once", "exactly-once")
PARTS = (*DELIVERIES, "hung-start", "takeover")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m chaos", description=__doc__)
    add = parser.add_argument
    add("--only", action="append", choices=PARTS, help="run just this part; two delivery modes run side by side")
    add("--faults", type=int, default=150, help="faults in each delivery mode (default 150)")
    add("--fault", action="append", choices=sorted(set(ROUND)), metavar="NAME", help="apply just these, in this order")
    add("--minutes", type=float, default=math.inf, help="start no fault after this long, and judge those applied")
    add("--seed", type=int, default=1, help="fixes the market and the series of faults")
    add("--symbols", type=int, default=100, help="symbols under the faults (default 100)")
    add("--takeover-symbols", type=int, default=5000, help="symbols to recover (default 5000)")
    add("--logs", type=Path, metavar="DIR", help="keep the logs of the workers and pagers here")
    args = parser.parse_args(argv)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # It reports each retry while a broker is away.
    parts = args.only or PARTS
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.logs or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        if deliveries := [delivery for delivery in DELIVERIES if delivery in parts]:
            events = Simulation(symbols=args.symbols, seed=args.seed, start="09:30", end="18:40", jumps=30).batch()
            faults = args.fault or schedule(args.faults, args.seed)
            with LocalCluster() as nodes:
                rows = run_faults(nodes, folder, deliveries, faults, events, args.seed, seconds=args.minutes * 60)
            print("\n".join(map(json.dumps, rows)), flush=True)
        if "hung-start" in parts:
            with LocalCluster() as nodes:
                print(json.dumps(time_hung_start(nodes, folder)), flush=True)
        if "takeover" in parts:
            with Broker() as broker:
                print(json.dumps(time_takeover(broker, folder, args.takeover_symbols, args.seed)), flush=True)
    return 0 if all(row["passed"] for row in rows) else 1


if __name__ == "__main__":
    for ending in (signal.SIGTERM, signal.SIGHUP):  # Like Ctrl-C, these must stop the processes of the run.
        signal.signal(ending, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("chaos: interrupted")
    except (InputError, RunError, TimeoutError) as error:
        sys.exit(f"chaos: {error}")
