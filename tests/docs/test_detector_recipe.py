"""The recipe for a new detector in docs/architecture.md works as it is written."""

import re
import shutil
import subprocess
import sys
import textwrap

import pytest

from streamjump import Engine
from tests.streamjump.tapes import trades, walk
from tests.support import ROOT, command_env

TRY_IT = """
from pathlib import Path
from streamjump import Batch, Config, Engine
engine = Engine.restore(Path("older.snapshot").read_bytes(), Config(leap={"enabled": True}))
records = engine.process(Batch.trades("ACME", [engine.time + 10**9, engine.time + 2 * 10**9], [100.0, 110.0]))
print(engine.notes, engine.symbol_state("ACME")["warm"], [(r.type, r.detector, round(r.size, 3)) for r in records])
"""


def block(language):
    recipe = (ROOT / "docs" / "architecture.md").read_text().partition("## Add a detector")[2]
    return textwrap.dedent(re.search(rf"```{language}\n(.*?) *```", recipe, re.DOTALL)[1])


@pytest.mark.slow
def test_the_toy_detector_alerts_and_an_older_snapshot_stays_warm(tmp_path):
    shutil.copytree(ROOT / "streamjump", tmp_path / "streamjump", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "streamjump" / "detectors" / "leap.py").write_text(block("py"))
    for hunk in block("diff").split("--- ")[1:]:
        name, *lines = hunk.splitlines(keepends=True)
        path, old = tmp_path / name.strip(), "".join(line[1:] for line in lines if not line.startswith("+"))
        assert path.read_text().count(old) == 1, hunk
        path.write_text(path.read_text().replace(old, "".join(line[1:] for line in lines)))
    older = Engine()
    older.process(trades(walk(500)))
    (tmp_path / "older.snapshot").write_bytes(older.snapshot())

    env = command_env(NUMBA_DISABLE_JIT="1", PYTHONPATH=str(tmp_path))
    done = subprocess.run([sys.executable, "-c", TRY_IT], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.stdout.strip() == "[] True [('burst', 'leap', 0.095)]", done.stderr
