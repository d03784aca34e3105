import numpy as np
import pytest

from streamjump import Batch, Config, Engine, SnapshotError
from streamjump.errors import NewerSnapshotError
from streamjump.times import DAY
from tests.streamjump.tapes import START, run, trades, walk, wire

TAPE = Batch.merge([trades(walk(4000, seed, at_3300=0.01), symbol=name) for seed, name in enumerate("AB")])
PAST, FUTURE = TAPE[:6500], TAPE[6500:]


@pytest.fixture
def engine():
    engine = Engine()
    engine.process(PAST)
    return engine


def speakers(engine):
    return {(record.symbol, record.detector) for record in engine.process(FUTURE) + engine.flush()}


def test_the_same_input_gives_the_same_bytes_and_a_restore_keeps_them(engine):
    other = Engine()
    other.process(PAST)
    assert engine.snapshot() == other.snapshot() == Engine.restore(engine.snapshot()).snapshot()


def test_any_flipped_or_missing_byte_is_refused(engine):
    data = engine.snapshot()
    for place in [*range(24), *np.random.default_rng(0).integers(0, len(data), 60)]:
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :]):
            with pytest.raises(SnapshotError):
                Engine.restore(damaged)


def test_a_newer_format_is_refused_by_its_number(engine):
    data = bytearray(engine.snapshot())
    data[8] = 2
    with pytest.raises(NewerSnapshotError, match="format 2"):
        Engine.restore(bytes(data))


def test_a_damaged_part_of_a_checkpoint_starts_only_its_symbol_cold(engine):
    frozen = engine.freeze()
    restored = Engine.assemble(
        frozen.header, [(name, part[:-1] if name == "A" else part) for name, part in frozen.parts()]
    )
    assert restored.symbols == ["B"]
    assert "'A' starts cold" in restored.notes[0]
    assert wire(restored.process(FUTURE)) == wire(record for record in run(TAPE) if record.symbol == "B")


def test_a_frozen_copy_is_unmoved_by_what_the_engine_does_next(engine):
    engine.prepare_freeze()
    expected, frozen = engine.snapshot(), engine.freeze()
    engine.prepare_freeze()
    engine.process(FUTURE)
    assert engine.snapshot() != frozen.to_bytes() == expected


@pytest.mark.parametrize(
    ("settings", "cold"),
    [
        ({"sensitivity": 0.05, "lateness": 2}, []),
        ({"lee_mykland": {"bar_seconds": 30}}, ["lee_mykland"]),
        ({"rolling_bipower": {"window": 20_000}}, ["rolling_bipower"]),
        ({"markets": {"extra": {"symbols": ["X*"], "calendar": "24/7"}}}, []),
    ],
)
def test_other_settings_keep_the_state_that_still_holds_and_name_the_rest(engine, settings, cold):
    restored = Engine.restore(engine.snapshot(), Config(**settings))
    assert [note.split()[0] for note in restored.notes] == cold
    assert speakers(restored) == {(symbol, detector) for symbol, detector in speakers(engine) if detector not in cold}


def test_a_snapshot_carries_its_settings():
    config = Config(sensitivity=0.2, markets={"fx": {"symbols": ["EUR*"], "overrides": {"sensitivity": 0.001}}})
    assert Engine.restore(Engine(config).snapshot()).config == config


def test_an_event_that_awaits_confirmation_survives(engine):
    engine.process(Batch.trades("A", START + 10 * DAY, 100.0))
    restored = Engine.restore(engine.snapshot())
    restored.process(Batch.trades("B", START + 10 * DAY, 100.0))
    assert (restored.summary()["used"], restored.summary()["dropped"]) == (len(PAST) + 2, {})
