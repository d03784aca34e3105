import codecs
import os
import subprocess
import sys

import pytest

from connectors.settings import load
from streamjump import ConfigError

FILE = '# Café\nlateness = 2.5\n\n[kafka]\nbootstrap_servers = "localhost:1"\n\n[signals]\ndelays = [1, 2]\n'
SAVED = {
    "byte-order mark": FILE.encode("utf-8-sig"),
    "windows lines": FILE.replace("\n", "\r\n").encode(),
    "old mac lines": FILE.replace("\n", "\r").encode(),
    "utf-16": FILE.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + FILE.encode("utf-16-be"),
    "utf-16 unmarked": FILE.encode("utf-16-le"),
    "no last newline": FILE.rstrip().encode(),
    "indented": FILE.replace("\n", " \n\t").encode(),
    "quoted number": FILE.replace("2.5", '"2.5"').encode(),
    "list as text": FILE.replace("[1, 2]", '"1, 2"').encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "settings.toml").write_bytes(content)
        return str(tmp_path / "settings.toml")

    return save


@pytest.mark.parametrize("variant", SAVED)
def test_a_file_as_people_save_it_gives_the_settings_of_the_clean_one(saved, variant):
    clean = load(saved(FILE.encode()))
    assert (clean.engine.lateness, clean.engine.signals.delays) == (2.5, (1, 2))
    assert load(saved(SAVED[variant])) == clean


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILE.encode("cp1252"), "save it as UTF-8"),
        (FILE.replace('"', "“", 1).replace('"', "”").encode(), "line 5.*curly quotes"),
        (FILE.replace(" = ", "\xa0= ").encode(), "line 2.*no-break spaces"),
        (FILE.replace("2.5", "2,5").encode(), "not valid TOML.*line 2"),
        (FILE.replace("lateness", "Lateness").encode(), "did you mean lateness"),
        (b"kafka = 1", "kafka is a group"),
        (b"lateness = " + b"9" * 5000, "not valid TOML"),
        (b"lateness = " + b"[" * 5000, "not valid TOML"),
        (b"#" * 2**21, "at most 1048576 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(ConfigError, match=message):
        load(saved(content))


def test_an_empty_file_gives_the_defaults_and_a_missing_one_is_named(saved, tmp_path):
    assert load(saved(b"")) == load()
    with pytest.raises(ConfigError, match=r"cannot read settings from .*absent\.toml"):
        load(str(tmp_path / "absent.toml"))


def test_set_wins_over_the_environment_which_wins_over_the_file(saved):
    environ = {"STREAMJUMP_CONFIG": saved(FILE.encode()), "LATENESS": "9"}
    assert load(environ=environ).engine.lateness == 2.5
    environ["STREAMJUMP_LATENESS"] = "3"
    assert load(environ=environ).engine.lateness == 3
    settings = load(None, ["lateness=5", "lateness = 4"], environ)
    assert (settings.engine.lateness, settings.kafka.bootstrap_servers) == (4, "localhost:1")


@pytest.mark.parametrize("name", ["STREAMJUMP_KAFKA_BOOTSTRAP_SERVERS", "STREAMJUMP_KAFKA__BOOTSTRAP_SERVERS"])
def test_a_variable_names_its_group_with_one_underscore_or_two(name):
    assert load(environ={name: "[::1]:9092"}).kafka.bootstrap_servers == "[::1]:9092"


@pytest.mark.parametrize("text", ["1,2", "[1, 2]"])
def test_set_takes_a_list_with_or_without_brackets(text):
    assert load(assignments=[f"signals.delays={text}"]).engine.signals.delays == (1, 2)


@pytest.mark.parametrize(
    ("assignments", "message"),
    [(["lateness"], "KEY=VALUE"), (["lateness=1", "lateness.x=1"], "not a group"), (["kafka.nope=1"], "kafka.nope")],
)
def test_a_bad_assignment_is_refused_with_its_cause(assignments, message):
    with pytest.raises(ConfigError, match=message):
        load(assignments=assignments)


@pytest.mark.parametrize(
    ("name", "text", "assignment"),
    [
        ("LEE_MYKLAND_BAR_SECONDS", "300", "lee_mykland.bar_seconds"),
        ("SERVICE_METRICS_PORT", "9000", "service.metrics_port"),
        ("MAPPING_TRADE_PRICE", "px", "mapping.trade.price"),
        ("MAPPING__TRADE__PRICE", "px", "mapping.trade.price"),
        ("MARKETS__US__CLOSURES", "2030-01-02", "markets.us.closures"),
        ("MARKETS_US__OVERRIDES__LEE_MYKLAND__ENABLED", "false", "markets.us.overrides.lee_mykland.enabled"),
    ],
)
def test_a_variable_reaches_a_setting_at_any_depth(name, text, assignment):
    assert load(environ={f"STREAMJUMP_{name}": text}) == load(assignments=[f"{assignment}={text}"]) != load()


@pytest.mark.parametrize(
    "service", ["STREAMJUMP", "STREAMJUMP_KAFKA", "STREAMJUMP_SERVICE_METRICS", "STREAMJUMP_MARKETS"]
)
def test_the_variables_of_a_kubernetes_service_change_nothing_and_give_no_warning(service):
    endings = {
        "SERVICE_HOST": "127.0.0.1",
        "SERVICE_PORT": "9108",
        "SERVICE_PORT_METRICS": "9108",
        "PORT": "tcp://127.0.0.1:9108",
        "PORT_9108_TCP": "tcp://127.0.0.1:9108",
        "PORT_9108_TCP_PROTO": "tcp",
        "PORT_9108_TCP_PORT": "9108",
        "PORT_9108_TCP_ADDR": "127.0.0.1",
    }
    assert load(environ={f"{service}_{ending}": text for ending, text in endings.items()}) == load()


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("SENSITIVTY", "did you mean STREAMJUMP_SENSITIVITY"),
        ("KAFKA_SASL_PASWORD", "did you mean STREAMJUMP_KAFKA_SASL_PASSWORD"),
        ("KAFKA__BOOTSTRAP_SERVER", "did you mean STREAMJUMP_KAFKA_BOOTSTRAP_SERVERS"),
        ("KAFKA", "lists the settings"),
        ("LATENESS_FOR_A_TEST", "lists the settings"),
        ("MARKETS_URL", "lists the settings"),
    ],
)
def test_an_unknown_variable_is_ignored_with_a_warning_that_keeps_its_value_secret(name, hint):
    with pytest.warns(UserWarning, match=f"STREAMJUMP_{name} names no setting.*{hint}") as caught:
        assert load(environ={f"STREAMJUMP_{name}": "hunter2"}) == load()
    assert "hunter2" not in str(caught[0].message)


def test_a_bad_value_in_a_known_variable_is_still_refused():
    with pytest.raises(ConfigError, match="lateness must be a number"):
        load(environ={"STREAMJUMP_LATENESS": "soon"})


def test_a_command_runs_with_a_mistyped_variable_and_says_so_in_one_line():
    command = [sys.executable, "-m", "connectors.cli", "config"]
    done = subprocess.run(
        command, env=os.environ | {"STREAMJUMP_LATENES": "2"}, capture_output=True, text=True, check=True
    )
    (line,) = done.stderr.splitlines()
    assert line.startswith("streamjump: warning: STREAMJUMP_LATENES names no setting")


LSE = ["markets.lse.calendar=XLON"]


@pytest.mark.parametrize("feed", [None, "coinbase"])
def test_the_decoder_keeps_a_users_own_market_that_a_message_names(feed):
    message = b'{"type":"trade","symbol":"VOD","ts":1700000000,"price":70,"market":"lse"}'
    assert load(assignments=LSE).decoder(feed, "fx").decode([message]).batch.symbols.markets == ["lse"]


def test_a_mapping_may_place_its_symbols_only_in_a_market_that_exists():
    mapping = ["mapping.trade.price=px", "mapping.market=lse"]
    decoder = load(assignments=LSE + mapping).decoder()
    assert decoder.decode([b'{"symbol":"VOD","ts":1700000000,"px":70}']).batch.symbols.markets == ["lse"]
    with pytest.raises(ConfigError, match=r"mapping\.market must be one of"):
        load(assignments=mapping)
