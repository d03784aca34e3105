"""Record a release: its public surface, and one of each thing that its users store.

    python -m tests.compatibility.record_release COMMIT

This unpacks the commit into a temporary folder, runs it on a simulated market, and writes `releases/COMMIT/`.
Run it once for each release. The files then stand for what users hold, so they are never edited.
"""

import ast
import base64
import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
RELEASES = HERE / "releases"

# Both symbols announce, at different times. State is saved between the two announcements, while the first symbol has
# simulated positions open, and so shortly before the second that an engine which started cold would miss its jump.
MARKET = {"symbols": 2, "seed": 1, "start": "15:00", "end": "16:40", "trade_rate": 1, "earnings": 1, "jumps": 1}
SECONDS_BEFORE_THE_JUMP = 20
SECONDS_AFTER_THE_JUMP = 40


def record(commit):
    folder = RELEASES / commit
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as checkout:
        archive = subprocess.run(["git", "archive", commit], cwd=HERE.parents[1], check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", checkout], input=archive.stdout, check=True)
        env = {**os.environ, "PYTHONPATH": os.pathsep.join([checkout, str(HERE)])}
        code = f"import record_release as r; r.write_surface({str(folder)!r}); r.write_stored({str(folder)!r})"
        subprocess.run([sys.executable, "-c", code], cwd=checkout, env=env, check=True)


def write_surface(folder):
    """Write surface.json. The working directory is the release."""
    import surface

    manual = "\n".join(page.read_text() for page in [Path("README.md"), *sorted(Path("docs").glob("*.md"))])
    names = {*exported_names(surface.PACKAGES), *documented_names(manual, surface.PACKAGES)}
    sections = {
        "python": {key: value for name in sorted(names) for key, value in surface.describe(name).items()},
        "flags": surface.flags(),
        "settings": dict.fromkeys(surface.settings()),
        "fields": surface.message_fields(),
        "metrics": surface.metrics(),
        "routes": dict.fromkeys(sorted(re.findall(r"`(/[a-z]+)`", manual))),
    }
    parts = []
    for title, entries in sections.items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        parts.append(f'"{title}": {{\n{lines}\n}}')
    Path(folder, "surface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


def exported_names(packages):
    for path in (path for package in packages for path in Path(package).rglob("*.py")):
        module = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
                yield from (f"{module}.{name}" for name in ast.literal_eval(node.value))


def documented_names(manual, packages):
    package = f"(?:{'|'.join(packages)})"
    yield from re.findall(rf"`({package}(?:\.[A-Za-z]\w*)+)", manual)
    for module, names in re.findall(rf"^from ({package}[\w.]*) import (.*)", manual, re.MULTILINE):
        yield from (f"{module}.{name}" for name in names.split(", "))


def write_stored(folder):
    """Write each stored format, by the release's own commands where it has one."""
    folder = Path(folder)
    market_flags = [f"--{name.replace('_', '-')}={value}" for name, value in MARKET.items()]
    streamjump("simulate", "--output", "market.jsonl", "--truth", folder / "truth.json", *market_flags)
    (folder / "records.jsonl").write_bytes(streamjump("replay", "market.jsonl", "--format", "jsonl"))

    changes = ["sensitivity=0.05", "lee_mykland.bar_seconds=300", 'markets.london.symbols=["*.L"]']
    changes += ["markets.london.calendar=XLON", "markets.london.overrides.sensitivity=0.02"]
    config = ["config", *(f"--set={change}" for change in changes), "--format"]
    (folder / "settings.toml").write_bytes(streamjump(*config, "toml"))

    history = ["--symbols=8", "--days=5", "--start=15:45", "--end=16:40", "--earnings=1"]
    streamjump("simulate", "--output", "history.jsonl", "--announcements", "news.jsonl", *history)
    streamjump("backtest", "history.jsonl", "--announcements", "news.jsonl", "--save-model", folder / "model.json")
    write_state(folder)


def write_state(folder):
    """Write a snapshot and a checkpoint, the messages that follow them, and what the release made of those."""
    from replay.messages import encode
    from replay.simulate import Simulation
    from streamjump import Batch, Engine

    market = Simulation(**MARKET)
    events = market.batch()
    jump_ts = max(fact["ts"] for fact in market.truth() if fact["type"] == "announcement")
    cut, end = events.ts.searchsorted(
        [jump_ts - SECONDS_BEFORE_THE_JUMP * 10**9, jump_ts + SECONDS_AFTER_THE_JUMP * 10**9]
    )
    engine = Engine()
    engine.process(events[:cut])
    (folder / "snapshot.bin.gz").write_bytes(gzip.compress(engine.snapshot(), mtime=0))
    write_json(folder / "checkpoint.json", checkpoint_of(engine))
    (folder / "later.jsonl.gz").write_bytes(gzip.compress(b"\n".join(encode(events[cut:end])), mtime=0))

    state = {"time": engine.time, "open_positions": engine.open_positions, "summary": engine.summary()}
    state["symbol_states"] = engine.symbol_states()
    state["later_records"] = engine.process(events[cut:end]) + engine.process(Batch.clock(jump_ts + 86_400 * 10**9))
    write_json(folder / "state.json", state)


def checkpoint_of(engine):
    """Return the manifest and the chunks that the service would write to its state topic, in Base64."""
    moved = Path("connectors/kafka/service").is_dir()
    checkpoint = __import__(f"connectors.kafka.{'service.' * moved}checkpoint", fromlist=["Packer"])
    frozen = engine.freeze()
    packer = checkpoint.Packer(frozen.header, frozen.parts())
    chunks = list(iter(packer.next, None))
    position = {"market-data": checkpoint.Position(1234, 5)}
    layout = {"chunks": packer.count, "size": packer.size, "index_at": packer.index_at, "earlier_chunks": 0}
    manifest = checkpoint.Manifest(0, packer.token.hex(), 0, position, position, entry=0, saved_at=0.0, **layout)
    values = {"manifest": manifest.encode(), "progress": checkpoint.Progress(position).encode()}
    values |= {f"chunk {place}": chunk for place, chunk in enumerate(chunks)}
    return {key: base64.b64encode(value).decode() for key, value in values.items()}


def streamjump(*args):
    return subprocess.run([sys.executable, "-m", "connectors.cli", *args], check=True, stdout=subprocess.PIPE).stdout


def write_json(path, value):
    path.write_text(json.dumps(value, indent=1) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
