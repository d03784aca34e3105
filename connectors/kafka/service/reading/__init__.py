"""Reads what the consumer has fetched into `Messages`, a bounded amount at a time.

There are two ways, which give the same messages and offsets:

- The fast way takes a fetch's bytes from aiokafka (`inner`), inflates them (`fetch`, `inflation`) and finds the
  messages in a compiled kernel (`record_batches`), so that no Python object is made for a message.
- The public way asks aiokafka for its record objects. It serves with any release of aiokafka that `inner` was not
  tested on, and at about a third of the speed.
"""

from connectors.kafka.service.reading.messages import STEP_BYTES, STEP_MESSAGES, Messages
from connectors.kafka.service.reading.reader import Reader, warm_up

__all__ = ["STEP_BYTES", "STEP_MESSAGES", "Messages", "Reader", "warm_up"]
