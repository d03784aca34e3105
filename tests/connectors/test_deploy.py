"""The files in deploy/, under the real promtool, Prometheus and systemd-analyze."""

import json
import re
import shlex
import shutil
import socket
import subprocess
import sys
import urllib.error
import urllib.parse
import urllib.request

import pytest
import yaml

from connectors.cli import build_parser
from connectors.kafka.local.broker import free_port
from connectors.kafka.publish import publish
from connectors.settings.kafka import KafkaSettings
from replay.simulate import earnings_afternoon
from streamjump.reasons import REASONS
from tests.connectors.tools import Child, eventually
from tests.support import ROOT, missing

DEPLOY = ROOT / "deploy"
RULES = [rule for group in yaml.safe_load((DEPLOY / "alerts.yml").read_text())["groups"] for rule in group["rules"]]
DASHBOARD = json.loads((DEPLOY / "dashboard.json").read_text())
VARIABLES = {"$instance": ".+", "$__rate_interval": "5m", "$__range": "1h"}


def tool(name):
    return shutil.which(name) or missing(name)


@pytest.mark.parametrize("command", ["check config prometheus.yml", "test rules alerts_test.yml"])
def test_promtool_accepts_the_configuration_and_passes_the_rule_tests(command):
    result = subprocess.run([tool("promtool"), *command.split()], cwd=DEPLOY, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_is_tested_firing_and_quiet_and_is_in_the_runbook():
    cases = yaml.safe_load((DEPLOY / "alerts_test.yml").read_text())["tests"]
    tested = {(check["alertname"], bool(check["exp_alerts"])) for case in cases for check in case["alert_rule_test"]}
    names = {rule["alert"] for rule in RULES}
    assert tested == {(name, fires) for name in names for fires in (True, False)}
    assert set(re.findall(r"Streamjump[A-Z]\w+", (ROOT / "docs" / "runbook.md").read_text())) == names


def test_the_rules_name_only_reasons_that_the_engine_gives():
    named = re.findall(
        r'streamjump_events_dropped_total\{\s*reason[=!~]+"([^"]+)"', (DEPLOY / "alerts.yml").read_text()
    )
    assert set() < set("|".join(named).split("|")) <= set(REASONS)


@pytest.mark.parametrize("name", ["run", "relay", "pager"])
def test_systemd_accepts_the_unit_and_streamjump_its_command(name, tmp_path):
    text = (DEPLOY / "systemd" / f"streamjump-{name}.service").read_text()
    unit = tmp_path / f"streamjump-{name}.service"
    unit.write_text(text.replace("/opt/streamjump/bin/streamjump", sys.executable))  # It must exist.
    verify = subprocess.run([tool("systemd-analyze"), "verify", "--man=no", unit], capture_output=True, text=True)
    assert verify.returncode == 0, verify.stderr
    assert unit.name not in verify.stderr  # An unknown key or a bad value is only a warning.

    (line,) = re.findall(r"^ExecStart=(.*)", text.replace("\\\n", ""), re.MULTILINE)
    _, *words = shlex.split(line.replace("${VENDOR}", "coinbase").replace("$SYMBOLS", "BTC-USD ETH-USD"))
    args = build_parser(words[0]).parse_args(words)
    assert f"127.0.0.1:{args.metrics_port}" in (DEPLOY / "prometheus.yml").read_text()


@pytest.fixture
def absent_vendor():
    """A port that is held but not listened on. A relay serves its metrics while it keeps trying to connect."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"ws://127.0.0.1:{held.getsockname()[1]}"


class Prometheus:
    def __init__(self, port):
        self._base = f"http://127.0.0.1:{port}/api/v1"
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(self, path, **parameters):
        with self._opener.open(f"{self._base}/{path}?{urllib.parse.urlencode(parameters)}", timeout=60) as answer:
            return json.load(answer)["data"]

    def values(self, query):
        for name, value in VARIABLES.items():
            query = query.replace(name, value)
        return [float(series["value"][1]) for series in self.get("query", query=query)["result"]]

    def sees(self, query):
        try:
            return self.values(query)
        except urllib.error.HTTPError as not_ready:
            not_ready.close()
        except urllib.error.URLError:
            pass
        return []


def test_prometheus_scrapes_each_process_and_every_dashboard_query_and_rule_finds_its_series(
    broker, unique, hook, absent_vendor, tmp_path
):
    service_port, relay_port, pager_port, port = (free_port() for _ in range(4))
    config = (DEPLOY / "prometheus.yml").read_text().replace("15s", "250ms")
    for default, chosen in ((9108, service_port), (9109, relay_port), (9110, pager_port)):
        config = config.replace(f":{default}", f":{chosen}")
    (tmp_path / "prometheus.yml").write_text(config)
    shutil.copy(DEPLOY / "alerts.yml", tmp_path)
    topic = unique("ticks")
    output = unique("alerts")
    prometheus = Prometheus(port)
    kafka = ["--bootstrap-servers", broker.bootstrap]
    run = ["run", *kafka, "--input-topic", topic, "--output-topic", output, "--group", unique("group")]
    run += ["--from-beginning", "--metrics-port", service_port]
    relay = ["relay", "coinbase", "BTC-USD", *kafka, "--topic", unique("live"), "--url", absent_vendor]
    pager = ["tail", *kafka, "--topic", output, "--group", unique("pager"), "--webhook", hook.url]
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address=127.0.0.1:{port}"]
    with (
        Child(tmp_path, *run),
        Child(tmp_path, *relay, "--metrics-port", relay_port),
        Child(tmp_path, *pager, "--metrics-port", pager_port),
        Child(tmp_path, *flags, command=[tool("prometheus")]),
    ):
        eventually(lambda: prometheus.sees('streamjump_partitions{state="running"} == 1'), 240)
        eventually(lambda: prometheus.sees("streamjump_pager_active == 1"))
        eventually(lambda: prometheus.sees("rate(streamjump_relay_published_total[5m])"))
        sent = publish(earnings_afternoon().batches(), KafkaSettings(broker.bootstrap), topic).events
        eventually(lambda: prometheus.values("sum(streamjump_events_total)") == [sent + 1])
        eventually(lambda: prometheus.values("streamjump_consumer_lag") == [0])
        eventually(lambda: prometheus.values('streamjump_events_used_total{type="trade"} > 0'))

        for panel in DASHBOARD["panels"]:
            for target in panel["targets"]:
                values = prometheus.values(target["expr"])
                assert values, target["expr"]
                assert all(value >= 0 for value in values), target["expr"]
                if panel["title"] in ("Events a second", "Jump records", "Alert latency", "Symbols", "Pagers"):
                    assert max(values) > 0 or "split" in target["expr"], target["expr"]

        metric, label = re.findall(r"\w+", DASHBOARD["templating"]["list"][1]["query"])[1:]
        assert prometheus.get(f"label/{label}/values", **{"match[]": metric}) == [f"127.0.0.1:{service_port}"]

        for rule in RULES:
            for name in re.findall(r"\b(?:streamjump|process)_\w+", rule["expr"]):
                assert prometheus.values(name), f"{rule['alert']} reads {name}, which nothing serves"
        rules = [rule for group in prometheus.get("rules")["groups"] for rule in group["rules"]]
        assert [rule["health"] for rule in rules] == ["ok"] * len(RULES)
        assert {rule["name"] for rule in rules if rule["state"] == "firing"} <= {"StreamjumpRelayDisconnected"}
