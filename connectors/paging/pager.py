"""Posts pages to a webhook from a thread of its own, and keeps each one until the webhook has taken it."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from connectors.paging import wording
from connectors.paging.backlog import Backlog, Page, Post
from connectors.paging.intake import Intake
from connectors.paging.metrics import PagerMetrics
from connectors.paging.webhook import Failure, Webhook
from connectors.settings.paging import TailSettings

log = logging.getLogger(__name__)

_PAUSES_SECONDS = (0.5, 1.0, 2.0, 4.0, 5.0)
"""The pauses after failed tries. The last is repeated, and is short so that a webhook's return is soon noticed."""
_UNHEALTHY_WAIT_SECONDS = 30.0
"""The health check fails once a page has waited this long, which is longer than any wait that the pager chooses."""
_REFUSALS = 3
"""`drain` gives up after this many refusals in a row. More than one allows for the short form of the post."""
_CLOSING_SECONDS = 5.0
"""The longest time for which closing waits for the last post."""
_LOG_SECONDS = 60.0
"""A webhook that goes on failing in the same way is logged this often."""


class Pager:
    """Takes records from any thread without waiting, and posts those that page.

    A lone page is posted at once. Pages that arrive together, or while the webhook fails, become one post with the
    largest first. A failed post is tried again without end. Use it as a context manager: leaving the block tries
    once more to post what is waiting, and logs each page that is left::

        with Pager("http://127.0.0.1:8000/hook", TailSettings()) as pager:
            pager.submit(engine.process(batch))

    Args:
        url: The webhook's URL. An unusable one raises ConfigError.
        settings: The filters, time limits and heartbeat.
        zone_of: Gives the time zone of a symbol whose record names none.
        on_posted: Called in the posting thread with the fresh records of each post that the webhook took.

    Attributes:
        posted: The number of pages that were posted fresh.
        stale: The number that were only summed up, being too old or too many.
        failed: The number that were left when the pager closed.
    """

    def __init__(
        self,
        url: str,
        settings: TailSettings,
        *,
        zone_of: wording.ZoneOf = lambda _: "UTC",
        on_posted: Callable[[list[Mapping[str, Any]]], None] = lambda _: None,
    ) -> None:
        self.posted = 0
        self.stale = 0
        self.failed = 0
        self._webhook = Webhook(url, settings.webhook_timeout_seconds)
        self._settings = settings
        self._zone_of = zone_of
        self._on_posted = on_posted
        self._feed_problem: str | None = None
        self._thread = threading.Thread(target=self._post_until_closed, name="pager", daemon=True)

        # The condition guards everything below, and is notified whenever any of it changes.
        self._changed = threading.Condition()
        self._active = True
        self._hurried = False
        self._closed = False
        self._last_post_at = time.monotonic()
        self._retry = _Retry()
        self._intake = Intake(settings)

        self.metrics = PagerMetrics()
        self.metrics.waiting.set_function(lambda: self.waiting)
        self.metrics.oldest_wait.set_function(self._oldest_wait_seconds)
        self.metrics.active.set_function(lambda: self._active)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def submit(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Take records that have just been made. Give it all of them, since the second pass counts every alert."""
        self.submit_aged((record, 0.0) for record in records)

    def submit_aged(self, records: Iterable[tuple[Mapping[str, Any], float]], resume: Any = None) -> None:
        """Take records, each with its age in seconds. `resume` is the place from which they can be read again."""
        records = list(records)
        if not records:
            return
        with self._changed:
            now = time.monotonic()
            self._intake.add(records, resume, now)
            given_up = self._intake.backlog.trim(now)
            self._changed.notify_all()
        if given_up:
            log.warning("too many pages are waiting, so the next post only counts these: %s", _ids(given_up))

    def learn(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Take records that were dealt with before this run. They teach the second pass, and post nothing."""
        with self._changed:
            self._intake.learn(records)

    def feed_alive(self) -> None:
        """Let the heartbeat say that the source of the records is up."""
        self._feed_problem = None

    def feed_lost(self, reason: str) -> None:
        """Let the heartbeat say that the source of the records is down, and why."""
        self._feed_problem = reason

    def set_active(self, active: bool) -> None:
        """Start afresh, as the one who posts or as the standby. Waiting pages are left to the source to repeat."""
        with self._changed:
            self._active = active
            self._intake = Intake(self._settings)
            self._changed.notify_all()

    @property
    def waiting(self) -> int:
        """The number of pages that the webhook has not yet taken."""
        with self._changed:
            return len(self._intake.backlog)

    def resume_point(self) -> Any:
        """The `resume` of the oldest record that is not settled, or None if all are."""
        with self._changed:
            oldest = self._intake.oldest()
            return oldest.resume if oldest else None

    def problem(self) -> str | None:
        """The reason why pages are not getting through, or None."""
        if self._thread.ident and not (self._thread.is_alive() or self._closed):
            return "the posting thread has ended"
        waited = self._oldest_wait_seconds()
        if waited <= _UNHEALTHY_WAIT_SECONDS:
            return None
        failure = self._retry.failure
        return f"a page has waited {waited:.0f} s for the webhook" + (f" ({failure.reason})" if failure else "")

    def drain(self, interrupted: Callable[[], bool] = lambda: False) -> None:
        """Wait until every page is posted, for a source that has ended.

        It gives up after `webhook_attempts` failures, after three refusals, or after `max_age_seconds`.
        """
        attempts = self._settings.webhook_attempts or math.inf

        def hopeless() -> bool:
            return self._retry.failures >= attempts or self._retry.refusals >= _REFUSALS or interrupted()

        self._hurry(self._settings.max_age_seconds, hopeless)
        with self._changed:
            self._closed = self._closed or bool(self._intake.backlog and not interrupted())

    def close(self) -> None:
        """Try once more to post what is waiting, stop the thread, and log each page that is left."""
        failures = self._retry.failures
        self._hurry(_CLOSING_SECONDS, lambda: self._retry.failures > failures)
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            left = [] if self.failed else self._intake.backlog.unsettled()
            self.failed = len(self._intake.backlog)
        for page in left:
            log.error("not posted: %s (id %s)", wording.headline(page, self._zone_of), page.record.get("id"))

    def _hurry(self, seconds: float, hopeless: Callable[[], bool]) -> None:
        """Post without gathering, and wait for that until it is done, hopeless or sure to take over `seconds`."""
        deadline = time.monotonic() + seconds
        with self._changed:
            self._intake.release_cojumps(math.inf)
            self._hurried = True
            self._changed.notify_all()
            while self._intake.backlog and self._thread.is_alive() and not (self._closed or hopeless()):
                if max(time.monotonic(), self._retry.not_before) > deadline:
                    break
                self._changed.wait(0.1)
            self._hurried = False

    def _oldest_wait_seconds(self) -> float:
        with self._changed:
            oldest = self._intake.backlog.oldest
            return time.monotonic() - oldest.arrived if oldest else 0.0

    def _post_until_closed(self) -> None:
        while taken := self._next_post():
            backlog, post = taken
            short = bool(post.pages) and self._retry.wants_short_post
            if post.pages:
                failure = self._webhook.post(wording.body(post, self._zone_of, short=short))
            else:
                failure = self._webhook.post(wording.heartbeat(self.posted, self._feed_problem))
            self.metrics.posts.labels("failed" if failure else "ok").inc()
            if failure:
                self._after_failure(backlog, failure)
            else:
                self._after_success(backlog, post, short)

    def _next_post(self) -> tuple[Backlog, Post] | None:
        """Wait until a post is due, and return it with its backlog. An empty one is a heartbeat. None means closed."""
        with self._changed:
            while not self._closed:
                now = time.monotonic()
                self._intake.release_cojumps(now)
                backlog = self._intake.backlog
                if self._intake.cojump_due_at < math.inf:
                    due_at = self._intake.cojump_due_at  # The pages of a crowd wait a moment to share its post.
                elif backlog:
                    due_at = max(now if self._hurried else backlog.due_at(now), self._retry.not_before)
                elif self._active and self._settings.heartbeat_seconds:
                    due_at = max(self._last_post_at + self._settings.heartbeat_seconds, self._retry.not_before)
                else:
                    due_at = math.inf
                if due_at <= now:
                    return backlog, backlog.take(now)
                self._changed.wait(min(due_at - now, threading.TIMEOUT_MAX))
            return None

    def _after_failure(self, backlog: Backlog, failure: Failure) -> None:
        with self._changed:
            now = time.monotonic()
            backlog.put_back()
            waiting = len(backlog)
            worth_logging = self._retry.note(failure, now)
            pause = self._retry.not_before - now
            self._changed.notify_all()
        if worth_logging:
            log.warning("the webhook failed (%s); pages kept: %d; next try in %.1f s", failure.reason, waiting, pause)

    def _after_success(self, backlog: Backlog, post: Post, short: bool) -> None:
        if self._retry.failures:
            log.info("the webhook took a post on try %d", self._retry.failures + 1)
        if short:
            log.warning("the webhook took only a short post for these pages: %s", _ids(post.pages))
        elif post.stale:
            log.info("stale, so only summed up: %s", _ids(post.stale))
        self._on_posted([page.record for page in post.fresh])
        self.metrics.pages.labels("posted").inc(len(post.fresh))
        self.metrics.pages.labels("stale").inc(len(post.stale))
        self.metrics.pages.labels("overflow").inc(post.overflow)
        self.metrics.last_post.set_to_current_time()
        with self._changed:
            self._last_post_at = time.monotonic()
            self.posted += len(post.fresh)
            self.stale += len(post.stale) + post.overflow
            self._retry = _Retry()
            backlog.settle(self._last_post_at)
            self._changed.notify_all()


class _Retry:
    """The failures since the last post that was taken, and when to try again."""

    def __init__(self) -> None:
        self.failure: Failure | None = None
        self.failures = 0
        self.refusals = 0
        self.not_before = -math.inf
        self.wants_short_post = False
        self._logged_at = -math.inf

    def note(self, failure: Failure, now: float) -> bool:
        """Count a failure and set the pause. Return whether it is new enough to log."""
        worth_logging = failure != self.failure or now - self._logged_at >= _LOG_SECONDS
        if worth_logging:
            self._logged_at = now
        pause = _PAUSES_SECONDS[min(self.failures, len(_PAUSES_SECONDS) - 1)]
        self.not_before = now + max(pause, failure.retry_after_seconds)
        self.failure = failure
        self.failures += 1
        self.refusals = self.refusals + 1 if failure.is_refusal else 0
        # The full post gets a second try, in case the first refusal was the webhook's own fault.
        self.wants_short_post = failure.blames_body and self.refusals % 2 == 0
        return worth_logging


def _ids(pages: list[Page]) -> str:
    return ", ".join(f"{page.record['symbol']} {page.record.get('id')}" for page in pages)
