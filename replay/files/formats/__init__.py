"""One module a file format. Each tells its own files by their content and turns them into batches."""

from replay.files.formats.recognition import find_sources
from replay.files.formats.source import Source

__all__ = ["Source", "find_sources"]
