from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamjump import Batch, Engine
from streamjump._shared_symbols import SharedSymbols

MANY = [f"{stem}{number}" for stem in ("", "Ünïcode.", "O:SPY261218C0000", "X" * 61) for number in range(400)]


def names_of(table, codes):
    return [table.names[code] for code in codes]


def test_long_batches_of_many_symbols_share_a_table_and_keep_their_names():
    first = Batch.trades(MANY, 1_700_000_000, 10.0)
    later_names = ["NEW", *MANY[::-1], "NEW"]
    second = Batch.trades(np.array(later_names), 1_700_000_001, 10.0)
    assert first.symbols is second.symbols
    assert (names_of(first.symbols, first.symbol), names_of(second.symbols, second.symbol)) == (MANY, later_names)


def test_an_engine_holds_only_the_symbols_of_its_own_batches():
    Batch.trades([f"OTHER{number}" for number in range(1000)], 1_700_000_000, 10.0)
    engine = Engine()
    engine.process(Batch.trades(MANY[:1000], 1_700_000_000, 10.0))
    assert list(engine.symbols) == MANY[:1000]


@pytest.mark.parametrize(
    ("odd", "name"),
    [(None, ""), ("", ""), (7, "7"), ("A\0B", "A\0B"), ("\ud800", "\ud800"), ("X" * 65, "X" * 65)],
    ids=ascii,
)
def test_a_value_that_is_no_usual_name_gives_its_batch_a_table_of_its_own(odd, name):
    batch = Batch.trades([MANY[0], odd, *MANY[1:]], 1_700_000_000, 10.0)
    assert list(dict.fromkeys([MANY[0], name, *MANY[1:]])) == batch.symbols.names
    assert names_of(batch.symbols, batch.symbol) == [MANY[0], name, *MANY[1:]]


def test_endless_new_names_from_several_threads_keep_their_names_in_bounded_tables():
    shared = SharedSymbols(most_names=2048)

    def code(start):
        names = ["OLD", *(f"S{number}" for number in range(start, start + 700))]
        table, codes = shared.code(names)
        return names_of(table, codes) == names and len(table) <= 2048 + len(names)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(code, range(0, 30_000, 500)))


def test_more_names_in_one_call_than_the_index_can_hold_are_declined():
    assert SharedSymbols(most_names=1024).code(MANY) is None
