"""What a notebook passes in: paths, batches, and pandas, polars or Arrow frames.

A frame is written to a temporary Parquet file and read like any other, so that both take the same layouts.
"""

import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from streamjump.errors import InputError
from streamjump.events import Batch

TableSource: TypeAlias = Any
"""A path, a frame, a list of either, or a dict of frames by symbol."""
EventSource: TypeAlias = Any
"""What `TableSource` allows, a `Batch`, or any iterable of batches."""


def is_frame(value: object) -> bool:
    """Whether the value is a pandas or polars frame or an Arrow table. None of those libraries is imported."""
    return hasattr(value, "columns") and hasattr(value, "shape")


@contextmanager
def as_paths(source: TableSource) -> Iterator[list[str]]:
    """Give the paths of a source's tables. Those of frames are good until the block ends."""
    with tempfile.TemporaryDirectory(prefix="streamjump-frames-") as folder:
        paths = []
        for number, item in enumerate(_items(source), 1):
            if isinstance(item, str | PathLike):
                paths.append(str(item))
            else:
                import pyarrow.parquet

                paths.append(str(Path(folder, f"frame-{number}.parquet")))
                pyarrow.parquet.write_table(_to_arrow(item), paths[-1])
        yield paths


def batches_of(source: EventSource) -> Iterator[Batch]:
    """Give the events of a source. Batches pass as they come, and files and frames are then read together."""
    from replay.files.reading import read

    tables = []
    for item in _items(source):
        if isinstance(item, Batch):
            yield item
        elif is_frame(item) and _is_like_messages(item):
            yield Batch.from_frame(item)
        else:
            tables.append(item)
    if not tables:
        return
    with as_paths(tables) as paths:
        reading = read(paths)
        yield from reading
    for warning in reading.warnings:
        warnings.warn(warning, stacklevel=2)
    zones = {file.zone for file in reading.sources if file.assumes_zone} - {"as stamped"}
    if zones and any(map(is_frame, tables)):
        warnings.warn(f"times with no zone are taken as {min(zones)}: localize them if not", stacklevel=2)


def announcements_of(source: EventSource) -> Batch:
    """Return the announcements of a batch, or of tables in any layout that `read_announcements` takes."""
    from replay.announcements import read_announcements

    if isinstance(source, Batch):
        return source
    if is_frame(source) and _is_like_messages(source) and "type" in _names(source):
        return Batch.from_frame(source)
    with as_paths(source) as paths:
        return read_announcements(paths)


def _items(source: Any) -> Iterable[Any]:
    if isinstance(source, Batch | str | PathLike) or is_frame(source):
        return [source]
    if isinstance(source, Mapping):
        return [_with_symbol(frame, str(symbol)) for symbol, frame in source.items()]
    if hasattr(source, "iloc") and source.dtype.kind in "fiu":
        raise InputError('a Series of prices needs its symbol: give it in a dict, as in {"ACME": series}')
    if not isinstance(source, Iterable):
        raise InputError(f"give paths, batches or pandas or polars frames, not {type(source).__name__}")
    return source


def _names(frame: Any) -> set[str]:
    return {str(name).lower() for name in getattr(frame, "column_names", frame.columns)}


def _is_like_messages(frame: Any) -> bool:
    """Whether the columns are named like the fields of input messages, so that `Batch.from_frame` reads them."""
    names = _names(frame)
    return {"symbol", "ts"} <= names and bool(names & {"type", "price", "bid"})


def _with_symbol(frame: Any, symbol: str) -> Any:
    import pyarrow

    table = _to_arrow(frame)
    return table if "symbol" in _names(table) else table.append_column("symbol", pyarrow.repeat(symbol, len(table)))


def _to_arrow(frame: Any) -> Any:
    """A pandas index becomes a column if it has a name or holds dates."""
    import pyarrow

    if hasattr(frame, "to_frame") and not hasattr(frame, "columns"):
        frame = frame.to_frame("close")
    if not is_frame(frame):
        raise InputError(f"give paths, batches or pandas or polars frames, not {type(frame).__name__}")
    if not hasattr(frame, "iloc"):
        return frame.to_arrow() if hasattr(frame, "to_arrow") else pyarrow.table(frame)
    if frame.columns.nlevels > 1:
        return _to_arrow(_stacked(frame))
    if hasattr(frame.index, "to_timestamp"):
        frame = frame.to_timestamp()
    if frame.index.dtype.kind == "M" and frame.index.name is None:
        frame = frame.rename_axis("datetime")
    frame = frame.reset_index(drop=all(name is None or name in frame.columns for name in frame.index.names))
    try:
        return pyarrow.Table.from_pandas(frame.rename(columns=str), preserve_index=False)
    except (pyarrow.ArrowException, ValueError) as error:
        raise InputError(f"each column of a frame needs a name of its own and values of one type: {error}") from None


def _stacked(frame: Any) -> Any:
    """Turn columns by field and ticker, as yfinance gives them, into a row for each ticker and time."""
    import pandas

    level = 1 if "close" in {str(name).lower() for name in frame.columns.get_level_values(0)} else 0
    tickers = frame.columns.get_level_values(level).unique()
    return pandas.concat(frame.xs(name, axis=1, level=level).dropna(how="all").assign(symbol=name) for name in tickers)
