"""Workers that are killed, suspended, stopped or cut off from the broker."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import orjson
import pytest

from chaos.cluster import wait_for
from connectors.kafka.service import state_reader
from connectors.kafka.service.checkpoint import Manifest
from connectors.kafka.service.partition import Partition
from connectors.kafka.service.writer import Writer
from streamjump.codes import ANNOUNCEMENT
from streamjump.times import MINUTE
from tests.connectors.kafka.service.rig import MODES, pieces


def owned(worker):
    return worker.metric("partitions", state="running")


@pytest.mark.parametrize("delivery", MODES)
def test_kills_under_load_leave_the_records_of_an_undisturbed_run(rig, market, delivery):
    parts = pieces(market.events, 5)
    rig.create(2)
    for saved, in_flight in (parts[:2], parts[2:4]):
        worker = rig.start(process=True, delivery=delivery, checkpoint_interval=0.2, session_timeout=2)
        before = worker.metric("checkpoints_total")
        rig.send(saved)
        wait_for("a checkpoint", lambda worker=worker, before=before: worker.metric("checkpoints_total") > before)
        rig.send(in_flight)
        worker.kill()
    last = rig.start(delivery=delivery)
    assert last.metric("symbols", state="ready") > 0
    rig.send(parts[4])
    rig.close_time(market.events)
    rig.assert_output(market.expected, repeats=delivery == "at-least-once")
    assert last.metric("events_total") < len(market.events)


@pytest.mark.parametrize("delivery", MODES)
def test_workers_join_and_leave_under_load_and_during_a_restore(rig, market, delivery, monkeypatch):
    parts = iter(pieces(market.events, 5))
    rig.create(4)
    first = rig.start(delivery=delivery)
    rig.send(next(parts))
    hold, unpack = {"on": True, "reached": False}, state_reader.unpack

    def held_unpack(*arguments):
        hold["reached"] = True
        wait_for("the release", lambda: not hold["on"])
        return unpack(*arguments)

    monkeypatch.setattr(state_reader, "unpack", held_unpack)
    try:
        second = rig.start(delivery=delivery, wait=False)
        rig.send(next(parts))
        wait_for("a restore to begin", lambda: hold["reached"])
        assert "restoring" in second.get("/readyz")[1]
        third = rig.start(delivery=delivery, wait=False)
        wait_for("the next rebalance", lambda: third.metric("rebalances_total"))
    finally:
        hold["on"] = False
    rig.send(next(parts))
    first.stop()
    rig.send(next(parts))
    second.stop()
    rig.send(next(parts))
    rig.close_time(market.events)
    rig.assert_output(market.expected, repeats=delivery == "at-least-once")


@pytest.mark.parametrize("delivery", MODES)
def test_a_worker_that_wakes_after_a_takeover_writes_no_stale_state_and_no_wrong_record(rig, market, delivery):
    parts = pieces(market.events, 3)
    rig.create()
    zombie = rig.start(process=True, delivery=delivery, checkpoint_interval=0.1, session_timeout=2)
    rig.send(parts[0])
    zombie.suspend()
    rig.send(parts[1])
    successor = rig.start(delivery=delivery)
    rig.catch_up()
    successor.stop()
    zombie.resume()
    wait_for("the zombie to be fenced", lambda: zombie.metric("partition_failures_total"))
    rig.send(parts[2])
    rig.close_time(market.events)
    rig.assert_output(market.expected, repeats=delivery == "at-least-once")
    saved = [Manifest.decode(record.value) for record in rig.cluster.read(rig.state) if b"manifest" in record.key]
    assert [manifest.generation for manifest in saved] == list(range(len(saved)))
    assert (offsets := [manifest.position[rig.input] for manifest in saved]) == sorted(offsets)


def test_with_the_broker_away_health_fails_sigterm_is_bounded_and_nothing_is_lost(rig, broker, market):
    first, second = pieces(market.events, 2)
    rig.create(2)
    stayer = rig.start(delivery="exactly-once", checkpoint_interval=3600)
    leaver = rig.start(process=True, delivery="exactly-once", checkpoint_interval=3600, shutdown_timeout=1)
    wait_for("a partition each", lambda: owned(stayer) == owned(leaver) == 1)
    rig.send(first)
    rig.catch_up()

    broker.kill()
    latecomer = rig.start(process=True, wait=False, delivery="exactly-once")
    assert leaver.stop(seconds=30) == 1
    assert "nothing is lost" in leaver.log
    assert "Traceback" not in leaver.log
    for worker in (stayer, latecomer):
        wait_for(
            "health to fail", lambda worker=worker: worker.get("/healthz") == (503, "the broker does not answer\n")
        )
        assert not worker.ready
        assert worker.metric("broker_up") == 0
    assert f"cannot reach Kafka at {broker.bootstrap}" in latecomer.log

    broker.start()
    rig.send(second)
    rig.close_time(second)
    rig.assert_output(market.expected)
    wait_for("health to return", lambda: stayer.ready and latecomer.ready)


def test_sigterm_at_start_and_in_a_rebalance_exits_cleanly(rig):
    rig.create()
    starting = rig.start(process=True, wait=False)
    wait_for("the port", lambda: starting.get("/healthz")[0])
    assert starting.stop(seconds=30) == 0

    # The group waits for a suspended member, so the rebalance is still going on when the signal comes.
    rig.start(process=True, session_timeout=60).suspend()
    joining = rig.start(process=True, wait=False)
    wait_for("the join", lambda: joining.get("/readyz") == (503, "joining the consumer group\n"))
    time.sleep(0.3)
    assert joining.stop(seconds=30) == 0
    assert "Traceback" not in starting.log + joining.log


def test_a_stop_is_clean_if_the_next_owner_comes_before_the_last_checkpoint(rig, market, monkeypatch):
    first, second = pieces(market.events, 2)
    rig.create(2)
    leaver = rig.start(delivery="exactly-once", checkpoint_interval=3600, shutdown_timeout=120)
    rig.send(first)
    rig.catch_up()
    hold, finish = {"on": True, "reached": False}, Partition.finish

    async def held_finish(partition):
        hold["reached"] = True
        await asyncio.to_thread(wait_for, "the release", lambda: not hold["on"])
        await finish(partition)

    monkeypatch.setattr(Partition, "finish", held_finish)
    with ThreadPoolExecutor() as threads:
        try:
            stopping = threads.submit(leaver.stop)
            wait_for("the stop to begin", lambda: hold["reached"])
            successor = rig.start(delivery="exactly-once")
            wait_for("a partition to move", lambda: owned(successor) == 1)
        finally:
            hold["on"] = False
        assert stopping.result() == 0
    rig.send(second)
    rig.close_time(second)
    rig.assert_output(market.expected)


def test_positions_that_are_open_at_a_kill_close_once(rig, market):
    events = market.events
    cut = int(np.searchsorted(events.ts, events.ts[events.kind == ANNOUNCEMENT].max() + 5 * MINUTE))
    rig.create()
    worker = rig.start(process=True, delivery="exactly-once", checkpoint_interval=0.1, session_timeout=2)
    rig.send(events[:cut])
    rig.catch_up()
    saved = worker.metric("checkpoints_total")
    rig.send(events[cut : cut + 1])
    wait_for("a checkpoint", lambda: worker.metric("checkpoints_total") > saved)
    opened = sum(b'"action":"open"' in record for record in rig.records())
    held = wait_for("open positions", lambda: worker.metric("open_positions"))
    worker.kill()

    successor = rig.start(delivery="exactly-once")
    assert successor.metric("open_positions") == held
    rig.send(events[cut + 1 :])
    rig.close_time(events)
    rig.assert_output(market.expected)
    closes = [(r["signal_id"], r["execution"]) for r in map(orjson.loads, rig.records()) if r.get("action") == "close"]
    assert len(closes) == len(set(closes)) == opened > 0


def test_an_idle_worker_takes_over_and_lag_is_shown_only_by_the_owner(rig, market):
    first, second = pieces(market.events, 2)
    rig.create(2)
    workers = [rig.start()]
    assert len(lag_series(workers[0])) == 2
    workers += [rig.start(wait=False), rig.start(wait=False)]
    wait_for("one to stand by", lambda: all(w.ready for w in workers) and sorted(map(owned, workers)) == [0, 1, 1])
    idle, *owners = sorted(workers, key=owned)
    assert [len(lag_series(worker)) for worker in (idle, *owners)] == [0, 1, 1]
    assert idle.metric("market_open") == 0
    rig.send(first)
    for owner in owners:
        owner.stop()
    rig.send(second)
    rig.close_time(second)
    rig.assert_output(market.expected)
    assert owned(idle) == 2


def test_health_fails_while_lag_grows_and_the_position_does_not(rig, market, monkeypatch):
    rig.create()
    worker = rig.start(stall_timeout=1)
    hold, write = {"on": True}, Writer.write_unfenced

    async def held_write(writer, messages):
        await asyncio.to_thread(wait_for, "the release", lambda: not hold["on"])
        await write(writer, messages)

    monkeypatch.setattr(Writer, "write_unfenced", held_write)
    try:
        rig.send(market.events)
        wait_for("health to fail", lambda: "partition 0 has lag" in worker.get("/healthz")[1])
        assert worker.metric("consumer_lag") > 0
        assert sum(rig.cluster.committed(rig.group).values()) < len(market.events)
    finally:
        hold["on"] = False
    wait_for("health to return", lambda: worker.ready and worker.metric("consumer_lag") == 0)


def lag_series(worker):
    return [labels for name, labels in worker.series() if name == "streamjump_consumer_lag"]
