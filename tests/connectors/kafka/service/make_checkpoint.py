"""Writes checkpoint-1.json, a checkpoint of a simulated market with positions open.

    python -m tests.connectors.kafka.service.make_checkpoint

Once a release has written format 1, keep the file as it is: it stands for the checkpoints that users hold.
"""

import base64
import json
from pathlib import Path

from connectors.kafka.service.checkpoint import FORMAT, Keys, Manifest, Packer, Position
from replay.simulate import Simulation
from streamjump.engine import Engine
from streamjump.events import Batch
from streamjump.times import DAY

FILE = Path(__file__).with_name("checkpoint-1.json")
TOPIC = "format-1"


def main():
    assert FORMAT == 1, "give the new format a file of its own"
    engine = Engine()
    engine.process(Simulation(symbols=2, seed=1, start="15:00", end="17:30", trade_rate=1, earnings=1).batch())
    frozen, keys, position = engine.freeze(), Keys("", 0), {TOPIC: Position(0)}
    packer = Packer(frozen.header, frozen.parts())
    records = {keys.chunk(0, place): chunk for place, chunk in enumerate(iter(packer.next, None))}
    layout = {"chunks": packer.count, "size": packer.size, "index_at": packer.index_at, "earlier_chunks": 0}
    manifest = Manifest(0, packer.token.hex(), 0, position, position, entry=0, saved_at=0.0, **layout)
    records[keys.manifest(0)] = manifest.encode()
    saved = {
        "topic": TOPIC,
        "time": engine.time,
        "ready": engine.symbol_states()["ready"],
        "open_positions": engine.open_positions,
    }
    later = engine.process(Batch.clock(engine.time + DAY))
    saved["closes"] = [[record["id"], record["return"]] for record in later if record.get("action") == "close"]
    saved["records"] = {k.removeprefix(keys.prefix).decode(): base64.b64encode(v).decode() for k, v in records.items()}
    FILE.write_text(json.dumps(saved, indent=1) + "\n")


if __name__ == "__main__":
    main()
