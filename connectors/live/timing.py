"""How long a connection to a vendor waits for what."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """The waits of a connection. Users can change only the first, and tests shorten all of them."""

    stall_seconds: float = 10.0
    """A server that shows no sign of life for this long is given up. That is ten heartbeats or ten pings."""
    check_seconds: float = 1.0
    """The time between pings, checks for a stall and `clock` events. Binance allows five messages a second."""
    first_pause_seconds: float = 1.0
    """The least time from one attempt to connect to the next. Binance allows 300 attempts in five minutes."""
    longest_pause_seconds: float = 15.0
    """The pause between attempts doubles up to this, so a feed that is back goes unnoticed for no longer."""
    silent_symbol_seconds: float = 30.0
    """A symbol that has sent nothing after this long is reported. One that is worth watching is quoted more often."""
