"""JSON: streamjump's own messages, a user's mapped ones, a vendor's captured ones, or records that are a table."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from replay.files.formats.source import Source
from replay.files.options import ReadOptions
from replay.files.tables import File, Problems, UnknownFormatError, json_tables
from replay.files.tables.problems import MAX_EXAMPLES
from replay.files.tables.text import blocks, head_text
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.wire import Decoded, feeds

_LONG_LINE = 1 << 16
"""A first line longer than this is no message, but a whole array that is cut into its elements."""

_START = re.compile(r'\s*(\[\s*)?\{\s*"|\s*\[\s*\{')
_CAPTURE_TIME = re.compile(rb"(\d{9,11}(?:\.\d+)?): ?(?=[\[{])")
_OTHER_LINE = re.compile(rb"\n[^\[{]")
_CODE_FENCE = re.compile(rb"^```.*", re.MULTILINE)


def is_json(file: File, options: ReadOptions) -> bool:
    """Whether most of a file's first lines are JSON, with or without the time of their capture."""
    text = head_text(file, options.dialect.encoding)
    if json_tables.is_array_of_arrays(text):
        return True
    lines = [line for line in text.split("\n", 50)[:50] if line.strip()]
    alike = sum(bool(_START.match(line) or _CAPTURE_TIME.match(line.encode())) for line in lines)
    return 2 * alike >= len(lines) > 0 or bool(_START.match("".join(lines[:3])))


def recognize(file: File, options: ReadOptions) -> Source | File:
    """Return a source of messages if a decoder reads the first lines, and otherwise the records as a CSV file."""
    encoding = options.dialect.encoding
    unit = "line"
    lines = json_tables.first_lines(file, encoding)
    if lines[0].startswith((b"[", b"{")) and (len(lines[0]) > _LONG_LINE or _is_spread(lines)):
        file = json_tables.one_a_line(file, encoding)
        unit = "object"
        encoding = None
        lines = json_tables.first_lines(file, encoding)
    problems = Problems(file.name, unit)

    is_mapped = options.settings.has_mapping and not options.feed
    own = _decode_capture(options.settings.decoder(), lines[:500])
    if len(own.batch) and is_mapped:
        return _Capture(file, "mapped messages", problems, encoding, None, options)
    if len(own.batch) and not options.settings.has_mapping:
        return _Messages(file, "JSON Lines", problems, encoding, None, options)
    cause = f": {unit} {own.problems[0].index + 1}: {own.problems[0].detail}" if own.problems else ""
    if is_mapped:
        raise UnknownFormatError(f"{file.name} holds no messages that the settings' mapping reads{cause}")
    feed = options.feed or _likeliest_feed(lines, options)
    if feed:
        return _Capture(file, f"{feed.title()} messages", problems, encoding, feed, options)

    if unit == "line":
        is_array = lines[0].startswith((b"[{", b"[ ", b"[["))
        file = json_tables.one_a_line(file, encoding) if is_array else json_tables.in_utf8(file, encoding)
    table = json_tables.as_table(file)
    if table is None:
        raise UnknownFormatError(f"{file.name} holds no market data messages{cause}")
    return table


def _likeliest_feed(lines: list[bytes], options: ReadOptions) -> str | None:
    """The vendor whose decoder gets the most events from these lines, if any gets one."""
    events = {feed: len(_decode_capture(options.settings.decoder(feed), lines).batch) for feed in feeds.FEEDS}
    best = max(events, key=events.__getitem__)
    return best if events[best] else None


class _Messages(Source):
    """A message a line. `feed` names the vendor, or is None for streamjump's own messages and mapped ones."""

    def __init__(
        self, file: File, layout: str, problems: Problems, encoding: str | None, feed: str | None, options: ReadOptions
    ) -> None:
        if options.price_scale not in (None, 1):
            raise InputError(f"--price-scale does not apply to {file.name}: messages hold prices as they are")
        super().__init__(file, layout, problems)
        self._encoding = encoding
        self._feed = feed
        self._options = options
        self._rows = 0

    @property
    def rows(self) -> int:
        return self._rows

    def options_used(self) -> set[str]:
        return {"encoding", "feed"} if self._feed else {"encoding"}

    def batches(self) -> Iterator[Batch]:
        decoder = self._options.settings.decoder(self._feed, self._options.market or "")
        problems = self.problems[0]
        line = 1
        events = 0
        for block in blocks(self.files[0].counted(), self._encoding):
            decoded = self._decode(decoder, block)
            problems.counts.update({reason: decoded.batch.rejected[reason] for _, reason, _ in decoded.problems})
            for problem in decoded.problems[:MAX_EXAMPLES]:
                problems.show(line + problem.index, problem.detail)
            line += len(decoded.ends)
            events += len(decoded.batch)
            self._rows += len(decoded.batch) + sum(decoded.batch.rejected.values())
            if self._options.market:
                # The flag prevails over a vendor's usual market, and over one that a message names.
                markets = decoded.batch.symbols.markets
                markets[:] = [self._options.market] * len(markets)
            yield decoded.batch
        if not events:
            raise problems.nothing_usable()

    def _decode(self, decoder: Any, block: bytes) -> Decoded:
        if block.startswith(b"```") or b"```" in block[-16:]:
            block = _CODE_FENCE.sub(b"", block)
        decoded: Decoded = decoder.decode_lines(block)
        return decoded


class _Capture(_Messages):
    """Messages as a feed sent them. Those that give no event on purpose, such as heartbeats, are counted."""

    def _decode(self, decoder: Any, block: bytes) -> Decoded:
        lines = block.split(b"\n")[:-1]
        is_plain = block.startswith((b"{", b"[")) and not _OTHER_LINE.search(block)
        batch, ends, problems = decoder.decode(lines) if is_plain else _decode_capture(decoder, lines)
        silent = (np.diff(ends, prepend=0) == 0) & np.array([bool(line.strip()) for line in lines], bool)
        silent[[problem.index for problem in problems]] = False
        rejected = Counter(batch.rejected) + Counter(other_message=int(silent.sum()))
        return Decoded(replace(batch, rejected=rejected), ends, problems)


def _decode_capture(decoder: Any, lines: list[bytes]) -> Decoded:
    """Decode lines that may start with the time of their capture. One that starts with an address is no message."""
    values = []
    times = []
    for line in lines:
        stamp = _CAPTURE_TIME.match(line)
        values.append(line[stamp.end() :] if stamp else b"[]" if re.match(rb"wss?://|\s*$", line) else line)
        times.append(int(float(stamp[1]) * 1000) if stamp else None)
    decoded: Decoded = decoder.decode(values, times)
    return decoded


def _is_spread(lines: list[bytes]) -> bool:
    """Whether values run over several lines, as a pretty-printer or an array's commas make them."""
    whole = [
        line.rstrip().endswith((b"}", b"]")) and line.startswith((b"{", b"[")) for line in lines[:50] if line.strip()
    ]
    return not whole[0] and 2 * sum(whole) <= len(whole) and (len(whole) > 2 or lines[-1].rstrip().endswith(b"]"))
