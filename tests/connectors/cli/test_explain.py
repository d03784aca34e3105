"""`streamjump explain` names the rule that held a move back."""

import numpy as np
import pytest

from streamjump.times import SECOND, format_rfc3339
from tests.streamjump.tapes import START, at, stamps, walk

PLACE = 3000
MOMENT = "2024-02-01T10:50:00"


@pytest.fixture
def explain(cli, tmp_path):
    def run(levels, *flags, ts=None, when=MOMENT):
        ts = stamps(len(levels)) if ts is None else ts
        rows = (f"{format_rfc3339(int(t))},ACME,{100 * np.exp(x):.4f}" for t, x in zip(ts, levels, strict=True))
        (tmp_path / "ticks.csv").write_text("\n".join(["time,symbol,price", *rows]))
        done = cli("explain", tmp_path / "ticks.csv", "--symbol", "ACME", "--at", when, *flags)
        done.text = " ".join(done.out.split())
        return done

    return run


def changed(size, count=1):
    levels = walk(4000)
    levels[PLACE : PLACE + count] += size
    return levels


@pytest.mark.parametrize("when", [MOMENT, "10:50", "2024-02-01 15:50:00Z", str(START + PLACE * SECOND)])
def test_a_page_is_shown_with_its_ticks_and_statistic(explain, when):
    done = explain(changed(0.03, 1000), when=when)
    assert done.status == 0
    assert done.out.startswith("ACME at 2024-02-01 10:50:00 EST, in the regular session")
    assert "Is it a jump? Yes. At 10:50:00.500 the price moved +3.0" in done.text
    assert "Does it page? Yes, at 10:50:02.500." in done.text
    assert [line.split()[:2] for line in done.out.splitlines() if "largest step" in line] == [["10:50:00.500", "trade"]]
    assert max(map(len, done.out.splitlines())) <= 120


@pytest.mark.parametrize(
    ("levels", "flags", "reasons"),
    [
        (changed(0.05), [], ["fell back into the range", "came back before it was borne out"]),
        (changed(0.005, 1000), [], ["Is it a jump? Yes", "(pages.severity) times the usual day"]),
        (changed(0.005, 1000), ["--set", "gaps.min_deviations=100"], ["(gaps.min_deviations)"]),
        (changed(0.03, 1000), ["--set", "preaveraged.warm_up=5000"], ["(preaveraged.warm_up)"]),
        (changed(0.03, 1000), ["--set", "markets.us.closures=2024-02-01"], ["market was shut"]),
        (changed(0.03, 1)[: PLACE + 1], [], ["No later price came to confirm it", "Only 1 of the 3 prices"]),
        (np.cumsum(np.tile([1e-4, -1e-4], 2000)), [], ["ordinary step"]),
    ],
)
def test_the_rule_that_held_a_move_back_is_named(explain, levels, flags, reasons):
    text = explain(levels, *flags).text
    assert [reason for reason in reasons if reason not in text] == [], text


def test_a_move_across_a_silence_is_put_down_to_it(explain):
    ts = stamps(4000)
    ts[:PLACE] -= 600 * SECOND
    assert "a silence far beyond the symbol's habit" in explain(changed(0.03, 1000), ts=ts).text


def test_dropped_events_are_shown_with_their_reason(explain):
    ts = stamps(4000)
    ts[PLACE + 2] -= 20 * SECOND
    done = explain(changed(0.03, 1000), ts=ts)
    assert "Cleaning dropped 1 as late." in done.text
    assert "dropped: late" in done.text


def test_a_moment_outside_the_data_shows_the_nearest_events(explain):
    done = explain(walk(100), when=str(at("12:00", "2024-03-01")))
    assert "has no event" in done.text
    assert "2024-02-01 10:01:39 trade" in done.text


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--at", "soon"], "--at takes"), (["--symbol", "NONE"], "NONE"), (["--seconds", "1e9"], "--seconds takes")],
)
def test_bad_arguments_are_refused(explain, flags, message):
    done = explain(walk(100), *flags)
    assert done.status == 2
    assert message in done.err


def test_the_symbol_also_names_a_file_that_names_none(cli, tmp_path):
    (tmp_path / "export.csv").write_text("time,price\n2024-02-01 10:00:00,10\n2024-02-01 10:00:01,10.01\n")
    assert cli("explain", tmp_path / "export.csv", "--symbol", "ACME", "--at", "10:00").out.startswith("ACME at")
