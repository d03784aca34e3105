import errno
import math
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import pytest

from connectors.kafka.client.follow import Follower
from connectors.kafka.client.session import Session
from connectors.paging import position
from connectors.paging.following import Following
from connectors.paging.position import GroupPosition
from connectors.settings.kafka import KafkaSettings
from tests.connectors.paging.records import covered, fetch_records, page, page_address, storm
from tests.connectors.tools import (
    Child,
    administer,
    alert,
    eventually,
    partition_count,
    scrape,
    send,
    set_partitions,
    webhook_server,
)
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


def saved(broker, group):
    offsets = administer(broker, lambda admin: admin.list_consumer_group_offsets(group))
    return [entry.offset for _, entry in sorted(offsets.items())]


def test_committed_records_are_shown_byte_for_byte_and_aborted_ones_never(broker, topic, tail):
    send(broker, topic, alert("KEPT"), transaction="commit")
    send(broker, topic, alert("ABORTED"), transaction="abort")
    result = tail()
    assert (result.status, result.out) == (0, alert("KEPT").to_json().decode() + "\n")


def test_symbols_and_size_filter_the_output(broker, topic, tail):
    send(broker, topic, alert("A", size=-0.05), alert("A", size=0.01), alert("B"), alert("C"))
    rows = tail("--symbols", "A,B", "--min-size", "2%").rows()
    assert [(row["symbol"], row["size"]) for row in rows] == [("A", -0.05), ("B", 0.03)]


def test_foreign_messages_are_skipped_and_a_symbol_stays_text(broker, topic, tail):
    foreign = [b"{", None, b"[]", b"\xff", b'{"type":[]}', b'{"type":"jump"}', {**alert(), "size": "big"}]
    foreign += [{**page(), "move": "big"}, {**page(), "ts": 2**63}, {**page(), "id": []}]
    send(broker, topic, *foreign, alert("\x1b[2J"))
    result = tail("--format", "table")
    assert result.status == 0
    assert result.err.count("not a streamjump record") == len(foreign)
    assert r"\x1b[2J" in result.out.splitlines()[1]


def test_webhook_gets_each_page_once_and_a_summary_of_the_stale_ones(broker, topic, tail, hook, monkeypatch):
    monkeypatch.setenv("STREAMJUMP_TAIL_WEBHOOK", hook.url)
    stored = [alert(), alert(first=False, detector="lee_mykland"), alert(), alert("CALM", kind="burst")]
    current = [page("CRASH", -0.08, kind="burst"), page("TINY", 0.001, page=False)]
    send(broker, topic, *stored, *current, headers=[("stale", b"false")])
    send(broker, topic, alert("BACKLOG"), headers=[("stale", b"true")])
    send(broker, topic, alert("OLD"), timestamp_ms=int(time.time() - 3600) * 1000)
    result = tail()
    assert (covered(hook.posts), covered(hook.posts, "stale")) == (["CRASH", "ACME"], ["BACKLOG", "OLD"])
    assert hook.posts[0]["text"].startswith("CRASH -8.00% to 92 (from 100) at 17:13:20 EST")
    assert [row["symbol"] for row in result.rows()] == ["CRASH", "ACME"]
    assert "2 posted, 2 stale, 0 failed" in result.err


class SlowWebhook:
    """Answers for `webhook_server`: 503 until `return_to_service`, and then at most one 200 a second."""

    def __init__(self, hook):
        self.taken = []
        self._hook = hook
        self._free_at = math.inf

    def return_to_service(self):
        self._free_at = time.monotonic()

    def pop(self, _):
        if self._free_at == math.inf:
            return 503, {}
        if time.monotonic() < self._free_at:
            return 429, {"Retry-After": "1"}
        self._free_at = time.monotonic() + 1
        self.taken.append(self._hook.posts[-1])
        return 200, {}


def test_storm_during_an_outage_arrives_in_at_most_five_posts_with_the_fall_of_25_percent_first(
    broker, topic, arguments, hook, tmp_path, unique
):
    set_partitions(broker, topic, 3)
    webhook = hook.answers = SlowWebhook(hook)
    records = [*storm(500), page("WORST", -0.25)]
    group = unique("desk")
    with Child(tmp_path, *arguments, "--group", group, "--webhook", hook.url) as pager:
        pager.expect("posting for group")
        eventually(lambda: saved(broker, group) == [0, 0, 0])
        for partition in range(3):
            send(broker, topic, *records[partition::3], partition=partition)
        eventually(lambda: len(covered(hook.posts[-1:])) == 501)
        assert saved(broker, group) == [0, 0, 0]
        webhook.return_to_service()
        eventually(lambda: saved(broker, group) == [167, 167, 167])
        assert pager.stop(signal.SIGTERM) == 0
    assert len(webhook.taken) <= 5
    assert webhook.taken[0]["text"].startswith("WORST -25.00%")
    assert sorted(covered(webhook.taken)) == sorted(record["symbol"] for record in records)
    assert sum(post["text"].count("Market-wide move") for post in webhook.taken) == 1


def test_page_that_the_webhook_refused_is_posted_by_the_next_run(broker, topic, tail, hook, tmp_path, unique):
    (tmp_path / "url").write_text(f"{hook.url}\n")
    flags = ["--webhook-file", tmp_path / "url", "--group", unique("desk"), "--set", "tail.webhook_attempts=1"]
    hook.answers += [(404, {})] * 100
    send(broker, topic, page("KEPT"))
    result = tail(*flags)
    assert (result.status, result.out) == (1, "")
    assert "not posted: KEPT" in result.err
    assert "hush" not in result.err
    hook.answers.clear()
    assert [row["symbol"] for row in tail(*flags).rows()] == ["KEPT"]
    assert tail(*flags).rows() == []


def test_standby_posts_nothing_until_the_pager_is_killed_and_then_what_was_not_settled(
    broker, topic, arguments, hook, tmp_path, unique
):
    set_partitions(broker, topic, 2)
    group = unique("desk")
    flags = [*arguments, "--group", group, "--metrics-port", 0]
    with Child(tmp_path, *flags, "--webhook", hook.url) as first, webhook_server() as spare:
        first.expect("posting for group")
        with Child(tmp_path, *flags, "--webhook", spare.url) as second:
            second.expect("standing by")
            send(broker, topic, page("SETTLED"), partition=0)
            eventually(lambda: saved(broker, group) == [1, 0])
            hook.answers += [(503, {})] * 100
            send(broker, topic, page("HELD"), partition=1)
            eventually(lambda: "HELD" in covered(hook.posts))
            assert "streamjump_pager_waiting_pages 1.0" in scrape(first.err)
            assert "streamjump_pager_active 0.0" in scrape(second.err)
            assert spare.posts == []
            first.stop(signal.SIGKILL)
            second.expect("HELD")
            assert second.stop(signal.SIGTERM) == 0
        assert (covered(spare.posts), saved(broker, group)) == (["HELD"], [1, 1])
        assert "Traceback" not in second.err


def test_position_that_kafka_forgot_in_a_quiet_time_is_saved_again(broker, topic, unique, monkeypatch):
    monkeypatch.setattr(position, "_RENEW_SECONDS", 0.2)
    send(broker, topic, alert())
    group = unique("desk")
    with Session(KafkaSettings(broker.bootstrap)) as session:
        follower = Follower(session, topic)
        following = Following(follower, GroupPosition(session, topic, group, exclusive=False), None, group)

        def is_saved():
            following.poll()
            following.save()
            return saved(broker, group) == [1]

        eventually(is_saved)
        other = GroupPosition(session, topic, group, exclusive=False)
        other.track(follower.positions)
        other.save(dict.fromkeys(follower.positions, 0))
        other.flush()
        other.save({})
        eventually(is_saved)


def test_position_past_the_end_of_a_recreated_topic_reads_it_from_the_start(broker, topic, tail, hook, unique):
    send(broker, topic, page("NEW"))
    group = unique("desk")
    with Session(KafkaSettings(broker.bootstrap)) as session:
        partitions = Follower(session, topic).positions
        earlier = GroupPosition(session, topic, group, exclusive=False)
        earlier.track(partitions)
        earlier.save(dict.fromkeys(partitions, 50))
        earlier.flush()
    result = tail("--group", group, "--webhook", hook.url)
    assert (covered(hook.posts), saved(broker, group)) == (["NEW"], [1])
    assert "read from the start" in result.err


def test_cojumps_are_shown_when_types_names_them(broker, topic, tail):
    send(broker, topic, *storm(12))
    assert [(row["type"], row["count"]) for row in tail("--types", "cojump").rows()] == [("cojump", 12)]
    assert "12 symbols" in tail("--types", "cojump", "--format", "table").out


def test_live_page_gets_the_records_of_the_chosen_symbols(broker, topic, arguments, tmp_path):
    send(broker, topic, page("SHOWN"), page("HIDDEN"))
    with Child(tmp_path, *arguments, "--from-beginning", "--web", 0, "--symbols", "S*") as child:
        child.expect("SHOWN")
        answer = fetch_records(page_address(child.err))
    assert [record["symbol"] for record in answer["records"]] == ["SHOWN"]


def test_group_resumes_with_what_was_published_while_it_was_away(broker, topic, cli, arguments, unique):
    resume = [*arguments, "--exit-at-end", "--group", unique("desk")]
    send(broker, topic, alert("BEFORE"))
    assert cli(*resume).rows() == []
    send(broker, topic, alert("AWAY"))
    assert cli(*resume).rows() == [alert("AWAY")]
    assert cli(*resume).rows() == []


def test_tail_follows_a_topic_that_appears_and_grows_then_ends_quietly_on_ctrl_c(broker, topic, arguments, tmp_path):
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


def test_output_piped_to_head_ends_quietly(broker, topic, arguments, tmp_path):
    send(broker, topic, alert())
    with Child(tmp_path, *arguments, "--from-beginning", stdout=subprocess.PIPE) as child:
        assert b"ACME" in child.process.stdout.readline()
        child.process.stdout.close()
        send(broker, topic, alert("UNREAD"))
        eventually(lambda: child.process.poll() is not None)
        assert (child.process.returncode, len(child.err.splitlines())) == (0, 1)


def test_full_disk_is_one_line_and_a_failure(broker, topic, arguments):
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
        (["--heartbeat", "60"], "need a webhook"),
        (["--web", "70000"], "--web must be"),
        (["--group", "streamjump"], "the service's group"),
    ],
)
def test_bad_usage_is_named_before_connecting(cli, flags, cause):
    result = cli("tail", *flags)
    assert result.status == 2
    assert cause in result.err
