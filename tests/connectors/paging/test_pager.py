import socket
import time

import pytest

from connectors.paging import pager as module
from connectors.paging.pager import Pager
from connectors.settings.paging import TailSettings
from tests.connectors.paging.records import covered, page, storm
from tests.connectors.tools import eventually


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(module, "_PAUSES_SECONDS", (0.02,))


def metric(pager, name, **labels):
    return pager.metrics.registry.get_sample_value(f"streamjump_pager_{name}", labels)


def test_outage_of_any_kind_loses_nothing_and_ends_in_one_post_with_the_worst_first(hook, caplog):
    hook.answers += [(503, {}), (None, {}), (404, {}), (429, {})] * 2500
    with Pager(hook.url, TailSettings()) as pager:
        pager.submit([page("EARLY", seconds=-600)])
        eventually(lambda: len(hook.posts) > 20)
        pager.submit([*storm(500), page("WORST", -0.25)])
        eventually(lambda: "WORST" in hook.posts[-1]["text"])
        assert (metric(pager, "waiting_pages"), pager.posted) == (503, 0)
        hook.answers.clear()
        eventually(lambda: not pager.waiting)
    assert hook.posts[-1]["text"].startswith("WORST -25.00%")
    assert len(set(covered(hook.posts[-1:]))) == 502
    assert (metric(pager, "posts_total", result="ok"), metric(pager, "pages_total", outcome="posted")) == (1, 503)
    assert "hush" not in caplog.text


def test_retry_after_is_waited_out_even_when_a_new_page_comes(hook):
    hook.answers.append((429, {"Retry-After": "1"}))
    with Pager(hook.url, TailSettings()) as pager:
        began = time.monotonic()
        pager.submit([page()])
        eventually(lambda: hook.posts)
        pager.submit([page("NEXT", 0.5)])
        eventually(lambda: len(hook.posts) > 1)
        assert time.monotonic() - began >= 1
    assert sorted(covered(hook.posts[1:])) == ["ACME", "NEXT"]


def test_place_in_the_source_is_held_until_the_page_is_taken_and_health_says_why(hook, monkeypatch):
    monkeypatch.setattr(module, "_UNHEALTHY_WAIT_SECONDS", 0.0)
    hook.answers += [(500, {})] * 10_000
    with Pager(hook.url, TailSettings()) as pager:
        pager.submit_aged([(page("QUIET", page=False), 0)], resume="first")
        assert (pager.resume_point(), pager.problem()) == (None, None)
        pager.submit_aged([(page(), 0)], resume="second")
        pager.submit_aged([(page("NEXT"), 0)], resume="third")
        eventually(lambda: "status 500" in pager.problem())
        assert pager.resume_point() == "second"
        hook.answers.clear()
        eventually(lambda: pager.resume_point() is None)


def test_crowd_of_alerts_that_do_not_page_holds_its_place_and_pages_once_as_a_cojump(hook):
    hook.answers += [(500, {})] * 10_000
    with Pager(hook.url, TailSettings()) as pager:
        pager.submit_aged([(record, 0) for record in storm(30, page=False)], resume="crowd")
        assert pager.resume_point() == "crowd"
        hook.answers.clear()
        eventually(lambda: pager.posted)
        pager.submit(storm(40, seconds=60, episode="e2", page=False))
    assert pager.posted == 1
    assert "30 symbols, 0 up and 30 down" in hook.posts[-1]["text"]


def test_partition_that_is_hours_ahead_does_not_cut_a_cojump_short(hook):
    crowd = storm(30, page=False)
    pager = Pager(hook.url, TailSettings())
    pager.submit([*crowd[:10], page("AHEAD", seconds=7200, page=False)])
    pager.submit(crowd[10:])
    with pager:
        pager.drain()
    assert "30 symbols" in hook.posts[0]["text"]


def test_cojump_that_an_earlier_run_posted_is_not_posted_again(hook):
    with Pager(hook.url, TailSettings()) as pager:
        pager.learn(storm(30))
        pager.submit([page("STRAGGLER")])
    assert [post["streamjump"]["pages"][0]["symbol"] for post in hook.posts] == ["STRAGGLER"]


def test_webhook_that_refuses_the_body_twice_gets_a_short_post_and_the_log_gets_the_ids(hook, caplog):
    hook.answers += [(413, {})] * 2
    records = [page("WORST", 0.3), page()]
    with Pager(hook.url, TailSettings()) as pager:
        pager.submit(records)
        pager.drain()
    assert hook.posts[2]["text"].startswith("WORST")
    assert hook.posts[2]["streamjump"] == {"v": 1, "pages": [], "stale": [], "unlisted": 2}
    assert all(record["id"] in caplog.text for record in records)


@pytest.mark.parametrize(("status", "attempts", "tries"), [(404, 0, 3), (503, 2, 2)])
def test_draining_gives_up_on_a_refusal_or_after_the_attempts_and_logs_what_is_left(
    hook, caplog, status, attempts, tries
):
    hook.answers += [(status, {})] * 10_000
    with Pager(hook.url, TailSettings(webhook_attempts=attempts)) as pager:
        pager.submit([page("LEFT")])
        pager.drain()
    assert (pager.failed, pager.posted) == (1, 0)
    assert len(hook.posts) >= tries
    assert caplog.text.count("not posted: LEFT") == 1


@pytest.mark.usefixtures("hook")
def test_webhook_that_hangs_holds_up_neither_the_caller_nor_the_end(monkeypatch):
    monkeypatch.setattr(module, "_CLOSING_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/"
        with Pager(url, TailSettings(webhook_timeout_seconds=300)) as pager:
            pager.submit([page()])
            connection, _ = silent.accept()
            pager.submit([page("NEXT")])
        connection.close()
    assert pager.failed == 2


def test_heartbeat_comes_in_quiet_times_and_names_a_feed_that_is_down(hook):
    with Pager(hook.url, TailSettings(heartbeat_seconds=0.05)) as pager:
        eventually(lambda: hook.posts)
        pager.feed_lost("Kafka does not answer")
        eventually(lambda: "feed is down: Kafka does not answer" in hook.posts[-1]["text"])
    assert "feed is up" in hook.posts[0]["text"]
    assert covered(hook.posts) == []
