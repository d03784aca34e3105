import http.client
from urllib.parse import urlsplit

import pytest

from connectors.web import LivePage, board
from streamjump.errors import RunError
from tests.connectors.paging.records import fetch_records, page
from tests.connectors.tools import alert


@pytest.fixture
def live():
    with LivePage(0, "Test feed") as served:
        yield served


def symbols(answer):
    return [record["symbol"] for record in answer["records"]]


def status(live, path, host="localhost:8000"):
    connection = http.client.HTTPConnection(urlsplit(live.url).netloc, timeout=60)
    connection.request("GET", path, headers={"Host": host})
    with connection.getresponse() as answer:
        connection.close()
        return answer.status


def test_browser_gets_each_record_once_and_everything_after_a_restart(live):
    live.submit([page("A"), page("A")])
    first = fetch_records(live.url)
    live.submit([page("A"), page("B")])
    assert symbols(first) == ["A"]
    assert symbols(fetch_records(live.url, f"run={first['run']}&after={first['serial']}")) == ["B"]
    assert symbols(fetch_records(live.url, "run=earlier&after=99")) == ["A", "B"]


def test_flood_of_small_alerts_pushes_no_page_out(live, monkeypatch):
    monkeypatch.setattr(board, "MAX_RECORDS", 3)
    live.submit([page("KEPT"), *(page(f"S{number}", seconds=600 * number, page=False) for number in range(10))])
    answer = fetch_records(live.url)
    assert (symbols(answer), answer["forgotten"]) == (["KEPT", "S7", "S8", "S9"], 7)


def test_stored_record_without_page_counts_as_one_if_it_is_the_first_jump(live):
    live.submit([alert("A"), alert("B", first=False), alert("C", kind="burst")])
    assert [record["page"] for record in fetch_records(live.url)["records"]] == [True, False, False]


def test_only_the_page_is_served_and_only_under_a_loopback_name(live):
    assert live.url.startswith("http://127.0.0.1:")
    paths = ["/", "/server.py", "/../server.py", "/records?after=x"]
    assert [status(live, path) for path in paths] == [200, 404, 404, 400]
    assert status(live, "/records", host="elsewhere.example") == 403


def test_port_in_use_is_named(live):
    with pytest.raises(RunError, match="choose another --web"):
        LivePage(urlsplit(live.url).port, "Second")
