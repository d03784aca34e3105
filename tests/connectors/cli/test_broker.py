import shutil
import signal
import socket
from types import SimpleNamespace

import psutil
import pytest

from connectors.kafka.local import jars
from connectors.kafka.local.broker import free_port
from tests.connectors.tools import Child, alert, are_gone, eventually, messages, send


def test_broker_listens_on_loopback_only(broker):
    sockets = psutil.Process(broker.pid).net_connections()
    assert {entry.laddr.ip for entry in sockets if entry.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.usefixtures("new_broker")
def test_no_jvm_outlives_the_command_and_a_restart_keeps_port_data_and_readers(tmp_path):
    port = free_port()
    ours = SimpleNamespace(bootstrap=f"127.0.0.1:{port}")
    command = ["broker", "--port", port, "--data-dir", tmp_path / "dätä $HOME", "--partitions", 2]
    with Child(tmp_path, *command) as first:
        first.expect(f"is ready on {ours.bootstrap}")
        send(ours, "jump-alerts", alert("BEFORE"))
        with Child(tmp_path, "tail", "--bootstrap-servers", ours.bootstrap, "--from-beginning") as tail:
            tail.expect("BEFORE")
            family = first.descendants()
            assert "java" in [process.name() for process in family]
            first.stop(signal.SIGKILL)
            eventually(lambda: are_gone(family))

            with Child(tmp_path, *command) as second:
                second.expect("is ready")
                assert sorted(map(len, messages(ours, "jump-alerts"))) == [0, 1]
                send(ours, "jump-alerts", alert("AFTER"))
                tail.expect("AFTER")
                assert len(tail.out.splitlines()) == 2
                family = second.descendants()
                assert second.stop(signal.SIGTERM) == 0
                eventually(lambda: are_gone(family))
                assert "Traceback" not in second.err + tail.err


@pytest.mark.usefixtures("new_broker")
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stop_during_the_start_leaves_no_process_and_no_folder(tmp_path, how):
    (scratch := tmp_path / "scratch").mkdir()
    with Child(tmp_path, "broker", "--port", 0, env={"TMPDIR": str(scratch)}) as child:
        eventually(lambda: list(scratch.glob("*/server.properties")) and len(child.descendants()) == 2)
        family = child.descendants()
        child.stop(how)
        eventually(lambda: are_gone(family) and not list(scratch.iterdir()))
        assert child.err == ""


@pytest.mark.usefixtures("new_broker")
def test_port_in_use_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("broker", "--port", taken.getsockname()[1])
    assert result.status == 1
    assert "choose another with --port" in result.err


@pytest.mark.usefixtures("new_broker")
def test_folder_with_someone_elses_files_is_left_alone(cli, tmp_path):
    (tmp_path / "server.properties").write_text("mine")
    assert cli("broker", "--port", 0, "--data-dir", tmp_path).status == 2
    assert (tmp_path / "server.properties").read_text() == "mine"


def test_folder_of_a_running_broker_is_refused(cli, broker):
    result = cli("broker", "--port", 0, "--data-dir", broker.data_dir)
    assert result.status == 1
    assert "another broker" in result.err


@pytest.mark.parametrize(
    ("tools", "cause"),
    [
        ({}, "needs Java 17"),
        ({"java": "echo 'java version \"1.8.0\"' >&2"}, "needs Java 17"),
        ({"java": "echo 'openjdk version \"21\"' >&2"}, "needs Maven"),
        ({"java": "echo 'openjdk version \"21\"' >&2", "mvn": "echo '[ERROR] offline'; exit 1"}, "[ERROR] offline"),
    ],
)
def test_missing_or_failing_tool_is_one_line_and_caches_nothing(cli, tmp_path, monkeypatch, tools, cause):
    for name, script in tools.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    result = cli("broker", "--port", 0)
    assert result.status == 1
    assert cause in result.err.splitlines()[-1]
    assert list(tmp_path.glob("streamjump/*")) == []


@pytest.mark.usefixtures("new_broker")
def test_cached_jars_need_no_maven(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert shutil.which("mvn") is None
    assert (jars.find_jars() / f"kafka_2.13-{jars.KAFKA_VERSION}.jar").is_file()
