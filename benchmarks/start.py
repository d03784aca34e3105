"""How long a start takes, and that a warm one compiles nothing."""

import os
import resource
import subprocess
import sys
import tempfile

from benchmarks.report import Line, Results

_HELP = """
import contextlib, io, sys
from connectors.cli import main
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    main(["--help"])
print(sum(name.partition(".")[0] == "numba" for name in sys.modules))
"""
_START = """
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    from streamjump.wire import Decoder
    from streamjump.engine import warm_up
    warm_up()
    Decoder().warm_up()
print(sum(each.is_start for _, each in compiled.buffer))
"""


def run(scale: float) -> Results:
    """Time `--help`, a first start with no cache of kernels, and a second start, each in a new process."""
    modules, help_seconds = _python(_HELP)
    with tempfile.TemporaryDirectory() as cache:
        # At a small scale the usual cache serves, which spares compiling.
        folder = {"NUMBA_CACHE_DIR": cache} if scale >= 1 else {}
        _, first_seconds = _python(_START, **folder)
        compiled, seconds = _python(_START, **folder)
    return [
        Line("`--help`", f"{help_seconds:.2f} s", "", f"{modules} modules of numba", "none", modules == 0),
        Line(
            "A warm start of engine and decoder",
            f"{seconds:.1f} s",
            f"the first start: {first_seconds:.1f} s",
            f"{compiled} functions compiled",
            "none",
            compiled == 0,
        ),
    ]


def _python(program: str, **environment: str) -> tuple[int, float]:
    """Run a program, and return the number that it prints and its CPU seconds."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.check_output([sys.executable, "-c", program], env=os.environ | environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return int(printed), after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
