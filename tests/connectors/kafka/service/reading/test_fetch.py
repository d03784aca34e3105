"""The kernels on bytes that aiokafka's producer built, whole and damaged."""

import ctypes
import mmap
import random

import numpy as np
import pytest
from aiokafka.codec import snappy_encode
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.util import calc_crc32c
from hypothesis import given
from hypothesis import strategies as st

from connectors.kafka.service.reading import fetch as fetching
from connectors.kafka.service.reading.checksum import crc32c, crc32c_by_tables
from connectors.kafka.service.reading.fetch import Fetch
from connectors.kafka.service.reading.messages import NULL, Spans, read_only
from connectors.kafka.service.reading.record_batches import (
    HEADER_BYTES,
    RECORD_BATCH,
    WHOLE,
    find_messages,
    index_batches,
)
from streamjump.support.jit import kernel
from tests.connectors.kafka.service.reading.support import as_tuples

CODECS = {"none": 0, "gzip": 1, "snappy": 2, "lz4": 3, "zstd": 4}
NOW_MS = 1_706_806_800_000


def build(messages, codec=0, headers=()):
    """One record batch of (offset, timestamp, key, value)."""
    base = messages[0][0]
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 1 << 30)
    for offset, timestamp, key, value in messages:
        builder.append(offset - base, timestamp, key, value, list(headers))
    return base.to_bytes(8) + bytes(builder.build()[8:])


def resealed(batch):
    """The batch with a length and checksum that fit its changed bytes."""
    body = bytes(batch[21:])
    return bytes(batch[:8]) + (len(body) + 9).to_bytes(4) + bytes(batch[12:17]) + calc_crc32c(body).to_bytes(4) + body


def numbered(first, count, value=b"tick " * 20):
    return [(offset, NOW_MS + offset, b"A", value) for offset in range(first, first + count)]


def reads(fetch, most_bytes=1 << 20):
    return list(iter(lambda: fetch.read(most_bytes), None))


def read_all(fetch, most_bytes=1 << 20):
    return [message for messages in reads(fetch, most_bytes) for message in as_tuples(messages)]


@kernel
def both_checksums(data, start, stop):
    return crc32c(data, start, stop), crc32c_by_tables(data, start, stop)


def test_both_checksums_equal_aiokafkas_at_every_length_and_alignment():
    assert both_checksums(np.frombuffer(b"123456789", np.uint8), 0, 9) == (0xE3069283, 0xE3069283)
    data = random.Random(0).randbytes(80)
    for start in range(9):
        for stop in range(start, 81):
            assert set(both_checksums(np.frombuffer(data, np.uint8), start, stop)) == {calc_crc32c(data[start:stop])}


blobs = st.none() | st.binary(max_size=20) | st.integers(0, 20_000).map(lambda size: b"x" * size)
records = st.tuples(st.integers(1, 200), st.integers(0, 2**42), blobs, blobs)


@given(st.lists(st.tuples(st.integers(0, 4), st.lists(records, min_size=1, max_size=5)), max_size=5), st.data())
def test_any_batches_give_back_their_messages_from_any_offset_in_reads_of_any_size(batches, data):
    offset, written, raw = 2**40, [], b""
    for codec, fields in batches:
        messages = [(offset := offset + skip, *rest) for skip, *rest in fields]
        raw += build(messages, codec, data.draw(st.sampled_from([(), [("a", b"b"), ("null", None)]])))
        written += messages
    cut_off = build(numbered(offset + 1, 1))[: data.draw(st.integers(0, 100))]
    start = data.draw(st.integers(2**40, offset))
    fetch = Fetch(raw + cut_off, start)
    assert read_all(fetch, data.draw(st.sampled_from([1, 100, 1 << 20]))) == [m for m in written if m[0] >= start]
    assert fetch.is_finished and fetch.next_offset == offset + bool(batches)


def test_snappy_as_one_bare_block_is_read_as_librdkafka_writes_it():
    plain = bytearray(build(numbered(0, 50)))
    plain[22] |= CODECS["snappy"]
    packed = plain[:HEADER_BYTES] + bytes(snappy_encode(bytes(plain[HEADER_BYTES:]), xerial_compatible=False))
    assert read_all(Fetch(resealed(packed), 0)) == numbered(0, 50)


def test_a_batch_that_compaction_emptied_still_moves_the_offset():
    header = bytearray(build(numbered(10, 5), CODECS["gzip"])[:HEADER_BYTES])
    header[57:] = bytes(4)
    fetch = Fetch(resealed(header), 10)
    assert (read_all(fetch), fetch.next_offset) == ([], 15)


def test_the_format_from_before_record_batches_is_left_to_aiokafka():
    builder = LegacyRecordBatchBuilder(1, 0, 1 << 10)
    builder.append(0, NOW_MS, b"A", b"old")
    assert Fetch(bytes(builder.build()) + build(numbered(1, 1)), 0).is_other_format


def test_any_changed_bit_under_the_checksum_is_an_error_after_the_good_messages():
    good, next_batch = build(numbered(0, 3)), build(numbered(3, 2))
    for place in range(17, len(next_batch)):
        damaged = bytearray(next_batch)
        damaged[place] ^= 1 << place % 8
        fetch = Fetch(good + damaged, 0)
        assert as_tuples(fetch.read()) == numbered(0, 3)
        with pytest.raises(CorruptRecordException, match="offset 3"):
            fetch.read()


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_inflating_is_bounded_and_a_batch_past_the_limit_is_set_aside(codec, monkeypatch):
    monkeypatch.setattr(fetching, "STEP_BYTES", 1000)
    monkeypatch.setattr(fetching, "MAX_BATCH_BYTES", 10_000)
    sizes = [300] * 10 + [3000, 4000, 300]
    batches = [numbered(3 * n, 3, b" " * size) for n, size in enumerate(sizes)]
    found = reads(Fetch(b"".join(build(batch, CODECS[codec]) for batch in batches), 0))

    (aside,) = [messages for messages in found if messages.unreadable]
    assert (aside.unreadable.reason, aside.unreadable.messages, aside.next_offset) == ("batch_too_large", 3, 36)
    assert "offsets 33 to 35" in aside.unreadable.detail
    assert aside.value(0).tobytes() == build(batches.pop(11), CODECS[codec])
    found.remove(aside)
    assert [each for messages in found for each in as_tuples(messages)] == [m for batch in batches for m in batch]
    assert sorted(len(messages.data) > 2000 for messages in found) == [False] * 6 + [True]


@pytest.mark.parametrize("codec", range(1, 8))
def test_a_batch_that_no_codec_can_inflate_is_set_aside(codec):
    damaged = bytearray(build(numbered(0, 3)))
    damaged[22] |= codec
    aside, rest = reads(Fetch(resealed(damaged) + build(numbered(3, 2)), 0))
    assert (aside.unreadable.reason, as_tuples(rest)) == ("bad_batch", numbered(3, 2))


def mutated(batch, rng):
    """The batch with random damage, much of it to lengths, and a checksum that hides it."""
    batch = bytearray(batch)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(21, len(batch) + 1)
        long_varint = b"\xfe" + b"\xff" * rng.choice([0, 3, 7, 8, 12]) + rng.choice([b"", b"\x01", b"\x7f"])
        new = rng.choice([b"", rng.randbytes(1), rng.randbytes(4), long_varint])
        batch[at : at + rng.choice([len(new), len(new), 0, 1, 1000])] = new
    batch = bytearray(resealed(batch))
    if rng.random() < 0.2:
        batch[8:12] = rng.choice([-(2**31), -13, -1, 0, 48, 2**31 - 1]).to_bytes(4, signed=True)
    return bytes(batch)


def test_the_kernels_touch_nothing_outside_damaged_bytes():
    """The bytes lie against a page that may not be read, at either end, so a stray read ends the process."""
    size = mmap.PAGESIZE
    pages = np.frombuffer(mmap.mmap(-1, 3 * size), np.uint8)
    for guard in (0, 2 * size):
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(pages.ctypes.data + guard), ctypes.c_size_t(size), 0) == 0
    rng, outcomes = random.Random(1), set()
    good = build([(0, NOW_MS, b"A", b"tick"), (1, 0, None, None), (9, NOW_MS, b"", b"x" * 130)], 0, [("h", b"v")])
    for trial in range(20_000):
        raw = mutated(good, rng)
        start = size if trial % 4 == 0 else 2 * size - len(raw)
        pages[start : start + len(raw)] = np.frombuffer(raw, np.uint8)
        data = read_only(pages[start : start + len(raw)])
        batches = np.zeros(2, RECORD_BATCH)
        indexed, _ = index_batches(data, batches)
        table = np.full((len(Spans._fields), 3), -7)
        found, _, _, outcome = find_messages(data, batches[:indexed], 0, 1 << 20, Spans._make(table[:, :2]))
        spans = Spans._make(table[:, :found])
        assert (table[:, 2] == -7).all()
        for starts, stops in ((spans.key_starts, spans.key_stops), (spans.starts, spans.stops)):
            assert all(a == NULL or HEADER_BYTES < a <= b < len(raw) for a, b in zip(starts, stops, strict=True))
        outcomes.add((indexed, found, outcome == WHOLE))
    assert outcomes >= {(0, 0, True), (1, 0, False), (1, 1, False), (1, 2, True)}


@pytest.mark.parametrize("codec", CODECS.values())
def test_a_damaged_fetch_is_read_set_aside_or_refused_as_corrupt(codec):
    rng, good, refused = random.Random(codec), build(numbered(0, 20), codec), 0
    for _ in range(300):
        fetch = Fetch(mutated(good, rng), 0)
        try:
            refused += any(messages.unreadable for messages in reads(fetch))
        except CorruptRecordException:
            refused += 1
    assert refused > 100
