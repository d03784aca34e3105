"""How records become waiting pages. Every `now` is a reading of `time.monotonic`."""

import math
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from typing import Any

from connectors.paging.backlog import Backlog, Page
from connectors.paging.second_pass import LiveCoJumps
from connectors.paging.selection import Selection
from connectors.settings.paging import TailSettings

_SIGNALS_KEPT = 5_000
"""Signals are kept for the figures of their announcements. The busiest earnings day has a few hundred."""


class Intake:
    """Turns records into waiting pages, by the selection and by the second pass."""

    def __init__(self, settings: TailSettings) -> None:
        self.backlog = Backlog()
        self._max_age_seconds = settings.max_age_seconds
        self._selection = Selection(settings)
        self._second_pass = LiveCoJumps()
        self._signals: OrderedDict[str, Mapping[str, Any]] = OrderedDict()
        # The alert that showed a cojump to be forming. The cojump takes its age and its place in the source.
        self._forming: Page | None = None

    @property
    def cojump_due_at(self) -> float:
        """When the cojump that is forming is due. It is infinite while none is forming."""
        return self._second_pass.due_at

    def oldest(self) -> Page | None:
        """The first to arrive of the unsettled pages and of the alerts whose cojump is still forming."""
        return min(filter(None, (self.backlog.oldest, self._forming)), key=lambda page: page.arrived, default=None)

    def add(self, records: list[tuple[Mapping[str, Any], float]], resume: Any, now: float) -> None:
        """Put the records that page into the backlog. Each comes with its age in seconds."""
        alerts = []
        for record, age_seconds in records:
            self._note_signal(record)
            signal = self._signals.get(record.get("announcement_id") or "")
            page = Page(record, now, now + self._max_age_seconds - age_seconds, resume, signal)
            if self._selection.claim(record):
                self.backlog.add(page)
            if self._selection.feeds_second_pass(record):
                alerts.append(page)
        # A backlog comes one partition after another, and the second pass needs the order of time.
        for page in sorted(alerts, key=lambda page: page.record["detected_ts"]):
            self._add_cojumps(self._second_pass.add(page.record, now), self._forming or page)
            if self._forming is None and self.cojump_due_at < math.inf:
                self._forming = page

    def learn(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Teach the second pass from old records. A cojump among them alone has been posted by an earlier run."""
        if self._forming:
            return  # Old records that come this late must not swallow the new cojump.
        for record in sorted(records, key=lambda record: record.get("detected_ts", record["ts"])):
            self._note_signal(record)
            if self._selection.feeds_second_pass(record):
                self._second_pass.add(record, 0.0)
        self._second_pass.release()

    def release_cojumps(self, now: float) -> None:
        """Put the cojump that is forming into the backlog, if it is due by `now`."""
        if self._forming:
            self._add_cojumps(self._second_pass.release(now), self._forming)

    def _add_cojumps(self, cojumps: Iterable[Mapping[str, Any]], source: Page) -> None:
        for cojump in cojumps:
            self._forming = None
            if self._selection.claim(cojump):
                self.backlog.add(Page(cojump, source.arrived, source.stale_at, source.resume))

    def _note_signal(self, record: Mapping[str, Any]) -> None:
        if record["type"] == "signal" and record.get("id"):
            self._signals[record["id"]] = record
            if len(self._signals) > _SIGNALS_KEPT:
                self._signals.popitem(last=False)
