"""Work on history: `read` gives the events of files, and the subpackages simulate, backtest and study them."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from replay.files.reading import read

__all__ = ["read"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without pyarrow."""
    if name == "read":
        from replay.files.reading import read

        return read
    raise AttributeError(f"module 'replay' has no attribute {name!r}")
