import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.kafka.service import checkpoint
from connectors.kafka.service.checkpoint import Manifest, Packer, Position, Progress, unpack
from streamjump.engine import Engine
from streamjump.errors import SnapshotError

CHUNK_BYTES = 4096


@pytest.fixture(scope="module")
def saved(market):
    """An engine, and its manifest and chunks."""
    engine = Engine()
    engine.process(market.events)
    frozen = engine.freeze()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoint, "CHUNK_BYTES", CHUNK_BYTES)
        packer = Packer(frozen.header, frozen.parts())
        chunks = list(iter(packer.next, None))
        layout = packer.count, packer.size, packer.index_at, 0
        yield engine, Manifest(0, packer.token.hex(), 0, {}, {}, 0, 0.0, *layout), chunks


def test_chunks_in_any_order_and_among_those_of_another_save_give_the_same_state(saved):
    engine, manifest, chunks = saved
    other = list(iter(Packer(b"header", [("X", b"state")]).next, None))
    restored = unpack(manifest, [*reversed(chunks), *other, b""], engine.config)
    assert dict(restored.freeze().parts()) == dict(engine.freeze().parts())
    assert restored.notes == []


@given(st.data())
def test_a_changed_byte_or_a_lost_chunk_never_gives_wrong_state(saved, data):
    engine, manifest, chunks = saved
    damaged = list(chunks)
    place = data.draw(st.integers(0, len(chunks) - 1))
    value = bytearray(damaged.pop(place))
    if data.draw(st.booleans()):
        value[data.draw(st.integers(0, len(value) - 1))] ^= data.draw(st.integers(1, 255))
        damaged.insert(place, bytes(value))
    try:
        restored = unpack(manifest, damaged, engine.config)
    except SnapshotError as error:
        assert "the index" in str(error)
        return
    assert dict(restored.freeze().parts()).items() <= dict(engine.freeze().parts()).items()
    assert all(symbol in restored.symbols or symbol in " ".join(restored.notes) for symbol in engine.symbols)


def test_any_changed_byte_of_a_sealed_record_is_damage_and_not_a_newer_format():
    progress = Progress({"a": Position(7, 2)}, 3, [{"a": Position(9)}])
    value = progress.encode()
    assert Progress.decode(value) == progress
    for at in range(len(value)):
        with pytest.raises(SnapshotError, match="checksum"):
            Progress.decode(value[:at] + bytes([value[at] ^ 1]) + value[at + 1 :])
