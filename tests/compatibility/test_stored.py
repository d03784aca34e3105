"""What users stored with a release opens whole, and its symbols need no new warm-up."""

import base64
import gzip
import json
import tomllib
from importlib.resources import files

import jsonschema
import pytest

from connectors.kafka.service import checkpoint
from connectors.settings import load
from replay.messages import Decoder
from replay.simulate import Simulation
from streamjump import Batch, Config, Engine
from streamjump.times import DAY


def read_json(path):
    return json.loads(path.read_text())


def from_snapshot(release):
    return Engine.restore(gzip.decompress((release / "snapshot.bin.gz").read_bytes()))


def from_checkpoint(release):
    """Restore as an upgraded service does: with the defaults of today, not with those that were saved."""
    values = {key: base64.b64decode(value) for key, value in read_json(release / "checkpoint.json").items()}
    manifest = checkpoint.Manifest.decode(values.pop("manifest"))
    progress = checkpoint.Progress.decode(values.pop("progress"))
    assert manifest.position == progress.published == {"market-data": checkpoint.Position(1234, 5)}
    return checkpoint.unpack(manifest, values.values(), Config())


def later_events(release):
    return Decoder().decode(gzip.decompress((release / "later.jsonl.gz").read_bytes()).splitlines())[0]


@pytest.fixture(params=[from_snapshot, from_checkpoint])
def restored(request, release):
    return request.param(release)


def test_restored_state_has_its_time_counts_positions_and_warm_symbols(restored, release):
    saved = read_json(release / "state.json")
    assert restored.notes == []
    assert restored.time == saved["time"]
    assert restored.open_positions == saved["open_positions"] > 0
    assert restored.symbol_states().items() >= saved["symbol_states"].items()
    assert {key: restored.summary()[key] for key in saved["summary"]} == saved["summary"]


def test_restored_state_gives_the_alerts_and_fills_that_the_release_gave(restored, release):
    events = later_events(release)
    records = restored.process(events) + restored.process(Batch.clock(int(events.ts[-1]) + DAY))
    by_id = {record["id"]: record for record in records}
    for expected in read_json(release / "state.json")["later_records"]:
        assert {field: by_id[expected["id"]][field] for field in expected} == pytest.approx(expected)


def test_the_jump_after_a_restore_is_found_and_a_cold_engine_would_miss_it(restored, release):
    events = later_events(release)
    assert any(record.type == "jump" for record in restored.process(events))
    assert not any(record.type == "jump" for record in Engine().process(events))


def test_restored_state_can_be_saved_and_restored_again(restored, release):
    again = Engine.restore(restored.snapshot())
    assert again.process(later_events(release)) == restored.process(later_events(release))


def test_stored_records_fit_the_schema_of_today(release):
    schema = json.loads((files("streamjump") / "schemas" / "output.schema.json").read_text())
    records = [json.loads(line) for line in (release / "records.jsonl").read_text().splitlines()]
    assert {record["type"] for record in records} >= {"jump", "signal", "fill"}
    validator = jsonschema.validators.validator_for(schema)(schema)
    assert [error.message for record in records for error in validator.iter_errors(record)] == []


def flattened(settings, prefix=""):
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def test_a_stored_settings_file_loads_with_every_value(release):
    stored = dict(flattened(tomllib.loads((release / "settings.toml").read_text())))
    loaded = dict(flattened(load(str(release / "settings.toml")).to_dict()))
    assert {name: loaded.get(name) for name in stored} == stored


def test_a_stored_model_sets_the_forecast(release):
    model = read_json(release / "model.json")
    signals = load(None, [f"signals.model={release / 'model.json'}"]).engine.signals
    for name in ("surprise", "intercept", "positive_slope", "negative_slope"):
        assert getattr(signals, name) == model[name]


def test_the_settings_in_a_stored_truth_give_that_truth_again(release):
    stored = read_json(release / "truth.json")
    truth = list(Simulation(**stored["settings"]).truth())
    assert truth == [pytest.approx(fact) for fact in stored["truth"]]
