"""Connections to vendors' live feeds, for ``streamjump watch`` and ``streamjump relay``.

A frame takes this way:

1. `connection` keeps a WebSocket open. It connects again after any failure that can pass, or when `liveness`
   finds that the server has stalled.
2. A class in `vendors` logs in, subscribes and tells errors from market data, which `streamjump.wire.feeds` translates.
3. `stream` makes one sequence of streamjump's own events from all connections. It drops repeats and adds a `gap`
   after each hole with `continuity`, and tells the time with `clock`.
4. `watch` runs the events through an engine, or `relay` publishes them to Kafka by way of its `backlog`.
"""
