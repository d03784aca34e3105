"""A webhook that prints each post, in place of Slack. It is also a start for passing pages on to a system of your own.

python examples/print_pages.py
streamjump watch coinbase BTC-USD --webhook http://127.0.0.1:8766
"""

import argparse
import contextlib
import html
import json
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        post = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        # `text` is for people, and is escaped as Slack requires. `post["streamjump"]` lists the pages for programs.
        print(html.unescape(post["text"]), flush=True)
        # Answer only once the page is safe. Until it gets a 2xx, the pager keeps the page and tries again.
        self.send_response(HTTPStatus.NO_CONTENT)
        self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        """Keep the log of requests out of the pages."""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--port", type=int, default=8766, help="0 picks a free one; default: 8766")
    with HTTPServer(("127.0.0.1", parser.parse_args().port), Webhook) as server, contextlib.suppress(KeyboardInterrupt):
        print(f"The webhook is at http://127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()
