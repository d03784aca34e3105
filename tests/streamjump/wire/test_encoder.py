import numpy as np
import orjson
from hypothesis import given
from hypothesis import strategies as st

from streamjump.codes import ANNOUNCEMENT, SymbolTable, valid_symbol
from streamjump.events import Batch
from streamjump.times import LATEST
from streamjump.wire import Decoder, encode
from tests.streamjump.wire.support import TS, contents

SYMBOLS = st.text(min_size=1, max_size=10).filter(valid_symbol) | st.just("100%s")
STAMPS = st.integers(0, LATEST - 1) | st.integers(TS, LATEST - 1)
FINITE = st.floats(allow_nan=False, allow_infinity=False).map(lambda value: value + 0.0)
NUMBERS = st.none() | FINITE | st.integers(0, 10**6)
CODES = {"conditions": st.text("@ TI4", max_size=4), "exchange": st.sampled_from(["", "P", "%d", "a long venue name"])}
BATCHES = st.one_of(
    st.builds(Batch.trades, SYMBOLS, STAMPS, FINITE, NUMBERS, correction=st.integers(0, 255), **CODES),
    st.builds(Batch.quotes, SYMBOLS, STAMPS, NUMBERS, NUMBERS, NUMBERS, NUMBERS, **CODES),
    st.builds(Batch.announcements, SYMBOLS, STAMPS, NUMBERS, NUMBERS, NUMBERS, surprise=NUMBERS),
    st.builds(Batch.statuses, SYMBOLS, STAMPS, st.booleans()),
    st.builds(Batch.clock, STAMPS),
    st.builds(Batch.gaps, st.none() | SYMBOLS, STAMPS, new_contract=st.booleans()),
    st.builds(Batch.trades, SYMBOLS, STAMPS, FINITE, NUMBERS, bar_seconds=st.sampled_from([0.5, 60])),
)
BATCHES |= BATCHES.map(Batch.as_history)


@given(st.lists(st.tuples(BATCHES, STAMPS), max_size=20))
def test_any_batch_decodes_to_itself(parts):
    batch = Batch.concat([part for part, _ in parts])
    batch.ts[:] = [ts for _, ts in parts]
    decoded = Decoder().decode(encode(batch))
    assert (contents(decoded.batch), decoded.problems) == (contents(batch), [])


def test_flags_and_market_hints_survive():
    batch = Batch.build(SymbolTable(["EURUSD"], "lse"), kind=ANNOUNCEMENT, symbol=0, ts=TS, flag=np.arange(8))
    assert contents(Decoder().decode(encode(batch)).batch) == contents(batch)


def test_fields_that_were_left_out_are_not_written():
    (message,) = encode(Batch.quotes("ACME", TS, None, 10.0, exchange="P"))
    assert orjson.loads(message) == {"type": "quote", "symbol": "ACME", "ts": TS, "ask": 10, "exchange": "P"}


def test_rows_that_the_engine_would_drop_are_json_and_keep_their_reason():
    batch = Batch.trades(["A", "A", "A", "A", "", "\ud800"], [TS, TS, TS, -1, TS, TS], [np.nan, "x", 1, 1, 1, 1])
    batch.size[2] = np.inf
    messages = encode(batch)
    assert all(map(orjson.loads, messages))
    reasons = [problem.reason for problem in Decoder().decode(messages).problems]
    assert reasons == ["bad_price", "bad_price", "bad_size", "bad_timestamp", "bad_symbol", "bad_symbol"]
