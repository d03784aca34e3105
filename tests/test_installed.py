"""The wheel of a git clone, outside the checkout, in a folder that its user cannot write and with no home."""

import configparser
import os
import shutil
import subprocess
import sys
import zipfile
from contextlib import ExitStack
from pathlib import Path

import orjson
import pytest

from connectors.kafka.local import jars
from tests.support import ROOT, missing

# What only the extras and the tests bring. A None in sys.modules makes the import fail as if it were not installed.
NOT_IN_BASE = ("scipy", "statsmodels", "matplotlib", "databento_dbn", "polars", "psutil", "cryptography", "yaml")

KERNEL = """
from streamjump.support.jit import kernel
from streamjump.upgraded_helper import answer

@kernel
def ask():
    return answer()
"""
HELPER = """
from streamjump.support.jit import inline

@inline
def answer():
    return {}
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Made as an installer does from a git URL, so that a file which git leaves out is missed here too."""
    folder = tmp_path_factory.mktemp("wheel")
    git, origin = shutil.which("git") or missing("git"), folder / "origin.git"
    env = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
    recording = [git, "--git-dir", origin, "--work-tree", ROOT, "-c", "user.name=test", "-c", "user.email="]
    for command in (
        [git, "init", "--quiet", "--bare", origin],
        [*recording, "add", "--all"],
        [*recording, "commit", "--quiet", "--message", "The checkout as it stands"],
        [git, "clone", "--quiet", origin.as_uri(), folder / "clone"],
    ):
        subprocess.run(command, cwd=ROOT, env=env, check=True)
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=folder / "clone", check=True)
    return next(folder.glob("*.whl"))


class Install:
    def __init__(self, wheel, folder):
        self.site, self.temporary = folder / "site", folder / "tmp"
        self.path = ""
        self.temporary.mkdir()
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(self.site)
        self.set_writable(False)

    def set_writable(self, writable):
        subprocess.run(["chmod", "-R", "u+w" if writable else "a-w", self.site], check=True)

    def add_java(self):
        """And Kafka's jars, in the place for a user with no home."""
        try:
            java, folder = Path(jars.find_java()), jars.find_jars()
        except jars.MissingToolError as error:
            missing(f"a tool ({error})")
        (cache := self.temporary / f"streamjump-jars-{os.getuid()}").mkdir(mode=0o700)
        (cache / folder.name).symlink_to(folder)
        self.path = str(java.parent)

    def start(self, code, *args):
        """Python with no HOME and no power to override a file's permissions."""
        env = {"PYTHONPATH": str(self.site), "TMPDIR": str(self.temporary), "PATH": self.path}
        env |= {name: value for name, value in os.environ.items() if name.startswith(("OPENBLAS", "LD_", "DYLD_"))}
        command = [*without_privileges(), sys.executable, "-c", code, *args]
        return subprocess.Popen(command, env=env, cwd=self.site, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def command_line(self):
        """The code of the `streamjump` script, as an installer would write it, on the base install."""
        points = configparser.ConfigParser()
        points.read(self.site.glob("*.dist-info/entry_points.txt"))
        module, function = points["console_scripts"]["streamjump"].split(":")
        hide = f"sys.modules.update(dict.fromkeys({NOT_IN_BASE}))"
        check = f"assert {module}.__file__.startswith({str(self.site)!r})"
        return f"import sys; {hide}; import {module}; {check}; sys.exit({module}.{function}())"


def without_privileges():
    """Root gives up its capabilities and not its name, since another user may be unable to read its Python."""
    setpriv = shutil.which("setpriv")
    return [setpriv, "--bounding-set=-all", "--inh-caps=-all"] if setpriv and os.getuid() == 0 else []


@pytest.fixture
def install(wheel, tmp_path):
    installed = Install(wheel, tmp_path)
    yield installed
    installed.set_writable(True)


def output(process, saying=""):
    out, err = process.communicate(timeout=840)
    assert process.returncode == 0, err.decode()
    assert b"Warning" not in err
    assert saying in err.decode()
    return out


@pytest.mark.kafka
@pytest.mark.slow
@pytest.mark.timeout(900)
def test_two_cold_demos_at_once_from_a_read_only_base_install_agree_with_a_warm_one_on_kafka(install):
    files = set(install.site.rglob("*"))
    demo = (install.command_line(), "demo", "--speed", "inf")
    with ExitStack() as stack:
        racers = [stack.enter_context(install.start(*demo)) for _ in range(2)]
        for racer in racers:
            stack.callback(racer.kill)
        first, second = (output(racer, "in process, without Kafka") for racer in racers)
    assert {orjson.loads(line)["type"] for line in first.splitlines()} >= {"jump", "signal", "fill"}
    assert second == first

    compiled = {path: path.stat().st_mtime_ns for path in install.temporary.rglob("*.nbc")}
    assert compiled
    install.add_java()
    assert sorted(output(install.start(*demo), "The broker is stopped").splitlines()) == sorted(first.splitlines())
    assert {path: path.stat().st_mtime_ns for path in compiled} == compiled
    assert {path for path in set(install.site.rglob("*")) - files if "__pycache__" not in path.parts} == set()


def test_upgrade_that_changes_only_an_inlined_helper_runs_the_new_code(install):
    """numba's own check sees only the kernel's file, which this upgrade leaves as it was."""
    install.set_writable(True)
    (install.site / "streamjump" / "upgraded_kernel.py").write_text(KERNEL)
    for release in (1, 22):
        (install.site / "streamjump" / "upgraded_helper.py").write_text(HELPER.format(release))
        assert int(output(install.start("from streamjump.upgraded_kernel import ask; print(ask())"))) == release
        assert list(install.temporary.rglob("upgraded_kernel*.nbc"))
