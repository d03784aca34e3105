"""Which records are shown, and which are posted."""

from collections import OrderedDict
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from connectors.settings.paging import TailSettings

_REMEMBERED = 100_000
"""Repeats are recognized among this many of the latest pages. A crash of the service repeats far fewer."""

_ALERTS = ("jump", "burst")


def is_shown(record: Mapping[str, Any], settings: TailSettings) -> bool:
    """Whether the record passes the filters on symbol, type and size."""
    wanted = not settings.types or record["type"] in settings.types
    return wanted and is_watched(record, settings) and _is_large(record, settings.min_size)


def is_watched(record: Mapping[str, Any], settings: TailSettings) -> bool:
    """Whether the record passes the filter on symbols. A cojump does, since it is made of records that did."""
    if not settings.symbols or record["type"] == "cojump":
        return True
    symbol = record["symbol"]
    return symbol in settings.symbols or any(fnmatchcase(symbol, pattern) for pattern in settings.symbols)


class Selection:
    """Picks the records to post, each once, however often a crash of the service repeats them.

    A record is picked if its `page` is true. With `types` or `min_size`, and for a stored record that has no `page`,
    the first fitting record of each episode is picked.

    >>> selection = Selection(TailSettings())
    >>> page = {"type": "burst", "symbol": "ACME", "id": "1", "page": True}
    >>> selection.claim(page), selection.claim(page)
    (True, False)
    """

    def __init__(self, settings: TailSettings) -> None:
        self._settings = settings
        self._filtered = bool(settings.types or settings.min_size)
        self._picked: OrderedDict[tuple[str, str], bool] = OrderedDict()

    def claim(self, record: Mapping[str, Any]) -> bool:
        """Return whether to post this record, and remember it if so."""
        if not is_watched(record, self._settings):
            return False
        if self._filtered or "page" not in record:
            return self._claim_episode(record)
        key = (record["symbol"], str(record.get("id") or record["ts"]))
        return record["page"] is True and key not in self._picked and self._remember(key, picked=True)

    def feeds_second_pass(self, record: Mapping[str, Any]) -> bool:
        """Whether this record counts towards a cojump that would be posted."""
        wanted = "cojump" in self._settings.types if self._filtered else "page" in record
        return wanted and record["type"] in _ALERTS and is_watched(record, self._settings)

    def _claim_episode(self, record: Mapping[str, Any]) -> bool:
        """Pick the first record of an episode that is large enough. A signal or a fill is an episode of its own.

        Only an episode that was seen to begin qualifies, so that a restart in the middle of one does not page again.
        """
        if record["type"] not in (self._settings.types or ("jump",)):
            return False
        key = (record["symbol"], str(record.get("episode") or record.get("id")))
        picked = self._picked.get(key)
        if picked or (picked is None and not record.get("first_in_episode", True)):
            return False
        return self._remember(key, picked=_is_large(record, self._settings.min_size))

    def _remember(self, key: tuple[str, str], *, picked: bool) -> bool:
        self._picked[key] = picked
        if len(self._picked) > _REMEMBERED:
            self._picked.popitem(last=False)
        return picked


def _is_large(record: Mapping[str, Any], min_size: float) -> bool:
    if record["type"] == "cojump":
        return bool(record["median_size"] >= min_size)
    return not min_size or (record["type"] in _ALERTS and abs(record["size"]) >= min_size)
