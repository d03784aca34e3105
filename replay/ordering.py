"""The released name of `replay.files.ordering`, kept so that old imports work."""

from replay.files.ordering import Sorter, oldest_first

__all__ = ["Sorter", "oldest_first"]
