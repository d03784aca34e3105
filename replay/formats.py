"""The released name of `replay.files.formats`, kept so that old imports work."""

from replay.files.formats import Source, find_sources

__all__ = ["Source", "find_sources"]
