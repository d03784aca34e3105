"""The live page: pages as they come, in a browser on this machine.

`board` holds the latest records, `server` hands them out over HTTP, and the files in static/ draw them.
`service_progress` tells the board whether the feed behind a Kafka topic is alive.
"""

from connectors.web.server import LivePage

__all__ = ["LivePage"]
