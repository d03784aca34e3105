"""What a post says, in the JSON of a Slack incoming webhook."""

import html
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import orjson

from connectors.paging.backlog import Page, Post
from connectors.tables import describe
from connectors.text import printable
from streamjump.cojumps import zone_named
from streamjump.times import to_datetime

ZoneOf = Callable[[str], str]
"""Gives the IANA zone of a symbol, for records that name none."""

_BODY_VERSION = 1
"""The version of the `streamjump` object in a post."""
_FULL_LINES = 5
"""This many symbols get a line each, which fills a phone's screen. The others are listed with their moves alone."""
_LINE_CHARACTERS = 300
"""A symbol's line is cut here. One with every detail has about 230 characters."""
_LIST_CHARACTERS = 1200
"""The list of further symbols is cut here, after about 90 of them."""
_STALE_LIST_CHARACTERS = 600
"""The list of stale pages is cut here. With the limits above, that keeps a post under Slack's 4,000 characters."""
_FAR_BEYOND = 3.0
"""A move this many times a cojump's median is the symbol's own affair, and is named before the market."""
_LONG_SILENCE_SECONDS = 60.0
"""A silence this long inside a move is mentioned, since the move may have been gradual."""
_SESSIONS = {"pre": "pre-market", "post": "after hours", "overnight": "overnight", "closed": "market closed"}


def body(post: Post, zone_of: ZoneOf, *, short: bool = False) -> bytes:
    """The JSON of a post. A `short` one has two lines and no ids, for a webhook that refused the full one."""
    lines = list(_lines(post, zone_of))
    if short:
        count = len(post.pages) + post.overflow
        note = f"The webhook refused the full post of {_pages(count)}; the pager's log lists them."
        return _json([lines[0], note], Post(overflow=count))
    return _json(lines, post)


def heartbeat(posted: int, feed_problem: str | None) -> bytes:
    """The JSON of a post that only says that the pager is running."""
    state = f"but its feed is down: {feed_problem}" if feed_problem else "and its feed is up"
    return _json([f"Heartbeat: the streamjump pager is running, {state}. It has posted {_pages(posted)}."], Post())


def headline(page: Page, zone_of: ZoneOf) -> str:
    """One line that leads with the symbol, the move, the price, the local time and the announcement."""
    record = page.record
    when = _local_time(record, zone_of)
    if record["type"] == "cojump":
        median = record["median_size"] if record["up"] >= record["down"] else -record["median_size"]
        return (
            f"Market-wide move at {when}: {record['count']:,} symbols, {record['up']:,} up and "
            f"{record['down']:,} down, median size {abs(_simple_return(median)):.2%}"
        )
    if page.move is None:
        line = f"{record['symbol']} {record['type']} at {when}: {describe(record)}"
        return line[:_LINE_CHARACTERS]
    price = record["price_after"]
    start = record["price_before"] if page.move == record["size"] else _starting_price(price, page.move)
    line = f"{_brief(record['symbol'], page.move)} to {price:.7g} (from {start:.7g}) at {when}{_announcement(page)}"
    return f"{line}; {', '.join(_details(record))} (episode {record.get('episode')})"[:_LINE_CHARACTERS]


def _starting_price(price: float, move: float) -> float:
    """Work back from the end of a move, and round to as many digits as its last price has, but at least five."""
    digits = len(f"{price:.6e}".partition("e")[0].replace(".", "").rstrip("0"))
    return float(f"{price / (1 + _simple_return(move)):.{max(digits, 5)}g}")


def _json(lines: list[str], post: Post) -> bytes:
    """Escape the text and turn formatting off, so that a symbol can mention nobody and start no line of its own."""
    text = html.escape("\n".join(map(printable, lines)), quote=False)
    covered = {
        "v": _BODY_VERSION,
        "pages": [_entry(page) for page in post.fresh],
        "stale": [_entry(page) for page in post.stale],
        "unlisted": post.overflow,
    }
    return orjson.dumps({"text": text, "mrkdwn": False, "unfurl_links": False, "streamjump": covered})


def _entry(page: Page) -> dict[str, Any]:
    return {"id": page.record.get("id"), "symbol": page.record["symbol"], "move": page.move}


def _lines(post: Post, zone_of: ZoneOf) -> Iterator[str]:
    if post.fresh:
        yield from _fresh_lines(post.fresh, zone_of)
    if post.stale:
        earliest = min(post.stale, key=lambda page: page.record["ts"])
        names = _listing([_name(page) for page in _one_each(post.stale)], _STALE_LIST_CHARACTERS)
        since = _local_time(earliest.record, zone_of)
        yield f"Stale, too old to act on: {_pages(len(post.stale))} since {since}. Largest first: {names}"
    if post.overflow:
        yield f"Too many to hold: {_pages(post.overflow)} more, smaller or stale. The pager's log lists them."


def _fresh_lines(pages: list[Page], zone_of: ZoneOf) -> Iterator[str]:
    """The symbols largest first. A cojump stands below those that moved far beyond it, and above the others."""
    cojumps = [page for page in pages if page.record["type"] == "cojump"]
    singles = _one_each([page for page in pages if page.record["type"] != "cojump"])
    in_full = singles[:_FULL_LINES]
    far = _FAR_BEYOND * max((page.record["median_size"] for page in cojumps), default=0.0)
    yield from (headline(page, zone_of) for page in in_full if page.magnitude >= far)
    named = {page.record["symbol"] for page in singles}
    for page in cojumps[:_FULL_LINES]:
        yield _cojump_line(page, named, zone_of)
    yield from (headline(page, zone_of) for page in in_full if page.magnitude < far)
    if others := singles[_FULL_LINES:]:
        names = _listing([_name(page) for page in others], _LIST_CHARACTERS)
        yield f"{_pages(len(pages) - len(cojumps))} in all. Next: {names}"


def _cojump_line(page: Page, named: set[str], zone_of: ZoneOf) -> str:
    """The cojump with those of its largest moves that the post does not name elsewhere."""
    record = page.record
    line = headline(page, zone_of)
    unnamed = [entry for entry in record["largest"][:_FULL_LINES] if entry["symbol"] not in named]
    if unnamed and abs(unnamed[0]["move"]) >= _FAR_BEYOND * record["median_size"]:
        leader = unnamed.pop(0)
        line = f"{_brief(leader['symbol'], leader['move'])}, far beyond the rest. {line}"
    if unnamed:
        line += f". Among them: {', '.join(_brief(entry['symbol'], entry['move']) for entry in unnamed)}"
    return line[:_LINE_CHARACTERS]


def _one_each(pages: list[Page]) -> list[Page]:
    """Keep the first page of each episode, which is its largest, since a growing move pages at each doubling."""
    firsts: dict[object, Page] = {}
    for page in pages:
        episode = page.record.get("episode")
        firsts.setdefault((page.record["symbol"], episode) if episode else page, page)
    return list(firsts.values())


def _listing(names: list[str], characters: int) -> str:
    """As many of the names as fit, and the count of the others."""
    for index, name in enumerate(names):
        characters -= len(name) + 2
        if characters < 0:
            return f"{', '.join(names[:index])} and {len(names) - index:,} more"
    return ", ".join(names)


def _name(page: Page) -> str:
    record = page.record
    if record["type"] == "cojump":
        return f"a market-wide move of {record['count']:,} symbols"
    return f"{record['symbol']} {record['type']}" if page.move is None else _brief(record["symbol"], page.move)


def _brief(symbol: str, move: float) -> str:
    return f"{symbol} {_simple_return(move):+.2%}"


def _simple_return(move: float) -> float:
    """The change as a share of the starting price, which is how a desk quotes it. Absurd moves are capped."""
    return math.expm1(max(-20.0, min(move, 20.0)))


def _local_time(record: Mapping[str, Any], zone_of: ZoneOf) -> str:
    zone = zone_named(record.get("timezone") or zone_of(record["symbol"]))
    return f"{to_datetime(record['ts']).astimezone(zone):%H:%M:%S %Z on %Y-%m-%d}"


def _announcement(page: Page) -> str:
    record = page.record
    if record.get("announcement_ts") is None and record.get("announcement_id") is None:
        return ""
    signal = page.signal or {}
    delay = record.get("seconds_after_announcement")
    if delay is None or delay < 0 or signal.get("timing", "exact") != "exact":
        words = ", around its earnings announcement"
    else:
        words = f", {_duration(delay)} after its earnings announcement"
    if signal.get("actual") is None or signal.get("estimate") is None:
        return words
    return f"{words} ({signal['actual']:.4g} against an estimate of {signal['estimate']:.4g})"


def _details(record: Mapping[str, Any]) -> Iterator[str]:
    yield record["type"]
    if record.get("severity") is not None:
        yield f"{record['severity']:.1f} times its usual day"
    if session := _SESSIONS.get(record.get("trading_session", "")):
        yield session
    if (silence := record.get("silence_seconds") or 0) > _LONG_SILENCE_SECONDS:
        yield f"{_duration(silence)} without a price"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _pages(count: int) -> str:
    return "1 page" if count == 1 else f"{count:,} pages"
