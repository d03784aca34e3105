"""What has come in and gone out."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from streamjump.codes import KINDS
from streamjump.engine.layout import Partition
from streamjump.reasons import REASONS, USED
from streamjump.records import Record


class Counts(NamedTuple):
    """Totals that only grow. Input that gave no event at all is among the events as "invalid"."""

    events: dict[str, int]
    dropped: dict[str, int]
    records: dict[tuple[str, str], int]
    """By type and detector."""


class Tally:
    """The kernel's counts, and those that Python adds to them."""

    def __init__(self, partition: Partition) -> None:
        self._events, self._reasons = partition["events"], partition["reasons"]
        self._used = partition["used"]
        self._rejected: Counter[str] = Counter()
        self._records: Counter[tuple[str, str]] = Counter()

    def reject(self, reasons: Mapping[str, int]) -> None:
        self._rejected.update(reasons)

    def emit(self, records: Iterable[Record]) -> None:
        self._records.update([(record["type"], record.get("detector", "")) for record in records])

    def used(self) -> dict[str, int]:
        return {kind: n for kind, n in zip(KINDS, self._used.tolist(), strict=True) if n}

    def counts(self) -> Counts:
        events = {kind: n for kind, n in zip(KINDS, self._events.tolist(), strict=True) if n}
        dropped = {reason: n for reason, n in zip(REASONS, self._reasons.tolist(), strict=True) if n}
        dropped.pop(REASONS[USED], None)
        for reason, n in self._rejected.items():
            if n:
                events["invalid"] = events.get("invalid", 0) + n
                dropped[reason] = dropped.get(reason, 0) + n
        return Counts(events, dropped, dict(self._records))

    def dump(self) -> dict[str, Any]:
        return {
            "events": dict(zip(KINDS, self._events.tolist(), strict=True)),
            "used": self.used(),
            "reasons": dict(zip(REASONS, self._reasons.tolist(), strict=True)),
            "rejected": dict(self._rejected),
            "records": [[*key, n] for key, n in self._records.items()],
        }

    def load(self, state: dict[str, Any]) -> None:
        self._events[:] = [state["events"].get(kind, 0) for kind in KINDS]
        self._used[:] = [state.get("used", {}).get(kind, 0) for kind in KINDS]
        self._reasons[:] = [state["reasons"].get(reason, 0) for reason in REASONS]
        self._rejected.update(state["rejected"])
        self._records.update({(kind, detector): n for kind, detector, n in state["records"]})
