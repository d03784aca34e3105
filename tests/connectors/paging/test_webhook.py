import socket
import time
from email.utils import formatdate

import pytest

from connectors.paging.webhook import Webhook
from streamjump.errors import ConfigError


def post(url, timeout=30):
    return Webhook(url, timeout).post(b'{"text":"hello"}')


def test_post_that_is_taken_is_no_failure(hook):
    assert post(hook.url) is None
    assert (hook.posts, hook.content_types) == ([{"text": "hello"}], {"application/json"})


@pytest.mark.parametrize(
    ("status", "refusal"), [(None, False), (408, False), (429, False), (503, False), (302, True), (404, True)]
)
def test_passing_failures_are_told_from_refusals_and_a_redirect_is_not_followed(hook, status, refusal):
    hook.answers.append((status, {"Location": hook.url}))
    failure = post(hook.url)
    assert (failure.status, failure.is_refusal, len(hook.posts)) == (status, refusal, 1)
    assert "hush" not in failure.reason


@pytest.mark.parametrize(("asked", "pause"), [("7", 7), ("1.5", 1.5), ("86400", 86400), ("soon", 0), ("-1", 0)])
def test_retry_after_is_read_in_full(hook, asked, pause):
    hook.answers.append((429, {"Retry-After": asked}))
    assert post(hook.url).retry_after_seconds == pause


def test_retry_after_may_be_a_date(hook):
    hook.answers.append((503, {"Retry-After": formatdate(time.time() + 3600, usegmt=True)}))
    assert post(hook.url).retry_after_seconds == pytest.approx(3600, abs=120)


@pytest.mark.usefixtures("hook")
def test_server_that_never_answers_times_out():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert post(f"http://127.0.0.1:{silent.getsockname()[1]}/hush", timeout=0.1).reason == "TimeoutError"


@pytest.mark.parametrize(
    "url",
    ["", "hush", "file:///hush", "http:///hush", "http://127.0.0.1:x/hush", "http://a:hush@127.0.0.1/", "http://[hush"],
)
def test_unusable_url_is_refused_without_being_repeated(url):
    with pytest.raises(ConfigError, match="webhook must be") as refusal:
        Webhook(url, 1)
    assert "hush" not in str(refusal.value)
