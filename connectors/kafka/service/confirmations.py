"""Finds the input message that confirmed a record, from whose Kafka timestamp the record's age is counted."""

import time

import numpy as np

from connectors.kafka.service.merging import Step
from streamjump.codes import ANNOUNCEMENT
from streamjump.records import Record


class Confirmations:
    """Looks up the confirming messages of one step's records.

    A record is confirmed by the step's first event at the record's time, or else by the one with the next later stamp,
    or else by the last in time. History and announcements do not move time on, so they count only in a step that has
    nothing else.
    """

    def __init__(self, step: Step) -> None:
        batch = step.batch
        rows = np.flatnonzero(~batch.is_history & (batch.kind != ANNOUNCEMENT))
        if not len(rows):
            rows = np.arange(len(batch))
        self._step = step
        self._rows = rows[np.argsort(batch.ts[rows], kind="stable")]
        self._stamps = batch.ts[self._rows]

    def sent_ms(self, records: list[Record]) -> list[int]:
        """Return the Kafka timestamp of each record's confirming message, or the present if the step has no event."""
        if not len(self._rows):
            return [round(time.time() * 1e3)] * len(records)
        places = self._stamps.searchsorted(known_at(records))
        return list(self._step.sent_ms(self._rows.take(places, mode="clip")).tolist())


def known_at(records: list[Record]) -> list[int]:
    """Return the event time at which each record could first be known, in nanoseconds."""
    return [record.get("detected_ts") or record["ts"] for record in records]
