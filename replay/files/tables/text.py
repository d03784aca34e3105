"""A file as blocks of whole lines in UTF-8."""

import codecs
import io
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import IO

from replay.files.tables.files import HEAD_BYTES, File
from streamjump.errors import InputError

BLOCK_BYTES = 1 << 21
"""How much text is parsed at a time: enough to hide the cost of each call, and little enough to stay in the cache."""

MAX_LINE_BYTES = 1 << 24
"""A longer line is an error, so that a file with no line ends cannot fill the memory."""

MAX_QUOTED_BYTES = 1 << 16
"""A quotation mark that is not closed within this many bytes is an ordinary character. It is twice Excel's limit."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def head_text(file: File, encoding: str | None, size: int = HEAD_BYTES) -> str:
    """The whole lines within a file's first `size` bytes. A first line that is longer than that is cut short."""
    head = file.head(size + 1)
    data = next(_recode(io.BytesIO(head), file.name, encoding, size), b"")
    if len(head) > size:
        data = data[: data.rfind(b"\n") + 1] or data
    return data.decode(errors="replace")


def blocks(file: File, encoding: str | None, size: int | None = None, quoted: bool = False) -> Iterator[bytes]:
    """Blocks that end in a line feed, which is the only line end left. With `quoted`, none ends inside quotes."""
    rest = b""
    with closing(pieces(file, encoding, size or BLOCK_BYTES)) as text:
        for piece in text:
            cut = piece.rfind(b"\n") + 1
            if cut and quoted and b'"' in piece:
                cut = _outside_quotes(piece, cut, rest.count(b'"'))
            if cut:
                yield b"".join((rest, memoryview(piece)[:cut]))
                rest = b""
            rest += piece[cut:]
            if len(rest) > MAX_LINE_BYTES:
                raise InputError(f"{file.name} has a line of more than {MAX_LINE_BYTES >> 20} MB")
    if rest:
        yield rest if rest.endswith(b"\n") else rest + b"\n"


def pieces(file: File, encoding: str | None, size: int) -> Generator[bytes, None, None]:
    """The text in UTF-8 with line feeds for line ends, cut after every `size` bytes of the file."""
    with file.open() as stream:
        yield from _recode(stream, file.name, encoding, size)


def _outside_quotes(piece: bytes, cut: int, before: int) -> int:
    """Move a cut back to the last line end outside quotes. `before` counts the quotation marks before the piece."""
    earlier = cut
    quotes = before + piece.count(b'"', 0, cut)
    while quotes % 2 and earlier and cut - earlier < MAX_QUOTED_BYTES:
        start = piece.rfind(b"\n", 0, earlier - 1) + 1
        quotes -= piece.count(b'"', start, earlier)
        earlier = start
    return cut if quotes % 2 else earlier


def _recode(stream: IO[bytes], name: str, encoding: str | None, size: int) -> Iterator[bytes]:
    data = stream.read(size)
    encoding = codecs.lookup(_marked(data) or encoding or "utf-8").name
    data = data.removeprefix(codecs.BOM_UTF8)
    decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)()
    after_return = False
    try:
        while data:
            piece = decoder.decode(data).encode() if decoder else data
            if after_return:
                piece = piece.removeprefix(b"\n")
            after_return = piece.endswith(b"\r")
            yield piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece
            data = stream.read(size)
        if decoder:
            decoder.decode(b"", final=True)
    except UnicodeError:
        raise InputError(f"{name} is cut short, or is not valid {encoding}: check --encoding") from None


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or the zero bytes of Latin letters in UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even = data[0:32:2]
    odd = data[1:32:2]
    if len(odd) == 16 and {even.count(0), odd.count(0)} == {0, 16}:
        return "utf-16-le" if even[0] else "utf-16-be"
    return None
