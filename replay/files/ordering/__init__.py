"""Puts events in time order in bounded memory, with temporary files for what does not fit."""

from replay.files.ordering.reversal import oldest_first
from replay.files.ordering.sorter import Sorter

__all__ = ["Sorter", "oldest_first"]
