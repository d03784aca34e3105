"""The files in deploy/, under the real promtool and Prometheus."""

import json
import re
import shutil
import subprocess
import urllib.error
import urllib.parse
import urllib.request

import pytest
import yaml

from connectors.kafka.local.broker import free_port
from connectors.kafka.publish import publish
from connectors.settings.kafka import KafkaSettings
from replay.simulate import earnings_afternoon
from tests.connectors.tools import Child, eventually
from tests.support import ROOT, missing

DEPLOY = ROOT / "deploy"
RULES = yaml.safe_load((DEPLOY / "alerts.yml").read_text())["groups"][0]["rules"]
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


def test_prometheus_scrapes_the_service_and_every_dashboard_query_and_rule_finds_its_series(broker, unique, tmp_path):
    service_port = free_port()
    port = free_port(avoid=[service_port])
    config = (DEPLOY / "prometheus.yml").read_text().replace("9108", str(service_port)).replace("15s", "250ms")
    (tmp_path / "prometheus.yml").write_text(config)
    shutil.copy(DEPLOY / "alerts.yml", tmp_path)
    topic, prometheus = unique("ticks"), Prometheus(port)
    run = ["run", "--bootstrap-servers", broker.bootstrap, "--input-topic", topic, "--output-topic", unique("alerts")]
    run += ["--group", unique("group"), "--from-beginning", "--metrics-port", service_port]
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address=127.0.0.1:{port}"]
    with Child(tmp_path, *run), Child(tmp_path, *flags, command=[tool("prometheus")]):
        eventually(lambda: prometheus.sees('streamjump_partitions{state="running"} == 1'), 240)
        sent = publish(earnings_afternoon().batches(), KafkaSettings(broker.bootstrap), topic).events
        eventually(lambda: prometheus.values("sum(streamjump_events_total)") == [sent + 1])
        eventually(lambda: prometheus.values("streamjump_consumer_lag") == [0])

        for panel in DASHBOARD["panels"]:
            for target in panel["targets"]:
                values = prometheus.values(target["expr"])
                assert values, target["expr"]
                assert all(value >= 0 for value in values), target["expr"]
                if panel["title"] in ("Events a second", "Jump records", "Alert latency", "Symbols"):
                    assert max(values) > 0 or "split" in target["expr"], target["expr"]

        metric, label = re.findall(r"\w+", DASHBOARD["templating"]["list"][1]["query"])[1:]
        assert prometheus.get(f"label/{label}/values", **{"match[]": metric}) == [f"127.0.0.1:{service_port}"]

        for rule in RULES:
            for name in re.findall(r"\b(?:streamjump|process)_\w+", rule["expr"]):
                assert prometheus.values(name), f"{rule['alert']} reads {name}, which the service does not serve"
        (group,) = prometheus.get("rules")["groups"]
        assert [rule["health"] for rule in group["rules"]] == ["ok"] * len(RULES)
        assert [rule["name"] for rule in group["rules"] if rule["state"] == "firing"] == []
