"""Databento's binary format, DBN, converted to CSV by Databento's own transcoder."""

import io
import re
import struct
from collections.abc import Iterator
from functools import partial

from replay.files.tables import File, UnknownFormatError
from streamjump.errors import InputError
from streamjump.support.extras import require

_PIECE_BYTES = 1 << 16
_PIPE_LOOK_BYTES = 1 << 20
_MIXED_SCHEMA = b"\xff\xff"
_SCHEMA_FIELD = slice(24, 26)
"""Where the metadata names the schema: after the prelude's 8 bytes and the data set's 16."""

_TRADES = {1: "mbp-1", 10: "mbp-10", 177: "cmbp-1", 194: "tcbbo", 0: "trades", 160: "mbo"}
_SAMPLED_QUOTES = {192: "cbbo-1s", 195: "bbo-1s", 193: "cbbo-1m", 196: "bbo-1m"}
_BARS = {32: "ohlcv-1s", 33: "ohlcv-1m", 34: "ohlcv-1h", 35: "ohlcv-1d"}
_STATUS = {18: "status"}
"""These four tables give the schema of each type of record. Within each, the schema that tells most comes first."""


def is_dbn(file: File) -> bool:
    return re.match(rb"DBN[\x01-\x08]", file.head(4)) is not None


def as_tables(file: File) -> list[File]:
    """The file as CSV. A recording of a live session may mix schemas, and gives one table for each that is read."""
    require("databento", f"Reading {file.name}")
    schemas = _schemas(file) if file.head(26)[_SCHEMA_FIELD] == _MIXED_SCHEMA else [None]
    tables = [file.converted(partial(_transcode, schema=schema), "DBN") for schema in schemas]
    for table, schema in zip(tables, schemas, strict=True):
        table.name = f"{file.name}:{schema}" if len(schemas) > 1 else file.name
    return tables


def _schemas(file: File) -> list[str | None]:
    """Choose among a recording's schemas, so that no trade is read twice, as a tick and again within a bar or book."""
    types = _record_types(file)

    def best(schemas: dict[int, str]) -> list[str | None]:
        return [schema for rtype, schema in schemas.items() if rtype in types][:1]  # type: ignore[return-value]

    chosen = best(_TRADES) or best(_BARS)
    if not {"mbp-1", "mbp-10", "cmbp-1"} & set(chosen):
        chosen += best(_SAMPLED_QUOTES)
    chosen += best(_STATUS)
    if not chosen:
        raise UnknownFormatError(f"{file.name} is a Databento recording with no trades, quotes, bars or halts")
    if file.pipe and len(chosen) > 1:
        raise InputError(f"{file.name} mixes schemas, and so must be read more than once: give it as a file")
    return chosen


def _record_types(file: File) -> set[int]:
    """Walk the records' headers, whose first byte is the length in units of 4 bytes and whose second is the type."""
    types = set()
    with file.open() as stream:
        data = stream.read(8)
        place = len(data) + struct.unpack("<I", data[4:].ljust(4, b"\0"))[0]
        while more := stream.read(_PIPE_LOOK_BYTES):
            data += more
            while place + 1 < len(data):
                if not data[place]:
                    raise InputError(f"{file.name} is damaged DBN: it has a record of no length")
                types.add(data[place + 1])
                place += 4 * data[place]
            passed = min(place, len(data))
            data = data[passed:]
            place -= passed
            if file.pipe:
                break
    return types


def _transcode(file: File, schema: str | None) -> Iterator[bytes]:
    import databento_dbn as dbn

    out = io.BytesIO()
    try:
        transcoder = dbn.Transcoder(
            out,
            dbn.Encoding("csv"),
            dbn.Compression("none"),
            pretty_px=False,
            pretty_ts=False,
            map_symbols=True,
            schema=dbn.Schema(schema) if schema else None,
        )
        with file.open() as stream:
            while data := stream.read(_PIECE_BYTES):
                transcoder.write(data)
                transcoder.flush()
                yield out.getvalue()
                out.seek(0)
                out.truncate()
    except (dbn.DBNError, ValueError) as error:
        raise InputError(f"{file.name} is damaged DBN: {error}") from None
    if transcoder.buffer():
        raise InputError(f"{file.name} is truncated: it ends within a record")
