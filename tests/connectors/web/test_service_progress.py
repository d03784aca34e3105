from itertools import count

import orjson

from connectors.kafka.client.follow import Follower
from connectors.kafka.client.session import Session
from connectors.paging.position import GroupPosition
from connectors.settings.kafka import KafkaSettings
from connectors.web import board, service_progress
from connectors.web.service_progress import ServiceProgress
from tests.connectors.tools import eventually, set_partitions


def test_feed_is_alive_only_while_the_offsets_of_the_service_move(broker, unique, monkeypatch):
    monkeypatch.setattr(service_progress, "_LOOK_SECONDS", 0.05)
    topic = unique("alerts")
    group = unique("service")
    page = board.Board("Test")
    offsets = count()
    with Session(KafkaSettings(broker.bootstrap)) as session:
        follower = Follower(session, topic)
        progress = ServiceProgress(session, follower, group)
        service = GroupPosition(session, topic, group, exclusive=False)

        def feed(service_reads=False):
            if service_reads:
                service.track(follower.positions)
                service.save(dict.fromkeys(follower.positions, next(offsets)))
            progress.report(page, follower.poll())
            return orjson.loads(page.changes("", 0, 0))["feed"]

        assert feed()["state"] == "lost"
        set_partitions(broker, topic, 1)
        eventually(lambda: feed()["reason"].endswith(f"no service is visible in group {group}"))
        eventually(lambda: feed(service_reads=True)["state"] == "alive")
        monkeypatch.setattr(board, "SILENT_SECONDS", 1.0)
        eventually(lambda: feed()["state"] == "silent")
        eventually(lambda: feed(service_reads=True)["state"] == "alive")
