"""Posts in the form of Slack's incoming webhooks. Whoever knows the URL can post, so no message repeats it."""

import html
import http.client
import logging
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import orjson

from connectors.text import printable
from streamjump import __version__
from streamjump.errors import ConfigError

log = logging.getLogger(__name__)

_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 30.0
_MAX_CHARACTERS = 1000


def payload(text: str) -> bytes:
    """A message in which a symbol can mention nobody and format nothing.

    >>> payload("<!channel> & *co*")
    b'{"text":"&lt;!channel&gt; &amp; *co*","mrkdwn":false,"unfurl_links":false}'
    """
    escaped = html.escape(printable(text[:_MAX_CHARACTERS]), quote=False)
    return orjson.dumps({"text": escaped, "mrkdwn": False, "unfurl_links": False})


class Webhook:
    """Tries again after a network error, a time-out, 408, 429 or 5xx, with pauses that double."""

    def __init__(
        self, url: str, attempts: int, timeout_seconds: float, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self._url = _checked(url.strip())
        self._attempts, self._timeout_seconds, self._sleep = attempts, timeout_seconds, sleep
        self._opener = urllib.request.build_opener(_NoRedirects)

    def post(self, text: str) -> bool:
        """Whether the webhook took the message. A failure is logged."""
        headers = {"Content-Type": "application/json", "User-Agent": f"streamjump/{__version__}"}
        for attempt in range(1, self._attempts + 1):
            pause = _FIRST_PAUSE * 2 ** (attempt - 1)
            request = urllib.request.Request(self._url, payload(text), headers)
            try:
                self._opener.open(request, timeout=self._timeout_seconds).close()
                return True
            except urllib.error.HTTPError as answer:
                answer.close()
                problem = f"status {answer.code}"
                if answer.code < 500 and answer.code not in (408, 429):
                    break
                asked = answer.headers.get("Retry-After", "").strip()
                pause = max(pause, float(asked)) if asked.isdecimal() else pause
            except (OSError, http.client.HTTPException) as error:
                problem = _describe(error)
            if attempt < self._attempts:
                self._sleep(min(pause, _LONGEST_PAUSE))
        log.error("the webhook failed (%s) on try %d; not posted: %s", problem, attempt, text)
        return False


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would turn the post into a GET, which would look like success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _checked(url: str) -> str:
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")
        valid = parts.scheme in ("http", "https") and bool(host) and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        valid = False
    if not (valid and url.isascii() and url.isprintable() and " " not in url):
        raise ConfigError("the webhook must be an http:// or https:// URL, without spaces or a user name")
    return url


def _describe(error: Exception) -> str:
    """The system's words or the kind of error, since a full message may quote the request."""
    cause = error.reason if isinstance(error, urllib.error.URLError) else error
    return getattr(cause, "strerror", None) or type(cause).__name__
