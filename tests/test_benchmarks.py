"""That the benchmarks run and measure what they say. No time is asserted here."""

import numpy as np
import pytest

from benchmarks import decoding, engine, memory, symbols
from benchmarks.__main__ import main
from benchmarks.kafka import sizing
from benchmarks.report import Table, compare, paste, targets
from benchmarks.tape import MIX, Tape, messages
from streamjump.codes import TRADE
from streamjump.wire import Decoder
from tests.support import ROOT


def test_the_tape_interleaves_symbols_and_most_trades_change_the_price():
    batch = Tape(50).batch(200)
    prices = batch.price[np.argsort(batch.symbol, kind="stable")].reshape(50, 200)
    assert (np.diff(batch.ts) > 0).all() and (np.diff(batch.symbol) != 0).mean() > 0.99
    assert (np.diff(prices) != 0).mean() > 0.85


def test_a_warmed_engine_is_ready_drops_nothing_and_finds_the_tapes_jumps():
    tape, warm = engine.warmed(10)
    batch = Decoder().decode(messages(tape.batch(2000, MIX, jumps=1e-3), 100)).batch
    assert (batch.kind == TRADE).mean() == pytest.approx(MIX, abs=0.02)
    assert any(record.type == "jump" for record in warm.process(batch))
    assert (warm.symbol_states()["ready"], warm.summary()["dropped"]) == (10, {})


@pytest.mark.parametrize("benchmark", [engine, memory, symbols, decoding], ids=lambda module: module.__name__)
def test_a_benchmark_in_this_process_gives_full_tables_at_a_small_scale(benchmark):
    results = benchmark.run(0.002)
    tables = [result if isinstance(result, Table) else targets([result]) for result in results]
    assert tables and all({len(row) for row in table.rows} == {len(table.header)} for table in tables)


def test_a_comparison_is_a_ratio_of_rates_and_says_when_it_misses():
    lines = [compare("Quick", 1e-7, "other", 6e-7, 5), compare("Slow", 2e-7, "other", 6e-7, 5)]
    assert targets(lines).markdown().splitlines()[-2:] == [
        "| Quick | 10 M/s | other: 1.67 M/s | 6.00 times | 5 times or more | yes |",
        "| Slow | 5 M/s | other: 1.67 M/s | 3.00 times | 5 times or more | NO |",
    ]


def test_an_unknown_benchmark_is_refused_with_the_choices(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["warp"])
    assert "choose from engine, decoding" in capsys.readouterr().err


def test_pasting_replaces_the_tables_of_the_page_and_keeps_its_prose():
    page = (ROOT / "docs" / "performance.md").read_text(encoding="utf-8")
    once = paste("| new |", page)
    assert "### Targets" in page and "### Targets" not in once
    assert "| new |" in once and "## Method" in once
    assert paste("| new |", once) == once


def test_a_page_without_a_place_for_the_tables_is_refused_before_anything_is_measured(tmp_path, capsys):
    (page := tmp_path / "notes.md").write_text("Notes")
    with pytest.raises(SystemExit, match="2"):
        main(["--page", str(page)])
    assert "lacks the lines" in capsys.readouterr().err


def test_the_sizing_estimate_follows_the_rates():
    checkpoint = sizing.Checkpoint(symbols=6000, size_bytes=60e6, cpu_seconds=1, restore_seconds=1, worker_bytes=1)
    cores, workers, written = sizing.estimate(2e-6, 0.2e-6, checkpoint).rows
    assert (cores[1:], workers[1:], written[1]) == (["0.17", "0.02"], ["7", "1"], "4.0 MB a second")
