"""Input messages: JSON to batches and back."""

from streamjump.wire.decoder import Decoder
from streamjump.wire.encoder import encode
from streamjump.wire.plain import Decoded, Problem

__all__ = ["Decoded", "Decoder", "Problem", "encode"]
