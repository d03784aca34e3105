"""The pager's Prometheus metrics. docs/paging.md says how to read them."""

from connectors.monitoring import Registry


class PagerMetrics:
    """One pager's metrics, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = Registry("streamjump_pager")
        counter = self.registry.counter
        gauge = self.registry.gauge
        self.pages = counter("pages", "Pages that a post has covered.", outcome=("posted", "stale", "overflow"))
        self.posts = counter("posts", "Tries at posting, heartbeats included.", result=("ok", "failed"))
        self.waiting = gauge("waiting_pages", "Pages that the webhook has not yet taken.")
        self.oldest_wait = gauge("oldest_wait_seconds", "How long the oldest of those has waited.")
        self.last_post = gauge("last_post_timestamp_seconds", "When the webhook last took a post.")
        self.active = gauge("active", "1 while this pager posts, and 0 while it stands by.")
        self.healthy = gauge("healthy", "1 while /healthz passes.")
        self.broker_up = gauge("broker_up", "1 while Kafka answers.")
        self.skipped = counter("skipped_messages", "Messages of the topic that are not streamjump records.")
