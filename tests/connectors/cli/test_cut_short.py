"""Commands that lose their reader, their disk or their user's patience."""

import resource
import signal
import subprocess

import pytest

from replay.simulate import earnings_afternoon
from streamjump.wire import encode
from tests.connectors.tools import Child, eventually
from tests.support import run_command


@pytest.fixture(scope="module")
def ticks(tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "ticks.jsonl"
    path.write_bytes(b"\n".join(encode(earnings_afternoon().batch())) + b"\n")
    return path


@pytest.fixture
def results(tmp_path):
    (tmp_path / "results").mkdir()
    return tmp_path / "results"


def test_replay_piped_to_a_reader_that_has_gone_ends_quietly(ticks, tmp_path):
    with Child(tmp_path, "replay", ticks, stdout=subprocess.PIPE) as replay:
        replay.process.stdout.close()
        assert replay.process.wait(240) == 0
    assert "Traceback" not in replay.err
    assert "Exception" not in replay.err


def test_ctrl_c_in_replay_leaves_no_output_file(ticks, tmp_path, results):
    flags = ["--output", results / "records.jsonl", "--summary", results / "summary.json"]
    with Child(tmp_path, "replay", "-", *flags, stdin=subprocess.PIPE) as replay:
        replay.process.stdin.write(ticks.read_bytes())
        replay.process.stdin.flush()
        eventually(lambda: list(results.iterdir()))
        assert replay.stop(signal.SIGINT) == 130
    assert list(results.iterdir()) == []
    assert "Traceback" not in replay.err


@pytest.mark.parametrize("command", ["replay", "simulate"])
def test_disk_that_fills_is_an_error_that_keeps_the_old_file(ticks, results, command):
    def fill_after_2_kb():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))

    target = results / "out.jsonl"
    target.write_text("old")
    inputs = [ticks] if command == "replay" else []
    env = {"PYTHONDONTWRITEBYTECODE": "1"}  # Python would keep bytecode that the limit had cut short.
    result = run_command(command, *inputs, "--output", target, env=env, preexec_fn=fill_after_2_kb)
    assert result.returncode == 1
    assert "File too large" in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr
    assert [(path, path.read_text()) for path in results.iterdir()] == [(target, "old")]
