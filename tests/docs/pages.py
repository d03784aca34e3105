"""Run the code blocks of the manual. `make docs` runs this module, which renews the output that pages show.

The `sh` and `python` blocks of a page run in order, in one empty folder that has a link to examples/. An `output` block
shows what the block before it wrote to stdout and stderr.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import COMMAND, ROOT, command_env

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, *languages):
    """Return the code of each block of a page that is in one of these languages."""
    return [code for language, code in BLOCK.findall(page.read_text()) if language in languages]


def with_fresh_output(page, folder):
    """Run a page's blocks under `folder`, and return its text with what they wrote in the `output` blocks."""
    for name, command in {"streamjump": COMMAND, "python": [sys.executable]}.items():
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
        (folder / name).chmod(0o755)
    work = folder / "work"
    work.mkdir()
    (work / "examples").symlink_to(ROOT / "examples")
    env = command_env(PATH=f"{folder}{os.pathsep}{os.environ['PATH']}", PYTHONUNBUFFERED="1")
    runners = {"sh": ["bash", "-eo", "pipefail"], "python": [sys.executable]}
    written = ""

    def renew(block):
        nonlocal written
        language, code = block.groups()
        if language in runners:
            streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            done = subprocess.run([*runners[language], "-c", code], cwd=work, env=env, timeout=280, **streams)
            assert done.returncode == 0, f"{code}\n{done.stdout[-3000:]}"
            written = done.stdout
        return f"```output\n{written}```" if language == "output" else block[0]

    return BLOCK.sub(renew, page.read_text())


if __name__ == "__main__":
    for page in PAGES:
        if blocks(page, "output"):
            with tempfile.TemporaryDirectory() as folder:
                page.write_text(with_fresh_output(page, Path(folder)))
