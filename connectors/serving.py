"""What the metrics port and the live page share as HTTP servers."""

import socketserver
from collections.abc import Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any


class ThreadedServer(socketserver.ThreadingTCPServer):
    """A server whose port is free again at once after a restart, and whose open requests never delay an exit."""

    allow_reuse_address = True
    daemon_threads = True


class QuietHandler(BaseHTTPRequestHandler):
    """A request handler that writes nothing to the log, even when a client hangs up."""

    def reply(self, status: HTTPStatus, body: bytes, content_type: str, headers: Mapping[str, str] = {}) -> None:
        """Send a whole answer with any further headers. The answer to a HEAD request has no body."""
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            self.close_connection = True

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, since a line for each scrape or poll would drown the rest."""
