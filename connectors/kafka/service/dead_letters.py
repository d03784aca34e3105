"""Bad input, on its way to the dead-letter topic."""

from collections import Counter
from itertools import groupby
from typing import NamedTuple

from connectors.kafka.service.reading import Messages
from streamjump.wire import Decoded

MAX_VALUE_BYTES = 1 << 19
"""A dead letter holds this much of its message, so that it fits under Kafka's default limit of 1 MB."""

_MAX_KEY_BYTES = 1 << 10
"""A key is normally a symbol, so only a faulty one is cut at this length."""

_MAX_DETAILS = 5
"""So many of a message's problems are put into words. The rest are only counted."""


class DeadLetter(NamedTuple):
    """A message that could not be decoded, wholly or in part. It is a copy, and keeps no fetch alive.

    `size` is the length of the whole value. `reasons` counts the problems, with the first one's reason first.
    """

    topic: str
    partition: int
    offset: int
    key: bytes | None
    value: bytes
    size: int
    reasons: Counter[str]
    detail: str

    @property
    def reason(self) -> str:
        """The reason of the first problem."""
        return next(iter(self.reasons))

    @property
    def headers(self) -> list[tuple[str, bytes]]:
        """The Kafka headers that say what was wrong with the message, and where it came from."""
        fields = {
            "reason": self.reason,
            "detail": self.detail,
            "problems": self.reasons.total(),
            "topic": self.topic,
            "partition": self.partition,
            "offset": self.offset,
            "size": self.size,
        }
        return [(name, str(value).encode(errors="backslashreplace")) for name, value in fields.items()]


def dead_letters(topic: str, partition: int, messages: Messages, decoded: Decoded) -> list[DeadLetter]:
    """One dead letter for each of the messages in which the decoder found a problem."""
    letters = []
    for index, group in groupby(decoded.problems, lambda problem: problem.index):
        problems = list(group)
        key = messages.key(index)
        value = messages.value(index)
        letters.append(
            DeadLetter(
                topic=topic,
                partition=partition,
                offset=int(messages.spans.offsets[index]),
                key=None if key is None else key[:_MAX_KEY_BYTES].tobytes(),
                value=b"" if value is None else value[:MAX_VALUE_BYTES].tobytes(),
                size=0 if value is None else len(value),
                reasons=Counter(decoded.batch.rejected if messages.unreadable else (each.reason for each in problems)),
                detail="; ".join(problem.detail for problem in problems[:_MAX_DETAILS]),
            )
        )
    return letters
