"""The public home of the message decoder and encoder, which `streamjump.wire` implements."""

from streamjump.wire import Decoded, Decoder, Problem, encode

__all__ = ["Decoded", "Decoder", "Problem", "encode"]
