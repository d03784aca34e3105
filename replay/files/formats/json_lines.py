"""JSON: streamjump's own messages, a vendor's captured messages, or flat records that are really a table."""

import codecs
import csv
import io
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from replay.files.formats.source import Source
from replay.files.options import ReadOptions
from replay.files.tables import File, Problems, UnknownFormatError
from replay.files.tables.problems import MAX_EXAMPLES
from replay.files.tables.text import MAX_LINE_BYTES, blocks, head_text, pieces
from streamjump.errors import InputError
from streamjump.events import Batch
from streamjump.wire import Decoded, Decoder

_HEAD_BYTES = 1 << 19
_LONG_LINE = 1 << 16
_START = re.compile(r'\s*(\[\s*)?\{\s*"|\s*\[\s*\{')
_CAPTURE = re.compile(rb"(\d{9,11}(?:\.\d+)?): ?(?=[\[{])")
_BETWEEN = re.compile(r"[\s,\[\]]*")
_FENCE = re.compile(rb"^```.*", re.MULTILINE)


def is_json(file: File, options: ReadOptions) -> bool:
    lines = [line for line in head_text(file, options.dialect.encoding).split("\n")[:50] if line.strip()]
    alike = sum(bool(_START.match(line) or _CAPTURE.match(line.encode())) for line in lines)
    return 2 * alike >= len(lines) > 0 or bool(_START.match("".join(lines[:3])))


def recognize(file: File, options: ReadOptions) -> Source | File:
    """A source of messages, or else the records as a table."""
    encoding, unit = options.dialect.encoding, "line"
    lines = _first_lines(file, encoding)
    if lines[0].startswith((b"[", b"{")) and (len(lines[0]) > _LONG_LINE or _is_spread(lines)):
        file, unit = file.converted(lambda source: _one_a_line(source, options.dialect.encoding), "JSON"), "object"
        encoding = None
        lines = _first_lines(file, encoding)
    own = Decoder().decode_lines(b"\n".join(lines[:500]))
    if len(own.batch):
        if options.price_scale not in (None, 1):
            raise InputError(f"--price-scale does not apply to {file.name}: messages hold prices as they are")
        return _Messages(file, "JSON Lines", Problems(file.name, unit), encoding, lambda: Decoder(options.market or ""))
    scores = {name: len(_decode_capture(make(), lines).batch) for name, make in options.feeds.items()}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is not None and (len(scores) == 1 or scores[best] > 0):
        return _Capture(file, f"{best.title()} messages", Problems(file.name, unit), encoding, options.feeds[best])
    names = list(dict.fromkeys(name for line in lines[:500] for name in _record(line)))
    if len(names) < 2:
        cause = f": {unit} {own.problems[0].index + 1}: {own.problems[0].detail}" if own.problems else ""
        raise UnknownFormatError(f"{file.name} holds no market data messages{cause}")
    return file.converted(lambda source: _as_table(source, encoding, names), "JSON", added_lines=1)


class _Messages(Source):
    def __init__(
        self, file: File, layout: str, problems: Problems, encoding: str | None, decoder: Callable[[], Any]
    ) -> None:
        super().__init__(file, layout, problems)
        self._encoding, self._decoder, self._rows = encoding, decoder, 0

    @property
    def rows(self) -> int:
        return self._rows

    def batches(self) -> Iterator[Batch]:
        decoder, problems, line, events = self._decoder(), self.problems[0], 1, 0
        for block in blocks(self.files[0].counted(), self._encoding):
            decoded = self._decode(decoder, block)
            problems.counts.update({reason: decoded.batch.rejected[reason] for _, reason, _ in decoded.problems})
            for problem in decoded.problems[:MAX_EXAMPLES]:
                problems.show(line + problem.index, problem.detail)
            line += len(decoded.ends)
            events += len(decoded.batch)
            self._rows += len(decoded.batch) + sum(decoded.batch.rejected.values())
            yield decoded.batch
        if not events:
            raise problems.nothing_usable()

    def _decode(self, decoder: Any, block: bytes) -> Decoded:
        if block.startswith(b"```") or b"```" in block[-16:]:
            block = _FENCE.sub(b"", block)
        decoded: Decoded = decoder.decode_lines(block)
        return decoded


class _Capture(_Messages):
    def _decode(self, decoder: Any, block: bytes) -> Decoded:
        lines = block.split(b"\n")[:-1]
        batch, ends, problems = _decode_capture(decoder, lines)
        silent = (np.diff(ends, prepend=0) == 0) & np.array([bool(line.strip()) for line in lines], bool)
        silent[[problem.index for problem in problems]] = False
        rejected = Counter(batch.rejected) + Counter(other_message=int(silent.sum()))
        return Decoded(replace(batch, rejected=rejected), ends, problems)


def _decode_capture(decoder: Any, lines: list[bytes]) -> Decoded:
    """A line may start with the time of its capture. One that starts with an address records the connection."""
    values, times = [], []
    for line in lines:
        stamp = _CAPTURE.match(line)
        values.append(line[stamp.end() :] if stamp else b"[]" if re.match(rb"wss?://|\s*$", line) else line)
        times.append(int(float(stamp[1]) * 1000) if stamp else None)
    decoded: Decoded = decoder.decode(values, times)
    return decoded


def _first_lines(file: File, encoding: str | None) -> list[bytes]:
    return head_text(file, encoding, _HEAD_BYTES).strip().encode().split(b"\n")[:2000]


def _is_spread(lines: list[bytes]) -> bool:
    """Whether values run over several lines, as a pretty-printer or an array's commas make them."""
    whole = [
        line.rstrip().endswith((b"}", b"]")) and line.startswith((b"{", b"[")) for line in lines[:50] if line.strip()
    ]
    return not whole[0] and 2 * sum(whole) <= len(whole) and (len(whole) > 2 or lines[-1].rstrip().endswith(b"]"))


def _one_a_line(file: File, encoding: str | None) -> Iterator[bytes]:
    """The objects of a JSON text, of any size, as JSON Lines."""
    parser, text, utf8 = json.JSONDecoder(), "", codecs.getincrementaldecoder("utf-8")("replace")
    last, closed = "", True
    for number, piece in enumerate(pieces(file, encoding, 1 << 18)):
        text, place, found = text + utf8.decode(piece), 0, []
        closed = closed and not (number == 0 and text.lstrip().startswith("["))
        last = text.rstrip()[-1:] or last
        try:
            while (place := _BETWEEN.match(text, place).end()) < len(text):  # type: ignore[union-attr]
                end = parser.raw_decode(text, place)[1]
                found.append(text[place:end].replace("\n", " ") + "\n")
                place = end
        except (ValueError, RecursionError):
            pass
        text = text[place:]
        yield "".join(found).encode()
        if len(text) > MAX_LINE_BYTES // 4:
            break
    if text or not (closed or last == "]"):
        raise InputError(f"{file.name} is truncated or is not valid JSON, at {text[:60]!r}")


def _record(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line, parse_float=str)
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _as_table(file: File, encoding: str | None, names: list[str]) -> Iterator[bytes]:
    """One row a line, so that a line that is no record is a bad row of that number."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(names)
    for block in blocks(file, encoding, 1 << 18):
        for line in block.split(b"\n")[:-1]:
            record = _record(line)
            cells = [record.get(name) for name in names] if record else [line[:60].decode(errors="replace")]
            writer.writerow("" if cell is None else " ".join(str(cell).splitlines()) for cell in cells)
        yield out.getvalue().encode(errors="replace")
        out.seek(0)
        out.truncate()
