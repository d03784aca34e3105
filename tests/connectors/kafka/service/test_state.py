"""What a new owner makes of a state topic that is damaged, outdated or lost."""

import base64
import json

import orjson
import pytest

from chaos.cluster import wait_for
from chaos.verdict import by_symbol, undisturbed
from connectors.kafka.service import checkpoint
from connectors.kafka.service.checkpoint import Keys, Manifest
from streamjump.errors import ConfigError, NewerSnapshotError
from streamjump.times import DAY
from tests.connectors.kafka.service import make_checkpoint
from tests.connectors.kafka.service.rig import keyed, pieces, trade


@pytest.fixture
def rest(rig, market):
    """The second half of the market, once a worker has read the first and stopped."""
    first, second = pieces(market.events, 2)
    rig.create()
    worker = rig.start(checkpoint_interval=3600)
    rig.send(first)
    rig.catch_up()
    worker.stop()
    return second


def latest(rig, kind):
    return [record for record in rig.cluster.read(rig.state) if f"/{kind}/".encode() in record.key][-1]


def overwrite_damaged(rig, record, at):
    value = bytearray(record.value)
    value[at] ^= 0xFF
    rig.cluster.send(rig.state, [(record.key, bytes(value))], 0)


def finish(rig, rest, *settings):
    worker = rig.start(*settings)
    rig.send(rest)
    rig.close_time(rest)
    rig.catch_up()
    return worker


def test_an_offset_that_has_aged_out_is_a_loud_counted_reset(rig, rest, market, caplog):
    before = rig.records()
    rig.send(rest)
    rig.close_time(rest)
    rig.cluster.delete_before(rig.input, 0, len(market.events) - len(rest) + 100)
    worker = rig.start()
    rig.assert_output(before + undisturbed(rest[100:]))
    assert worker.metric("resets_total", reason="offset_out_of_range") == 1
    assert any(entry.levelname == "ERROR" and "is gone" in entry.message for entry in caplog.records)
    worker.stop()
    assert rig.start().metric("resets_total") == 0


def test_a_state_topic_that_ends_in_an_aborted_save_restores_the_one_before(rig, rest, market):
    keys = Keys(rig.group, 0)
    rig.cluster.send(rig.state, [(keys.chunk(2, n), b"unfinished") for n in range(200)], 0, commit=True)
    rig.cluster.send(rig.state, [(keys.manifest(2), b"unfinished")], 0, commit=False)
    worker = finish(rig, rest)
    rig.assert_output(market.expected)
    assert worker.metric("restore_notes_total") == 0
    assert worker.metric("events_total") == len(rest) + 1


def test_a_damaged_symbol_is_named_and_starts_cold_while_the_others_go_on(rig, rest, market, caplog):
    overwrite_damaged(rig, latest(rig, "chunk"), 200)
    worker = finish(rig, rest)
    found, expected = by_symbol(rig.records()), by_symbol(market.expected)
    (cold,) = (symbol for symbol in expected if f"'{symbol}' starts cold" in caplog.text)
    assert {**found, cold: None} == {**expected, cold: None}
    assert worker.metric("restore_notes_total") == 1


@pytest.mark.parametrize("kind", ["manifest", "chunk"])
def test_a_damaged_manifest_or_index_is_named_and_an_earlier_checkpoint_serves(rig, rest, market, caplog, kind):
    overwrite_damaged(rig, latest(rig, kind), -1)
    worker = finish(rig, rest)
    rig.assert_output(market.expected)
    assert f"damaged state in {rig.state}, partition 0" in caplog.text
    assert worker.metric("resets_total") == 0


def test_a_newer_format_is_refused_and_left_in_place(rig, rest):
    newer = checkpoint.seal(b"{}", checkpoint.FORMAT + 1)
    rig.cluster.send(rig.state, [(Keys(rig.group, 0).manifest(2), newer)], 0)
    with pytest.raises(NewerSnapshotError, match="later release"):
        rig.start()
    assert latest(rig, "manifest").value == newer


def test_a_lost_state_topic_is_a_counted_reset_at_the_committed_offset(rig, rest):
    before = rig.records()
    worker = finish(rig, rest, f"service.state_topic={rig.state}-new")
    rig.assert_output(before + undisturbed(rest))
    assert worker.metric("resets_total", reason="missing_checkpoint") == 1


def test_changed_settings_keep_the_state_that_holds_and_the_log_names_the_rest(rig, rest, caplog):
    worker = rig.start("lee_mykland.window=100", "lateness=2")
    assert "lee_mykland starts cold for 6 symbols" in caplog.text
    assert "preaveraged starts cold" not in caplog.text
    assert worker.metric("symbols", state="ready") == 6


def test_a_group_that_holds_the_state_of_other_input_is_refused(rig, rest):
    rig.create(1, ("other",))
    with pytest.raises(ConfigError, match="--group of its own"):
        rig.start()


def test_keys_stay_bounded_and_chunks_that_a_shrunken_state_leaves_are_deleted(rig, market, monkeypatch):
    monkeypatch.setattr(checkpoint, "CHUNK_BYTES", 4096)
    rig.create()
    worker = rig.start("idle_days=1", checkpoint_interval=0.1)
    weeks_later = [[(b"k", trade("SURVIVOR", int(market.events.ts.max()) + days * DAY))] * 3 for days in range(21, 25)]
    for messages in (*map(keyed, pieces(market.events, 2)), *weeks_later):
        saved = worker.metric("checkpoints_total")
        rig.cluster.send(rig.input, messages)
        wait_for("a checkpoint", lambda saved=saved: worker.metric("checkpoints_total") > saved)
    worker.stop()
    compacted = {record.key: record.value for record in rig.cluster.read(rig.state)}
    manifests = [Manifest.decode(value) for key, value in compacted.items() if b"/manifest/" in key]
    chunks = [value for key, value in compacted.items() if b"/chunk/" in key]
    assert len(manifests) == 2
    assert sum(map(bool, chunks)) == sum(manifest.chunks for manifest in manifests) < len(chunks)


def test_a_checkpoint_of_format_1_still_restores_warm_and_closes_its_positions(rig):
    saved = json.loads(make_checkpoint.FILE.read_text())
    rig.input, rig.inputs = saved["topic"], [saved["topic"]]
    rig.cluster.create(rig.input, 1)
    rig.cluster.create(rig.state, 1, {"cleanup.policy": "compact"})
    prefix = Keys(rig.group, 0).prefix
    rig.cluster.send(rig.state, [(prefix + key.encode(), base64.b64decode(v)) for key, v in saved["records"].items()])
    worker = rig.start()
    assert worker.metric("restore_notes_total") == worker.metric("resets_total") == 0
    assert worker.metric("symbols", state="ready") == saved["ready"] > 0
    assert worker.metric("open_positions") == saved["open_positions"] > 0
    rig.cluster.send(rig.input, [(None, orjson.dumps({"type": "clock", "ts": saved["time"] + DAY}))])
    rig.catch_up()
    closes = [record for record in map(orjson.loads, rig.records()) if record.get("action") == "close"]
    assert sorted([close["id"], close["return"]] for close in closes) == sorted(saved["closes"]) != []
