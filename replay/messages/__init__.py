"""Input messages: JSON to batches and back."""

from replay.messages.decoder import Decoder
from replay.messages.encoder import encode
from replay.messages.plain import Decoded, Problem

__all__ = ["Decoded", "Decoder", "Problem", "encode"]
