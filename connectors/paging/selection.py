"""Which records are shown, and which are worth a page."""

from collections import OrderedDict
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from connectors.settings.paging import TailSettings

_REMEMBERED = 100_000


def is_shown(record: Mapping[str, Any], settings: TailSettings) -> bool:
    return _is_watched(record, settings.symbols, settings.types) and _is_large(record, settings.min_size)


class Episodes:
    """Picks one record of each move, however many detectors report it and however often a crash repeats them."""

    def __init__(self, settings: TailSettings) -> None:
        self._settings = settings
        self._settled: OrderedDict[tuple[str, object], bool] = OrderedDict()

    def claim(self, record: Mapping[str, Any]) -> bool:
        """Whether this record is the one to page for. A signal or a fill is an episode of its own.

        Only an episode that was seen to begin qualifies, so that a restart in the middle of one does not page again.
        One that began below `min_size` pages with its first record that is large enough.
        """
        if not _is_watched(record, self._settings.symbols, self._settings.types or ("jump",)):
            return False
        key = (record["symbol"], str(record.get("episode") or record.get("id")))
        settled = self._settled.get(key)
        if settled or (settled is None and not record.get("first_in_episode", True)):
            return False
        self._settled[key] = chosen = _is_large(record, self._settings.min_size)
        if len(self._settled) > _REMEMBERED:
            self._settled.popitem(last=False)
        return chosen


def _is_watched(record: Mapping[str, Any], symbols: tuple[str, ...], types: tuple[str, ...]) -> bool:
    symbol = record["symbol"]
    named = not symbols or symbol in symbols or any(fnmatchcase(symbol, pattern) for pattern in symbols)
    return named and (not types or record["type"] in types)


def _is_large(record: Mapping[str, Any], min_size: float) -> bool:
    return not min_size or (record["type"] in ("jump", "burst") and abs(record["size"]) >= min_size)
