"""Input messages: JSON to batches and back.

A message can take two ways to a batch, and both give the same rows:

- `plain` reads it with orjson, `formats` translates a vendor's or a user's fields into streamjump's own, and `fields`
  makes the row. This way defines the result and gives every error.
- `scanner` reads the usual trades and quotes in compiled code, from a table that is made of the same format. It leaves
  all other messages to the first way. `decoder` joins the two.

`feeds` holds the vendors' formats, and `mapping` makes a format of a user's settings.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamjump.wire.decoder import Decoder
    from streamjump.wire.encoder import encode
    from streamjump.wire.plain import Decoded, Problem

__all__ = ["Decoded", "Decoder", "Problem", "encode"]

_HOMES = {"Decoded": "plain", "Decoder": "decoder", "Problem": "plain", "encode": "encoder"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line can read settings and list the feeds without loading numba."""
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
