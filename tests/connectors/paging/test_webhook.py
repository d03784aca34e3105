import socket

import pytest

from connectors.paging.webhook import Webhook
from streamjump.errors import ConfigError


def post(url, text="hello", attempts=4, timeout=30):
    pauses = []
    return Webhook(url, attempts, timeout, pauses.append).post(text), pauses


def test_r3_post_is_slack_json_in_which_a_symbol_mentions_nobody(hook):
    assert post(hook.url, "<!channel> A&B\n\x1b") == (True, [])
    assert hook.posts == [{"text": r"&lt;!channel&gt; A&amp;B\n\x1b", "mrkdwn": False, "unfurl_links": False}]
    assert hook.content_types == {"application/json"}


def test_passing_failures_are_retried_with_doubling_pauses(hook):
    hook.answers += [(500, {}), (None, {}), (408, {})]
    assert post(hook.url) == (True, [0.5, 1, 2])
    assert len(hook.posts) == 4


@pytest.mark.parametrize(("asked", "pause"), [("7", 7), ("86400", 30), ("soon", 0.5), ("-1", 0.5)])
def test_retry_after_is_obeyed_within_a_bound(hook, asked, pause):
    hook.answers.append((429, {"Retry-After": asked}))
    assert post(hook.url) == (True, [pause])


def test_lasting_failure_ends_after_the_attempts_and_the_log_keeps_the_url_secret(hook, caplog):
    hook.answers += [(503, {})] * 10
    assert post(hook.url) == (False, [0.5, 1, 2])
    assert len(hook.posts) == 4
    assert "status 503" in caplog.text
    assert "hello" in caplog.text
    assert "hush" not in caplog.text


@pytest.mark.parametrize("status", [302, 307, 400, 404])
def test_refusal_or_redirect_is_a_failure_that_is_not_retried(hook, status):
    hook.answers.append((status, {"Location": hook.url}))
    assert post(hook.url) == (False, [])
    assert len(hook.posts) == 1


@pytest.mark.usefixtures("hook")
def test_server_that_never_answers_times_out(caplog):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert post(f"http://127.0.0.1:{silent.getsockname()[1]}/hush", attempts=2, timeout=0.1) == (False, [0.5])
    assert "TimeoutError" in caplog.text


@pytest.mark.parametrize(
    "url",
    ["", "hush", "file:///hush", "http:///hush", "http://127.0.0.1:x/hush", "http://a:hush@127.0.0.1/", "http://[hush"],
)
def test_unusable_url_is_refused_without_being_repeated(url):
    with pytest.raises(ConfigError, match="webhook must be") as refusal:
        Webhook(url, 1, 1)
    assert "hush" not in str(refusal.value)
