"""Helpers that hold the scanner to orjson's results. FUZZ_ROUNDS=100 makes a long run of the seeded tests."""

import os
import warnings
from unittest import mock

import numpy as np

from streamjump.wire import Decoder, plain
from streamjump.wire.plain import PlainDecoder
from tests.streamjump.wire.support import contents

ROUNDS = range(int(os.environ.get("FUZZ_ROUNDS", "2")))
RECORD_MS = 1_709_654_400_257
ODD_VALUES = (
    *(
        "null",
        "true",
        "false",
        "nul",
        "NaN",
        "[]",
        "{}",
        '[1,{"a":2}]',
        '""',
        '" "',
        '"x"',
        '"\\u0041"',
        '"é"',
        '"\x7f"',
    ),
    *("0", "-0", "-0.0", "00", "01", "1.", ".5", "-1", "+1", "1e", "1e5", "1E+2", "1e-400", "1e400", "0e0", "1.5.2"),
    *('"1.50"', '"01"', '" 1"', '"1 "', '"1e2"', '"-1"', '"1', "255", "256", "8.0", "9007199254740993", "1" * 19),
    *("9" * 19, "9" * 20, "18446744073709551617", "0." + "0" * 30 + "1", '"trade"', '"quote"', '"clock"', '"fx"'),
    *('"P "', '" P"', '"12345678"', '"123456789"', '"%s"' % ("A" * 64), '"%s"' % ("A" * 65), '"%s"' % ("T" * 129)),
    *("99999999999", "100000000000", "4102444799.999999999", "4102444800", "4102444799999999999", "1" + "0" * 17),
)
SIGNIFICANT = b'{}[],:"\\ \t\r\n\0.-+eE0159TZ\x1f\x7f\x80\xff'


def assert_equal(found, expected):
    assert found.problems == expected.problems
    assert found.ends.tolist() == expected.ends.tolist()
    assert contents(found.batch) == contents(expected.batch)
    assert (found.batch.rejected, found.batch.symbols.names) == (expected.batch.rejected, expected.batch.symbols.names)


def assert_same(messages, message_format=None):
    """Compare both decoders on the messages as a list, as the lines of a file, and as spans with nothing between."""
    fast = scanning_decoder(message_format)
    slow = PlainDecoder(message_format=message_format)
    times = [(RECORD_MS, RECORD_MS, -1, 5)[index % 4] for index in range(len(messages))]
    values = [message or b"" for message in messages]
    stops = np.cumsum(list(map(len, values)), dtype=np.int64)
    starts = np.array(
        [-1 if message is None else stop - len(message) for message, stop in zip(messages, stops, strict=True)],
        np.int64,
    )
    data = np.frombuffer(b"".join(values), np.uint8)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        expected = slow.decode(messages, times)
        assert_equal(fast.decode(messages, times), expected)
        assert_equal(fast.decode_spans(data, starts, stops, np.array(times, np.int64)), expected)
        assert_equal(fast.decode_lines(b"\n".join(values)), slow.decode_lines(b"\n".join(values)))


def scanning_decoder(message_format):
    """A decoder that scans from its first message on, and does not first check a mapping's paths the slow way."""
    decoder = Decoder(message_format=message_format)
    decoder.warm_up()
    decoder._path_check.is_open = False
    return decoder


def left_to_orjson(messages, message_format=None):
    decoder = scanning_decoder(message_format)
    with mock.patch.object(plain, "parse", return_value=[]) as parse:
        decoder.decode(messages, [RECORD_MS] * len(messages))
    return [call.args[0] for call in parse.call_args_list]


def damage(rng, message):
    at, length = rng.randrange(len(message)), rng.choice([0, 1, 1, 1, 2, 9, 1000])
    insert = rng.choice([b"", bytes([rng.choice(SIGNIFICANT)]), rng.randbytes(1), message[rng.randrange(at + 1) : at]])
    return message[:at] + insert + message[at + length :]
