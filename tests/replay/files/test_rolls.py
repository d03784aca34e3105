"""A change of futures contract under one symbol is a gap."""

import numpy as np
import pytest

from tests.replay.writing import fields, ns, read, records, save

HEADER = "time,symbol,contract,price\n"


def rows(*contracts, day=13):
    return [f"2024-03-{day} 10:0{minute},CL,{contract},5\n" for minute, contract in enumerate(contracts)]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_the_gap_comes_just_before_the_first_price_of_the_new_contract(load, order):
    found = load(HEADER + "".join(rows("CLJ4", "CLJ4", "CLK4", "CLK4")[::order]))
    assert [event["type"] for event in found.events] == ["trade", "trade", "gap", "trade", "trade"]
    assert found.events[2] == {
        "type": "gap",
        "symbol": "CL",
        "market": "futures",
        "ts": ns("2024-03-13T14:02Z"),
        "new_contract": True,
    }


def test_a_change_between_two_files_is_found_and_the_filter_goes_by_the_plain_symbol(tmp_path):
    save(tmp_path / "a.csv", HEADER + "".join(rows("CLK4", day=14)))
    save(tmp_path / "b.csv", HEADER + "".join(rows("CLJ4")))
    assert fields(read(tmp_path, symbols="CL"), "type") == [("trade",), ("gap",), ("trade",)]


def test_contracts_that_trade_side_by_side_are_symbols_of_their_own(load):
    found = load(HEADER + "".join(rows(*["CLJ4", "CLK4"] * 3)))
    assert fields(found, "type", "symbol") == [("trade", "CL CLJ4"), ("trade", "CL CLK4")] * 3


@pytest.mark.parametrize(("later", "alerts"), [("CLK4", False), ("CLJ4", True)])
def test_a_step_in_price_alerts_only_within_one_contract(tmp_path, later, alerts):
    prices = 80 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 1e-4, 600)) + 0.03 * (np.arange(600) >= 400))
    lines = (f"{1710338400 + n},CL,{later if n >= 400 else 'CLJ4'},{price:.3f}\n" for n, price in enumerate(prices))
    assert bool(records(save(tmp_path / "oil.csv", HEADER + "".join(lines)))) == alerts
