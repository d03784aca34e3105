"""Fetched messages once they are decoded."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from connectors.kafka.service.dead_letters import DeadLetter, dead_letters
from connectors.kafka.service.reading import Messages
from connectors.kafka.service.reading.messages import Integers
from streamjump.events import Batch
from streamjump.wire import Decoded, Problem
from streamjump.wire.plain import PlainDecoder


class Arrival(NamedTuple):
    """The events of consecutive messages of one topic partition, and what must be kept of the messages.

    `offsets`, `sent_ms` and `ends` have an entry for each message. `ends[i]` is the number of events in messages 0
    to i. `next_offset` is where reading goes on.
    """

    batch: Batch
    letters: list[DeadLetter]
    offsets: Integers
    sent_ms: Integers
    ends: Integers
    next_offset: int


def decode(topic: str, partition: int, messages: Messages, decoder: PlainDecoder) -> Arrival:
    """Decode the messages. No input makes it raise."""
    spans = messages.spans
    if unreadable := messages.unreadable:
        nothing = replace(Batch.concat([]), rejected={unreadable.reason: unreadable.messages})
        decoded = Decoded(nothing, np.zeros(1, np.int64), [Problem(0, unreadable.reason, unreadable.detail)])
    else:
        decoded = decoder.decode_spans(messages.data, spans.starts, spans.stops, spans.sent_ms)
    letters = dead_letters(topic, partition, messages, decoded)
    return Arrival(decoded.batch, letters, spans.offsets, spans.sent_ms, decoded.ends, messages.next_offset)
