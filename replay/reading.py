"""Files and folders as batches."""

import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from streamjump.codes import QUOTE, TRADE, SymbolTable, condition_mask, venue_code
from streamjump.events import Batch

_SALE = dict(
    zip(
        (1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 13, 14, 17, 18, 20, 21, 22, 24, 25, 26, 28, 31),
        "CNRFO654TLTZBVWXHMPQEI",
        strict=True,
    )
)


def read(paths: str | Path | Iterable[str | Path], **options: Any) -> Iterator[Batch]:
    """Lean zips and Databento CSV files, in time order."""
    roots = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    files = [f for root in roots for f in (sorted(root.rglob("*")) if root.is_dir() else [root])]
    table = SymbolTable()
    parts = [
        _lean(f, table) if f.suffix == ".zip" else _databento(f, table) for f in files if f.suffix in (".zip", ".gz")
    ]
    merged = Batch.merge(parts)
    for start in range(0, len(merged), 1 << 17):
        yield merged[start : start + (1 << 17)]


def _lean(path: Path, table: SymbolTable) -> Batch:
    with zipfile.ZipFile(path) as archive:
        name = archive.namelist()[0]
        rows = pd.read_csv(archive.open(name), header=None, dtype=str, keep_default_na=False)
    day, symbol, *words = name.removesuffix(".csv").lower().split("_")
    fx = rows.shape[1] == 3
    code = table.code(symbol.upper(), "fx" if fx else "")
    midnight = pd.Timestamp(day, tz="Etc/GMT+5" if fx else "America/New_York").value
    ts = midnight + rows[0].astype("int64").to_numpy() * 10**6
    n = [rows[i].astype(float).to_numpy() for i in range(3 if "tick" in words and "trade" in words or fx else 5)]
    if fx:
        return Batch.build(table, kind=QUOTE, symbol=code, ts=ts, price=n[1], ask=n[2])
    if "tick" not in words:
        ts = ts + (10**9 if "second" in words else 60 * 10**9)
        return Batch.build(table, kind=TRADE, symbol=code, ts=ts, price=n[4] / 1e4, size=rows[5].astype(float))
    if "trade" in words:
        masks = {
            m: condition_mask("".join(c for b, c in _SALE.items() if int(m or "0", 16) >> b & 1)) for m in set(rows[4])
        }
        return Batch.build(
            table,
            symbol=code,
            ts=ts,
            price=n[1] / 1e4,
            size=n[2],
            venue=rows[3].map(venue_code),
            conditions=rows[4].map(masks),
            flag=np.where(rows[5] == "1", 7, 0),
        )
    bid, ask = np.where(n[1] > 0, 1, np.nan), np.where(n[3] > 0, 1, np.nan)
    return Batch.build(
        table,
        kind=QUOTE,
        symbol=code,
        ts=ts,
        price=bid * n[1] / 1e4,
        size=bid * n[2],
        ask=ask * n[3] / 1e4,
        ask_size=ask * n[4],
    )


def _databento(path: Path, table: SymbolTable) -> Batch:
    rows = pd.read_csv(path)
    trade = (rows.action == "T").to_numpy()
    return Batch.build(
        table,
        kind=np.where(trade, TRADE, QUOTE),
        symbol=table.code(path.name.split("-")[0]),
        ts=pd.to_datetime(rows.ts_event, format="ISO8601").dt.as_unit("ns").astype("int64"),
        price=np.where(trade, rows.price, rows.bid_px),
        size=np.where(trade, rows["size"], rows.bid_sz),
        ask=np.where(trade, np.nan, rows.ask_px),
        ask_size=np.where(trade, np.nan, rows.ask_sz),
        venue=rows.publisher_id.astype(str).map(venue_code),
    )
