"""Connections to vendors' live feeds, for ``streamjump watch`` and ``streamjump relay``.

A frame takes this way:

1. `connection` keeps a WebSocket open. It finds stalls, and connects again after any failure that can pass.
2. A class in `vendors` logs in, subscribes and tells errors from market data, which `streamjump.wire.feeds` translates.
3. `stream` makes one sound sequence of streamjump's own events from all connections. It drops repeats and adds a `gap`
   after each hole with `continuity`, and tells the time with `clock`.
4. `watch` runs the events through an engine, or `relay` publishes them to Kafka.
"""
