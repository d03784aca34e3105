import signal
from collections import Counter

import orjson
import pytest

from connectors.demo import story
from replay.simulate import earnings_afternoon
from streamjump import Engine
from tests.connectors.paging.records import fetch_records, page_address
from tests.connectors.tools import Child, are_gone, eventually, scrape


@pytest.fixture(scope="module")
def replayed():
    engine = Engine()
    return engine.process(earnings_afternoon().batch()) + engine.flush()


@pytest.fixture
def scratch(tmp_path):
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


def by_symbol(records):
    return sorted(records, key=lambda record: record["symbol"])


@pytest.mark.usefixtures("new_broker")
def test_demo_on_kafka_shows_the_records_of_replay_and_cleans_up(replayed, tmp_path, scratch):
    # Settings for the user's own cluster must not reach the demo's.
    env = {"TMPDIR": str(scratch), "STREAMJUMP_KAFKA_SECURITY_PROTOCOL": "SSL"}
    with Child(tmp_path, "demo", "--speed", 4000, "--report", "page.html", env=env) as demo:
        demo.expect('"type":"jump"')
        family = demo.descendants()
        assert 'streamjump_events_total{type="trade"}' in scrape(demo.err)
        assert demo.process.wait(240) == 0, demo.err
    assert by_symbol(map(orjson.loads, demo.out.splitlines())) == by_symbol(replayed)
    assert family
    assert are_gone(family)
    assert list(scratch.iterdir()) == []
    assert "ERROR" not in demo.err
    assert "<svg" in (tmp_path / "page.html").read_text()


def test_demo_without_java_says_so_in_one_line_and_shows_the_same(cli, replayed, monkeypatch):
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setenv("PATH", "")
    result = cli("demo", "--speed", "inf")
    assert result.status == 0
    (notice,) = [line for line in result.err.splitlines() if "Java" in line]
    assert "in process" in notice
    assert by_symbol(result.rows()) == by_symbol(replayed)


@pytest.mark.slow
def test_demo_names_its_live_page_which_has_every_record_and_stays_up_until_ctrl_c(replayed, tmp_path):
    with Child(tmp_path, "demo", "--no-kafka", "--speed", "inf", "--web", 0) as demo:
        demo.expect("until you press Ctrl-C")
        answer = fetch_records(page_address(demo.err))
        assert demo.stop(signal.SIGINT) == 0
    assert {record["id"] for record in answer["records"]} == {record.id for record in replayed}
    assert answer["feed"]["state"] == "ended"


def test_afternoon_has_a_jump_a_signal_its_fills_and_a_result_for_each_announcement(replayed):
    announced = [fact["symbol"] for fact in earnings_afternoon().truth() if fact["type"] == "announcement"]
    paged = [record.symbol for record in replayed if record.type == "jump" and record.first_in_episode]
    fills = Counter((record.symbol, record.action) for record in replayed if record.type == "fill")
    assert paged == announced
    assert fills == {(symbol, action): 5 for symbol in announced for action in ("open", "close")}
    results = [line.split() for line in story.outcome(replayed).splitlines()[2:]]
    assert [(row[0], sum(cell.endswith("%") for cell in row)) for row in results] == [(name, 5) for name in announced]


@pytest.mark.usefixtures("new_broker", "replayed")
def test_ctrl_c_in_the_demo_leaves_no_traceback_broker_or_half_written_report(tmp_path, scratch):
    report, env = scratch / "page.html", {"TMPDIR": str(scratch)}
    with Child(tmp_path, "demo", "--speed", 1500, "--report", report, env=env) as demo:
        demo.expect('"type":"signal"')
        family = demo.descendants()
        assert demo.stop(signal.SIGINT) == 130
    assert family
    eventually(lambda: are_gone(family))
    assert list(scratch.iterdir()) == []
    assert "Traceback" not in demo.err


@pytest.mark.parametrize("flags", [["--speed", 0], ["--metrics-port", 70000], ["--seed", -1], ["--web", -1]])
def test_bad_flag_is_refused_at_once(cli, flags):
    result = cli("demo", *flags)
    assert (result.status, len(result.err.splitlines())) == (2, 1)
