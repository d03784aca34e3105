"""The file formats. `recognition` asks each in turn whether a file is its own, and gets a `Source` of batches.

Most formats only fill in a `Layout`, which says where a table keeps things. `tabular` and `bars` then read the rows,
and `symbols`, `names` and `stamp_evidence` work out what the rows do not say.
"""

from replay.files.formats.recognition import find_sources
from replay.files.formats.source import Source

__all__ = ["Source", "find_sources"]
