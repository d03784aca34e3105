import errno
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from tests.connectors.tools import Child, alert, eventually, partition_count, send, set_partitions
from tests.support import missing, run_command


@pytest.fixture
def topic(unique):
    return unique("alerts")


@pytest.fixture
def arguments(broker, topic):
    return ["tail", "--bootstrap-servers", broker.bootstrap, "--topic", topic]


@pytest.fixture
def tail(cli, arguments):
    return lambda *more: cli(*arguments, "--from-beginning", "--exit-at-end", *more)


def test_committed_records_are_shown_byte_for_byte_and_aborted_ones_never(broker, topic, tail):
    send(broker, topic, alert("KEPT"), transaction="commit")
    send(broker, topic, alert("ABORTED"), transaction="abort")
    result = tail()
    assert (result.status, result.out) == (0, alert("KEPT").to_json().decode() + "\n")


def test_symbols_and_size_filter_the_output(broker, topic, tail):
    send(broker, topic, alert("A", size=-0.05), alert("A", size=0.01), alert("B"), alert("C"))
    rows = tail("--symbols", "A,B", "--min-size", "2%").rows()
    assert [(row["symbol"], row["size"]) for row in rows] == [("A", -0.05), ("B", 0.03)]


def test_r3_foreign_messages_are_skipped_and_a_symbol_stays_text(broker, topic, tail):
    foreign = [b"{", None, b"[]", b"\xff", b'{"type":[]}', b'{"type":"jump"}', {**alert(), "size": "big"}]
    send(broker, topic, *foreign, alert("\x1b[2J"))
    result = tail("--format", "table")
    assert result.status == 0
    assert result.err.count("not a streamjump record") == len(foreign)
    assert r"\x1b[2J" in result.out.splitlines()[1]


def test_webhook_gets_each_fresh_episode_once(broker, topic, tail, hook, monkeypatch):
    monkeypatch.setenv("STREAMJUMP_TAIL_WEBHOOK", hook.url)
    fresh = [alert(), alert(first=False, detector="lee_mykland"), alert(), alert("CALM", kind="burst"), alert("NEXT")]
    send(broker, topic, *fresh, headers=[("stale", b"false")])
    send(broker, topic, alert("BACKLOG"), headers=[("stale", b"true")])
    send(broker, topic, alert("OLD"), timestamp_ms=int(time.time() - 3600) * 1000)
    result = tail()
    assert [post["text"].split()[0] for post in hook.posts] == ["ACME", "NEXT"]
    assert hook.posts[0]["text"].startswith("ACME jump at 2023-11-14 22:13:20 UTC: +3.00%, 100 -&gt; 103")
    assert [row["symbol"] for row in result.rows()] == ["ACME", "NEXT"]
    assert "2 posted, 2 stale, 0 failed" in result.err


def test_failed_post_does_not_stop_the_next_and_sets_the_exit_status(broker, topic, tail, hook, tmp_path):
    (tmp_path / "url").write_text(f"{hook.url}\n")
    hook.answers.append((404, {}))
    send(broker, topic, alert("LOST"), alert("NEXT"))
    result = tail("--webhook-file", tmp_path / "url")
    assert (result.status, [row["symbol"] for row in result.rows()]) == (1, ["NEXT"])
    assert "not posted: LOST" in result.err
    assert "hush" not in result.err


def test_group_resumes_with_what_was_published_while_it_was_away(broker, topic, cli, arguments, unique):
    resume = [*arguments, "--exit-at-end", "--group", unique("desk")]
    send(broker, topic, alert("BEFORE"))
    assert cli(*resume).rows() == []
    send(broker, topic, alert("AWAY"))
    assert cli(*resume).rows() == [alert("AWAY")]
    assert cli(*resume).rows() == []


def test_r4_tail_follows_a_topic_that_appears_and_grows_then_ends_quietly_on_ctrl_c(broker, topic, arguments, tmp_path):
    with Child(tmp_path, *arguments) as child:
        child.expect("does not exist yet")
        assert partition_count(broker, topic) == 0
        send(broker, topic, alert("FIRST"))
        child.expect("FIRST")
        set_partitions(broker, topic, 2)
        send(broker, topic, alert("SECOND"), partition=1)
        child.expect("SECOND")
        assert child.stop(signal.SIGINT) == 0
        assert len(child.out.splitlines()) == 2
        assert "Traceback" not in child.err


def test_r4_output_piped_to_head_ends_quietly(broker, topic, arguments, tmp_path):
    send(broker, topic, alert())
    with Child(tmp_path, *arguments, "--from-beginning", stdout=subprocess.PIPE) as child:
        assert b"ACME" in child.process.stdout.readline()
        child.process.stdout.close()
        send(broker, topic, alert("UNREAD"))
        eventually(lambda: child.process.poll() is not None)
        assert (child.process.returncode, len(child.err.splitlines())) == (0, 1)


def test_r4_full_disk_is_one_line_and_a_failure(broker, topic, arguments):
    if not Path("/dev/full").exists():
        missing("/dev/full")
    send(broker, topic, alert())
    with Path("/dev/full").open("wb") as full:
        streams = {"capture_output": False, "stdout": full, "stderr": subprocess.PIPE}
        result = run_command(*arguments, "--from-beginning", "--exit-at-end", **streams)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert os.strerror(errno.ENOSPC) in line


def test_missing_topic_is_an_error_when_not_following(tail, topic):
    result = tail()
    assert (result.status, result.err) == (1, f"streamjump: there is no topic {topic}\n")


@pytest.mark.parametrize(("listens", "cause"), [(False, "nothing listens there"), (True, "did not answer")])
def test_absent_or_silent_broker_fails_at_the_deadline_with_the_cause(cli, listens, cause):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        result = cli("tail", "--bootstrap-servers", address, "--set", "kafka.timeout_seconds=1")
    assert result.status == 1
    assert cause in result.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "--bootstrap-servers"),
        (["--min-size", "nan"], "min_size"),
        (["--min-size=-1"], "min_size"),
        (["--types", "jumps"], "one of jump"),
        (["--topic", "a b"], "not a topic name"),
        (["--webhook", ""], "webhook must be"),
        (["--group", "streamjump"], "the service's group"),
    ],
)
def test_bad_usage_is_named_before_connecting(cli, flags, cause):
    result = cli("tail", *flags)
    assert result.status == 2
    assert cause in result.err
