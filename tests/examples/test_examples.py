"""Each script in examples/ runs, and does what its docstring and the guides say."""

import re
import signal
import subprocess
import sys

import orjson
import pytest

from replay.messages import Decoder
from streamjump import Engine
from tests.connectors.tools import Child, messages
from tests.support import ROOT, command_env

EXAMPLES = ROOT / "examples"

pytestmark = pytest.mark.slow


def run(name, *args):
    command = [sys.executable, EXAMPLES / name, *args]
    return subprocess.run(command, env=command_env(), stdout=subprocess.PIPE, text=True, timeout=240, check=True).stdout


def serve(folder, name, *args):
    return Child(folder, "--port=0", *args, command=[sys.executable, EXAMPLES / name])


def address(server):
    server.expect("\n")
    return re.search(r"\w+://\S+", server.out)[0]


def test_every_example_is_run_here_and_named_in_the_manual():
    """The guide to files counts as a test, since tests/docs runs its commands."""
    tests = (ROOT / "tests/examples/test_examples.py").read_text() + (ROOT / "docs/guides/files.md").read_text()
    manual = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    assert [path.name for path in EXAMPLES.glob("*.py") if path.name not in tests or path.name not in manual] == []


def test_watching_the_practice_feed_pages_for_the_jump_and_the_fall_and_not_for_the_bad_print(tmp_path):
    with serve(tmp_path, "practice_feed.py", "--speed=20") as feed, serve(tmp_path, "print_pages.py") as webhook:
        flags = "JUMP-USD", "FALL-USD", "--url", address(feed), "--webhook", address(webhook)
        with Child(tmp_path, "watch", "coinbase", *flags, env={"no_proxy": "127.0.0.1"}) as watch:
            webhook.expect("FALL-USD -")
            assert watch.stop(signal.SIGINT) == 0
            pages = [record for record in map(orjson.loads, watch.out.splitlines()) if record["page"]]
    assert (pages[0]["type"], round(pages[0]["move"], 2)) == ("jump", 0.03)
    assert pages[1:]
    assert all(page["type"] == "burst" and -0.09 < page["move"] < 0 for page in pages[1:])


def test_an_engine_in_your_program_pages_ten_seconds_after_its_restart():
    assert run("engine_in_your_program.py").startswith("ACME jump of +3.1% at 2024-03-05T15:50:10")


def test_a_higher_severity_gives_fewer_pages():
    pages = [int(line.split()[1]) for line in run("choose_a_severity.py").splitlines()[1:]]
    assert pages == sorted(pages, reverse=True)
    assert pages[0] > pages[-1]


def test_ticks_from_your_own_producer_are_decoded_and_page(broker, unique):
    topic = unique()
    run("publish_your_ticks.py", broker.bootstrap, topic)
    (partition,) = messages(broker, topic)
    batch, _, problems = Decoder().decode([message.value for message in partition])
    assert (len(batch), problems) == (600, [])
    assert [round(record.move, 2) for record in Engine().process(batch) if record.page] == [0.04]
