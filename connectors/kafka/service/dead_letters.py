"""Bad input, on its way to the dead-letter topic."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from aiokafka import ConsumerRecord

from streamjump.wire import Problem

MAX_VALUE_BYTES = 1 << 19
_MAX_KEY_BYTES = 1 << 10
_MAX_DETAILS = 5


class DeadLetter(NamedTuple):
    """One for a message, however many of its events are bad."""

    message: ConsumerRecord
    problems: list[Problem]

    @property
    def key(self) -> bytes | None:
        return None if self.message.key is None else self.message.key[:_MAX_KEY_BYTES]

    @property
    def value(self) -> bytes:
        return (self.message.value or b"")[:MAX_VALUE_BYTES]

    @property
    def headers(self) -> list[tuple[str, bytes]]:
        fields = {
            "reason": self.problems[0].reason,
            "detail": "; ".join(problem.detail for problem in self.problems[:_MAX_DETAILS]),
            "problems": len(self.problems),
            "topic": self.message.topic,
            "partition": self.message.partition,
            "offset": self.message.offset,
            "size": len(self.message.value or b""),
        }
        return [(name, str(value).encode(errors="backslashreplace")) for name, value in fields.items()]


def dead_letters(messages: Sequence[ConsumerRecord], problems: Sequence[Problem]) -> list[DeadLetter]:
    return [DeadLetter(messages[index], list(group)) for index, group in groupby(problems, lambda each: each.index)]
