"""Serves the live page and its records on loopback."""

import threading
from http import HTTPStatus
from importlib.resources import files
from typing import Self
from urllib.parse import parse_qs

from connectors.serving import QuietHandler, ThreadedServer
from connectors.web.board import Board
from streamjump.errors import InputError, RunError

HOST = "127.0.0.1"
"""The page has no login, so it is served on loopback alone."""

_LOOPBACK_NAMES = (HOST, "localhost", "[::1]")
"""A request must name one of these as its host, so that no web site can read the page through a name of its own."""
_WAIT_SECONDS = 1.0
"""A request for records is answered after this long even if there are none, which keeps the feed's state current."""
_FILES = {
    "/": ("index.html", "text/html"),
    "/live.css": ("live.css", "text/css"),
    "/live.js": ("live.js", "text/javascript"),
    "/cards.js": ("cards.js", "text/javascript"),
    "/chart.js": ("chart.js", "text/javascript"),
    "/format.js": ("format.js", "text/javascript"),
    "/moves.js": ("moves.js", "text/javascript"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
}
"""The file in static/ and the content type for each path. No other file is served."""
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
}
"""These keep a browser from loading anything from elsewhere, and from using the scripts of an older release."""


class LivePage(Board):
    """A web page of the records that it is given, served until the ``with`` block ends.

    No method waits for a browser. See `Board` for `submit` and for the methods that report on the feed::

        with LivePage(0, "My feed") as page:
            print(page.url)
            page.submit(engine.process(batch))
            page.feed_alive()

    Args:
        port: The port on 127.0.0.1. 0 takes any free one. One that cannot be bound raises RunError.
        title: The name of the feed, which the page shows at its top.
    """

    def __init__(self, port: int, title: str) -> None:
        if not 0 <= port < 65536:
            raise InputError(f"--web must be a port from 0 to 65535, not {port}")
        super().__init__(title)
        try:
            self._server = _Server(port, self)
        except OSError as error:
            raise RunError(
                f"cannot serve the live page on {HOST}:{port}: {error.strerror}; choose another --web (0 takes any)"
            ) from None
        self.url = f"http://{HOST}:{self._server.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.1,), name="live page", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()


class _Server(ThreadedServer):
    request_queue_size = 64

    def __init__(self, port: int, board: Board) -> None:
        self.board = board
        super().__init__((HOST, port), _Handler)


class _Handler(QuietHandler):
    server: _Server
    timeout = 30

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        host = self.headers.get("Host", HOST).lower()
        if host not in _LOOPBACK_NAMES and host.rpartition(":")[0] not in _LOOPBACK_NAMES:
            self._answer(HTTPStatus.FORBIDDEN, b"open this page at 127.0.0.1 or localhost\n")
        elif path in _FILES:
            name, content_type = _FILES[path]
            self._answer(HTTPStatus.OK, (files(__package__) / "static" / name).read_bytes(), content_type)
        elif path == "/records":
            self._answer_records({name: values[0] for name, values in parse_qs(query).items()})
        else:
            self._answer(HTTPStatus.NOT_FOUND, b"the live page is at /\n")

    do_HEAD = do_GET

    def _answer_records(self, query: dict[str, str]) -> None:
        try:
            after = int(query.get("after", 0))
        except ValueError:
            self._answer(HTTPStatus.BAD_REQUEST, b"after must be a whole number\n")
            return
        changes = self.server.board.changes(query.get("run", ""), after, _WAIT_SECONDS)
        self._answer(HTTPStatus.OK, changes, "application/json")

    def _answer(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain") -> None:
        self.reply(status, body, f"{content_type}; charset=utf-8", _HEADERS)
