import codecs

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
