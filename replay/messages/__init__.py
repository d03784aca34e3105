"""Input messages: JSON to batches and back."""

from replay.messages.decoder import Decoded, Decoder, Problem
from replay.messages.encoder import encode

__all__ = ["Decoded", "Decoder", "Problem", "encode"]
