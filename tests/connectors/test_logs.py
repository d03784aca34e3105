import json
import logging

from connectors import logs

log = logging.getLogger("connectors.example")
HOSTILE = "A\x1b[2J\n2030-01-01 ERROR forged\u202e\x9b"


def test_text_log_spells_out_control_characters_on_one_line(capsys):
    logs.setup()
    log.info("symbol %s", HOSTILE)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.isprintable()
    assert r"INFO    symbol A\x1b[2J\n2030" in line


def test_json_log_keeps_text_exactly_and_adds_extra_fields(capsys):
    logs.setup("json")
    log.warning("symbol %s", HOSTILE, extra={"partition": 3})
    (line,) = capsys.readouterr().err.splitlines()
    assert line.isprintable()
    assert json.loads(line).items() >= {"level": "warning", "message": f"symbol {HOSTILE}", "partition": 3}.items()


def test_the_error_that_ends_a_command_is_json_too(cli):
    result = cli("tail", "--log-format", "json", "--topic", "100%s wrong")
    entry = json.loads(result.err)
    assert (result.status, entry["status"], entry["level"]) == (2, 2, "error")
    assert "'100%s wrong' is not a topic name" in entry["message"]


def test_traceback_lines_cannot_pass_for_entries(capsys):
    logs.setup()
    log.error("failed", exc_info=ValueError(HOSTILE))
    _, *rest = capsys.readouterr().err.splitlines()
    assert rest
    assert all(line.startswith("    ") and line.isprintable() for line in rest)


def test_second_setup_replaces_the_first(capsys):
    logs.setup()
    logs.setup("json", "warning")
    log.info("quiet")
    log.error("loud")
    assert [json.loads(line)["message"] for line in capsys.readouterr().err.splitlines()] == ["loud"]


def test_client_library_repeating_itself_is_heard_once_and_we_are_not_limited(capsys):
    logs.setup()
    for _ in range(3):
        logging.getLogger("aiokafka").error("away")
        log.error("ours")
    err = capsys.readouterr().err
    assert (err.count("away"), err.count("ours")) == (1, 3)


def test_a_missing_group_coordinator_is_logged_only_if_the_fault_lasts(capsys):
    logs.setup()
    entry = {"name": "aiokafka.consumer", "levelno": logging.ERROR, "msg": "GroupCoordinatorNotAvailableError"}
    heard = []
    for second in (1000, 1001, 1011):
        logging.getLogger().handle(logging.makeLogRecord({**entry, "levelname": "ERROR", "created": second}))
        heard.append("NotAvailable" in capsys.readouterr().err)
    assert heard == [False, False, True]
