import orjson

from streamjump.events import COLUMNS

TS = 1_581_628_803_000_000_000


def trade(**fields):
    return orjson.dumps({"type": "trade", "symbol": "ACME", "ts": TS, "price": 10.5, **fields})


def raw_trade(**fields):
    """A trade whose given fields are spelled exactly so."""
    return trade(**{name: orjson.Fragment(text) for name, text in fields.items()})


def contents(batch):
    """The rows, with names for codes and floats by their bits."""
    symbols = [(batch.symbols.names[code], batch.symbols.markets[code]) if code >= 0 else None for code in batch.symbol]
    columns = [getattr(batch, name).tolist() for name in COLUMNS if name != "symbol"]
    return [(symbol, *map(repr, row)) for symbol, *row in zip(symbols, *columns, strict=True)]
