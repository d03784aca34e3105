"""A webhook on loopback that can be made to fail, and that remembers which pages it has taken."""

import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import orjson

FAILURES = (HTTPStatus.INTERNAL_SERVER_ERROR, HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.NOT_FOUND, None)
"""The answers of a failing webhook. None stands for hanging up without one."""

_RETRY_AFTER_SECONDS = 2


class Webhook(ThreadingHTTPServer):
    """Serves from the moment that it is made until `close`.

    `posted` and `too_old` hold the ids that the accepted posts listed as pages and as stale, each with the time at
    which it first came. `refused` counts the posts that were made to fail.
    """

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.posted: dict[str, float] = {}
        self.too_old: dict[str, float] = {}
        self.refused = 0
        self.failure: HTTPStatus | None = None
        self.failing_until = 0.0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def fail(self, failure: HTTPStatus | None, seconds: float) -> None:
        """Give one of FAILURES to every post for that long."""
        self.failure = failure
        self.failing_until = time.time() + seconds

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: Webhook

    def do_POST(self) -> None:
        hook = self.server
        listed = orjson.loads(self.rfile.read(int(self.headers["Content-Length"])))["streamjump"]
        now = time.time()
        status = hook.failure if now < hook.failing_until else HTTPStatus.OK
        if status == HTTPStatus.OK:
            for page in listed["pages"]:
                hook.posted.setdefault(page["id"], now)
            for page in listed["stale"]:
                hook.too_old.setdefault(page["id"], now)
        else:
            hook.refused += 1
        if status is not None:
            self.send_response(status)
            if status == HTTPStatus.TOO_MANY_REQUESTS:
                self.send_header("Retry-After", str(_RETRY_AFTER_SECONDS))
            self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """Posts are counted, not logged."""
