"""The one place where reading depends on aiokafka's inner classes.

aiokafka's fetcher keeps each partition's fetched bytes in a `FetchResult`, whose `getall` makes the record objects
when `getmany` is called. Here each result is given a `getall` that makes `Messages`. Fetching, seeking, pausing and
rebalancing stay aiokafka's, and so does the check that a result is still wanted.

To allow another release of aiokafka, compare its consumer/fetcher.py with what is used here, add it to
TESTED_RELEASES, and run tests/connectors/kafka/service/reading.
"""

import weakref
from typing import Any

import aiokafka

from connectors.kafka.service.reading.fetch import Fetch
from connectors.kafka.service.reading.messages import RECORDS_A_CALL, STEP_BYTES, Collector, Messages

TESTED_RELEASES = ("0.14.0",)


def is_tested() -> bool:
    """Whether the installed aiokafka is one that this module is known to fit."""
    return aiokafka.__version__ in TESTED_RELEASES


class Interception(dict[Any, Any]):
    """Makes `getmany` of a started consumer give each partition a list that holds one `Messages`.

    It stands in for the fetcher's mapping from each partition to its result or its error. All partitions draw on
    `bytes_left`, which the caller renews before each `getmany`.
    """

    def __init__(self, consumer: aiokafka.AIOKafkaConsumer) -> None:
        self.bytes_left = STEP_BYTES
        for source, result in consumer._fetcher._records.items():
            self[source] = result
        consumer._fetcher._records = self

    def __setitem__(self, source: Any, result: Any) -> None:
        if hasattr(result, "getall"):
            result.getall = _GetAll(self, result)
        super().__setitem__(source, result)


class _GetAll:
    """One result's `getall`. The fetcher checks a result's exact type, so a subclass would not do.

    Nothing here may form a cycle of references: with so few objects made, the garbage collector seldom runs.
    """

    def __init__(self, interception: Interception, result: Any) -> None:
        self._interception = weakref.proxy(interception)
        self._result: Any = weakref.proxy(result)
        records = result._partition_records
        self._fetch = Fetch(_fetched_bytes(records._records), records.next_fetch_offset, records._aborted_transactions)
        if not self._fetch.is_other_format:
            records._records_iterator = None

    def __call__(self, max_records: int | None = None) -> list[Messages]:
        result = self._result
        if self._interception.bytes_left <= 0 or not result.check_assignment(result._topic_partition):
            return []
        messages = self._read_by_aiokafka() if self._fetch.is_other_format else self._read()
        if messages is None:
            return []
        self._interception.bytes_left -= messages.size
        return [messages]

    def _read(self) -> Messages | None:
        result = self._result
        messages = self._fetch.read(self._interception.bytes_left)
        result._partition_records.next_fetch_offset = self._fetch.next_offset
        result._update_position()
        if self._fetch.is_finished:
            result._partition_records = None  # The fetcher then asks the broker for more.
        return messages

    def _read_by_aiokafka(self) -> Messages | None:
        records = self._result.__class__.getall(self._result, RECORDS_A_CALL)
        return Collector(records).finish() if records else None


def _fetched_bytes(memory_records: Any) -> bytes:
    """The compiled MemoryRecords shows its buffer only to pickle; the one in Python has it as an attribute."""
    return bytes(getattr(memory_records, "_buffer", None) or memory_records.__reduce__()[2][0])
