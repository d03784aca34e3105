"""Puts events in time order in bounded memory, with temporary files for what does not fit."""

from replay.ordering.reversal import oldest_first
from replay.ordering.sorter import Sorter

__all__ = ["Sorter", "oldest_first"]
