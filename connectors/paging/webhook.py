"""One try at posting to a webhook. Whoever knows the URL can post, so no message repeats it."""

import http.client
import time
import urllib.error
import urllib.request
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

from streamjump import __version__
from streamjump.errors import ConfigError

_HEADERS = {"Content-Type": "application/json", "User-Agent": f"streamjump/{__version__}"}


@dataclass(frozen=True)
class Failure:
    """Why the webhook did not take a post. `status` is None if it gave no answer."""

    reason: str
    status: int | None = None
    retry_after_seconds: float = 0.0

    @property
    def is_refusal(self) -> bool:
        """Whether the answer suggests a mistake that will not pass by itself, such as a revoked URL."""
        return self.status is not None and self.status < 500 and self.status not in (408, 425, 429)

    @property
    def blames_body(self) -> bool:
        """Whether a shorter post might be taken."""
        return self.status in (400, 413, 422)


class Webhook:
    """An HTTP endpoint that takes JSON.

    Args:
        url: An http:// or https:// URL. Any other raises ConfigError.
        timeout_seconds: The longest wait for the connection, and then for the answer.
    """

    def __init__(self, url: str, timeout_seconds: float) -> None:
        self._url = check_url(url)
        self._timeout_seconds = timeout_seconds
        self._opener = urllib.request.build_opener(_NoRedirects)

    def post(self, body: bytes) -> Failure | None:
        """Post once. Return None if the answer is 2xx, and otherwise what went wrong."""
        try:
            self._opener.open(urllib.request.Request(self._url, body, _HEADERS), timeout=self._timeout_seconds).close()
        except urllib.error.HTTPError as answer:
            answer.close()
            return Failure(f"status {answer.code}", answer.code, _seconds(answer.headers.get("Retry-After", "")))
        except (OSError, http.client.HTTPException) as error:
            return Failure(_describe(error))
        return None


def _seconds(retry_after: str) -> float:
    """Read a Retry-After header, which holds a number of seconds or a date. Anything else asks for no pause."""
    if retry_after.strip().replace(".", "", 1).isdecimal():
        return float(retry_after)
    try:
        moment = parsedate_to_datetime(retry_after)
        return max(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time(), 0.0)
    except (ValueError, OverflowError):
        return 0.0


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Refuses redirects. Following one would turn the post into a GET, whose answer would look like success."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def check_url(url: str) -> str:
    """Return the URL without surrounding blanks, or raise ConfigError if nothing could be posted to it."""
    url = url.strip()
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
    """Return the system's words for the error, or else its class, since its full message may quote the URL."""
    cause = error.reason if isinstance(error, urllib.error.URLError) else error
    return getattr(cause, "strerror", None) or type(cause).__name__
