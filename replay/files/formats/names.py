"""What names say: the symbol in a file's name, and the market of a symbol."""

import re
from collections.abc import Iterator
from itertools import dropwhile
from typing import NamedTuple
from urllib.parse import unquote

from replay.files.tables import File
from streamjump.codes import valid_symbol

_CURRENCIES = (
    "USD|EUR|JPY|GBP|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|ZAR|MXN|BRL|CNY|CNH|HKD|SGD|INR|KRW|THB|ILS"
    "|AED|XAU|XAG|XPT|XPD"
)
_QUOTE_COINS = "USDT|USDC|BUSD|TUSD|FDUSD|DAI|BTC|XBT|ETH|BNB"
_SHORT_COINS = "BTC|XBT|ETH|BNB|SOL|XRP|ADA|LTC|BCH|DOT|TRX|XLM|XMR|XDG|ETC|EOS|UNI|ZEC|XTZ|FIL|TON|SUI|APT|ARB"
"""Widely traded coins with three letters, whose pairs would otherwise look like those of currencies."""

_FUTURES_ROOTS = "M?ES|M?NQ|M?YM|RTY|M2K|M?CL|NG|RB|HO|M?GC|HG|Z[BNFTCSWLM]|UB|6[EJBACSN]|VX"
"""The most traded US futures. Without a list, a contract such as ESZ5 could not be told from a share such as ABEV3."""

_MARKET_PATTERNS = {
    market: re.compile("|".join(patterns))
    for market, patterns in {
        "crypto": (
            rf"(?!(?:{_CURRENCIES})[-_/]?(?:{_CURRENCIES})$)"
            rf"(?:(?:{_SHORT_COINS}|[A-Z0-9]{{4,}})[-_/]?|[A-Z0-9]{{2,}}-)(?:{_CURRENCIES})(?:[-_.:](?:PERP|P|SWAP|\d{{6}}))?",
            rf"(?:[A-Z0-9]{{3,}}[-_/]?|[A-Z0-9]{{1,2}}[-_/]|[A-Z0-9]{{2}}(?=USD.))(?:{_QUOTE_COINS})(?:[-_.:]\w+)?",
            r"X:\w+",
            r"[A-Z0-9_]{2,}-PERP(?:ETUAL)?",
        ),
        # Brokers add a few small letters to a pair for the kind of account, as in EURUSDm.
        "fx": (rf"[A-Z]{{3}}[-_/.]?(?:{_CURRENCIES})(?:\.?[a-z]{{1,4}})?", r"[A-Z]{3,6}=X", r"C:[A-Z-]+"),
        "india": (r"[\w&-]+\.(?:NS|BO)",),
        "futures": (
            rf"(?:{_FUTURES_ROOTS})[FGHJKMNQUVXZ]\d\d?",
            r"\w{1,4}(?:=F|[12]!|\.[cnv]\.\d+| \d\d-\d\d)",
        ),
    }.items()
}

_VENUE_MARKETS = {
    venue: market
    for market, venues in {
        "": "NASDAQ NYSE AMEX ARCA BATS OTC CBOE XNAS XNYS LSE XETR TSX ASX TVC SP DJ",
        "futures": "CME CBOT NYMEX COMEX GLOBEX GLBX ICEUS",
        "fx": "FX FXCM OANDA FOREXCOM SAXO PEPPERSTONE DUKASCOPY",
        "crypto": "BINANCE COINBASE KRAKEN BITSTAMP BITFINEX BYBIT OKX KUCOIN GEMINI BITMEX CRYPTO",
        "india": "NSE BSE",
        "eurex": "EUREX",
        "ose": "OSE",
        "krx": "KRX",
    }.items()
    for venue in venues.split()
}
"""Exchanges and brokers that people put in a file's name beside the ticker, and the market that each implies."""

_DESCRIPTIVE = re.compile(
    r"TRADES?|QUOTES?|TICKS?|BARS?|CANDLES?|KLINES?|OHLCV?T?|PRICES?|DATA|TAQ\w*|EQY|SPLITS|N?BBO|EXPORT|SAMPLE|TEST"
    r"|BID|ASK|MID|MIDPOINT|LAST|DAILY|HOURLY|INTRADAY|MINUTE|MIN|SEC|HISTORY|RAW|ADJ|ADJUSTED|RTH|UTC|GMT|CSV"
    r"|EARNINGS|EPS|STOCKS?|[MHDW]\d\d?|[QHV]\d|\d+(?:[SMHDW]|SECS?|MINS?|HOURS?|DAYS?)|PART\d*"
)
"""Words in capitals that say what a file holds, and are no part of a symbol."""

_ENDINGS = re.compile(r"(\.(csv|tsv|psv|txt|jsonl?|gz|zst|bz2|xz|zip|tar|tgz|parquet|feather|arrow|xls.?|ods))+$", re.I)
_TRADINGVIEW = re.compile(r"([A-Z]+)_(?:(?:MINI|DLY?|IDC)_)*([A-Z0-9][A-Z0-9_.!&-]*), \d*[SDWMRT]?(?![a-z]).*")
_PIECE = re.compile(r"\d{4,6}\.[A-Z]{1,2}(?![^-_. ,(])|[^-_. ,(]+")
_TICKER_PIECE = re.compile(r"\^?[A-Z][A-Z0-9&]*(?:=[XF]|!)?|\d+[A-Z][A-Z0-9]*|\d{4,6}\.[A-Z]{1,2}")
_CONTRACT_MONTH = re.compile(r" (?:0[1-9]|1[0-2])-\d\d(?![-\d])")


class Named(NamedTuple):
    """A symbol from a name, and the market of an exchange that is named beside it ("" if none is)."""

    symbol: str
    market: str = ""


def symbol_in_name(file: File) -> Named | None:
    """Find the ticker or pair in a file's name, or else in that of its archive, or else in that of its folder.

    The symbol is the first run of capitals, after any date, exchange or word such as "trades". A name that has only
    those leaves it to the folder. Small letters count only in a pair or contract, such as ``eurusd``. So
    ``BRK.B_2024.csv`` gives BRK.B, ``ETH_USDT-1m.feather`` gives ETH_USDT, and ``NASDAQ_AAPL, 5.csv`` gives AAPL.
    """
    for name in _names(file):
        if (named := _read_name(name)) and valid_symbol(named.symbol):
            return named
    # Some tickers spell a word for what a file holds, as BAR and RTH do.
    short = re.match(r"[A-Z]{1,4}(?![A-Za-z0-9])", file.path.name)
    return Named(short[0]) if short else None


def market_of_symbol(symbol: str) -> str:
    """The built-in market that a symbol's spelling shows, or "".

    >>> [market_of_symbol(name) for name in ("EUR/USD", "BTC-USD", "ETHUSDT", "ESZ5", "AAPL")]
    ['fx', 'crypto', 'crypto', 'futures', '']
    """
    symbol = symbol.upper() if symbol.islower() else symbol
    return next((market for market, pattern in _MARKET_PATTERNS.items() if pattern.fullmatch(symbol)), "")


def is_currency_pair(symbol: str) -> bool:
    """Whether both halves of a pair are known currencies, so that it cannot be an unknown coin's."""
    return re.fullmatch(rf"(?:{_CURRENCIES})[-_/.]?(?:{_CURRENCIES})", symbol) is not None


def partition(file: File, *keys: str) -> str | None:
    """The value in a folder's name such as ``symbol=AAPL``, where partitioned data sets keep a column."""
    folders = (folder.partition("=") for folder in reversed(file.path.parts[:-1]))
    return next((unquote(value) for key, _, value in folders if value and key.lower() in keys), None)


def stem(name: str) -> str:
    """A file's name without endings such as ``.csv.gz``."""
    return _ENDINGS.sub("", name)


def _names(file: File) -> Iterator[str]:
    yield stem(file.path.name)
    if file.container is not None:
        yield from _names(file.container)
    elif all(map(_is_filler, _PIECE.findall(stem(file.path.name)))):
        yield file.path.parent.name


def _read_name(name: str) -> Named | None:
    if exported := _TRADINGVIEW.fullmatch(name):
        return Named(exported[2], _VENUE_MARKETS.get(exported[1], ""))
    pieces = list(dropwhile(lambda piece: _is_filler(piece[0]), _PIECE.finditer(name)))
    if pieces and pieces[0][0].islower() and _is_unmistakable(pieces[0][0].upper()):
        return Named(pieces[0][0].upper())
    market = ""
    # An exchange's name alone may well be a ticker, as CME and CBOE are.
    if len(pieces) > 1 and pieces[0][0].upper() in _VENUE_MARKETS and _is_ticker_piece(pieces[1][0]):
        market = _VENUE_MARKETS[pieces.pop(0)[0].upper()]
    count = 0
    while count < len(pieces) and _is_ticker_piece(piece := pieces[count][0]):
        if count and piece in _VENUE_MARKETS:
            market = _VENUE_MARKETS[piece]
            break
        count += 1
    if not count:
        return None
    end = pieces[count - 1].end()
    month = _CONTRACT_MONTH.match(name, end)
    return Named(name[pieces[0].start() : month.end() if month else end], market)


def _is_filler(piece: str) -> bool:
    """Whether a piece of a name is a number, or a word for what the file holds."""
    return piece.isdecimal() or _DESCRIPTIVE.fullmatch(piece.upper()) is not None


def _is_unmistakable(symbol: str) -> bool:
    """Whether a symbol's spelling is such that no ordinary word has it."""
    is_coin = re.fullmatch(rf"\w{{2,}}(?:USD[TC]|BUSD)|(?:{_SHORT_COINS})(?:{_CURRENCIES}|{_QUOTE_COINS})", symbol)
    return bool(is_coin) or is_currency_pair(symbol) or market_of_symbol(symbol) == "futures"


def _is_ticker_piece(piece: str) -> bool:
    return _TICKER_PIECE.fullmatch(piece) is not None and not _DESCRIPTIVE.fullmatch(piece)
