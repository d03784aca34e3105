"""History for a live feed, read with the flags and the recognition of `replay`."""

import argparse

import orjson

from connectors.cli.inputs import add_input_arguments, open_history
from connectors.settings import load
from streamjump.wire import encode
from tests.replay.writing import save

TRADE = "time,price\n1710338400,5\n"


def history(path, symbols, *flags):
    parser = argparse.ArgumentParser()
    add_input_arguments(parser)
    batches = open_history(parser.parse_args([str(path), *flags]), load(), symbols, "crypto")
    events = [orjson.loads(message) for batch in batches for message in encode(batch)]
    return [(event["symbol"], event["market"], event["history"]) for event in events]


def test_a_file_that_names_no_symbol_is_the_history_of_the_only_one_watched(tmp_path):
    assert history(save(tmp_path / "yesterday.csv", TRADE), ["SOL-USD"]) == [("SOL-USD", "crypto", True)]


def test_files_that_are_named_for_other_symbols_are_left_out(tmp_path):
    for name in ("SOL-USD.csv", "ADA-USD.csv"):
        save(tmp_path / name, TRADE)
    assert history(tmp_path, ["SOL-USD"]) == [("SOL-USD", "crypto", True)]


def test_flags_prevail_over_the_feed(tmp_path):
    path = save(tmp_path / "SOLUSDT.csv", TRADE)
    assert history(path, ["SOL-USD"], "--symbol", "SOL-USD", "--market", "fx") == [("SOL-USD", "fx", True)]
