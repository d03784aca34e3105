"""Prints one JSON line for each part, and exits with 1 if a record was lost, changed or wrongly repeated."""

import argparse
import json
import logging
import sys
import tempfile
from pathlib import Path

from chaos.faults import run_faults
from chaos.takeover import time_takeover
from connectors.kafka.local.broker import Broker
from streamjump.errors import InputError, RunError

PARTS = ("at-least-once", "exactly-once", "takeover")


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m chaos", description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="run just this part")
    parser.add_argument("--faults", type=int, default=50, help="faults in each delivery mode (default 50)")
    parser.add_argument("--seed", type=int, default=1, help="fixes the market and the series of faults")
    parser.add_argument("--symbols", type=int, default=100, help="symbols under the faults (default 100)")
    parser.add_argument("--takeover-symbols", type=int, default=5000, help="symbols to recover (default 5000)")
    parser.add_argument("--logs", type=Path, metavar="DIR", help="keep the workers' logs here")
    args = parser.parse_args(argv)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # It reports each retry while the broker is away.
    passed = True
    with tempfile.TemporaryDirectory() as scratch, Broker() as broker:
        folder = args.logs or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for part in args.only or PARTS:
            if part == "takeover":
                result = time_takeover(broker, folder, args.takeover_symbols, args.seed)
            else:
                result = run_faults(broker, folder, part, args.faults, args.seed, args.symbols)
            print(json.dumps(result), flush=True)
            passed &= result.get("passed", True)
    return 0 if passed else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (InputError, RunError, TimeoutError) as error:
        sys.exit(f"chaos: {error}")
