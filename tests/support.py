"""What tests of every layer share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "connectors.cli"]


def missing(what):
    """Skip for want of a program, such as Java or a browser, except under CI, where that is a failure."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing")


def command_env(**extra):
    """The environment for a child `streamjump`, free of the developer's own settings."""
    clean = {key: value for key, value in os.environ.items() if not key.startswith("STREAMJUMP_")}
    return {**clean, "PYTHONPATH": str(ROOT), **extra}


def run_command(*args, env=None, **options):
    """Run `streamjump` in a new process. The `cli` fixture is much quicker where one process will do."""
    options = {"capture_output": True, "text": True, "timeout": 240, **options}
    return subprocess.run([*COMMAND, *map(str, args)], env=command_env(**(env or {})), **options)
