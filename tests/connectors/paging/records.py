"""Records as the engine writes them, for the tests of the pager and the live page."""

import math
import re
import urllib.request

import orjson

from streamjump.records import make_record

TS = 1_700_000_000_000_000_000
"""2023-11-14 at 17:13:20 in New York."""


def page(symbol="ACME", change=0.03, *, seconds=0, kind="jump", episode="e1", **fields):
    """An alert that pages, on a price that went from 100 by the share `change`, `seconds` after TS."""
    move = math.log1p(change)
    ts = TS + round(seconds * 10**9)
    after = 100 * (1 + change)
    defaults = {"detector": "preaveraged", "detected_ts": ts + 10**9, "size": move, "move": move}
    defaults |= {"price_before": 100.0, "price_after": after, "severity": abs(move) / 0.02, "silence_seconds": 0.5}
    defaults |= {"trading_session": "post", "episode": episode, "first_in_episode": True, "page": True}
    defaults |= {"timezone": "America/New_York", "path": [[-30, 100.0], [-1, 100.0], [0, after], [1, after]]}
    return make_record(kind, symbol, ts, (episode, str(change)), defaults | fields)


def storm(count, **fields):
    """Pages of 1% to 3% on `count` symbols at one moment."""
    return [page(f"S{number}", -0.01 - 0.02 * number / count, **fields) for number in range(count)]


def covered(posts, which="pages"):
    """The symbols whose ids the posts list, in order, without the cojumps."""
    return [entry["symbol"] for post in posts for entry in post["streamjump"][which] if entry["symbol"] != "*"]


def page_address(log):
    """The address of the live page that a command's log names."""
    return re.search(r"live page is at (http://127\.0\.0\.1:\d+/)", log)[1]


def fetch_records(url, query=""):
    """What the live page at `url` would be told."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{url}records?{query}", timeout=60) as answer:
        return orjson.loads(answer.read())
