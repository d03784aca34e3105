import math
import tempfile

import numpy as np
import orjson
import pytest

from replay.study import TABLES, collector, study
from streamjump import Batch, Config, InputError
from streamjump.stats import bns_test, preaveraged_test
from streamjump.times import MINUTE
from tests.replay.study.markets import WEEKS, at, trades, walk

DAY = "2024-03-05"


def test_a_day_record_holds_the_tests_of_its_own_session():
    ts, prices = walk(DAY, "08:00", "19:30", n=6000, jumps=[("16:20", 0.03)])
    regular, extended = study(Batch.trades("A", ts, prices)).days
    for record, end in ((regular, "16:00"), (extended, "18:30")):
        inside = (ts >= at(DAY, "09:30")) & (ts <= at(DAY, end))
        logs = np.log(prices[inside])
        direct = preaveraged_test(logs)
        for name in ("n", "k", "rv", "bv", "jump_share", "noise_ratio", "statistic", "p_value"):
            assert record[name] == pytest.approx(getattr(direct, name)), name
        marks = range(at(DAY, "09:35"), at(DAY, end) + 1, 5 * MINUTE)
        bars = [logs[0], *(logs[ts[inside] <= mark][-1] for mark in marks)]
        assert record.bns_statistic == pytest.approx(bns_test(bars).statistic)
        assert (record.type, record.date, record.ts, record.status) == ("day", DAY, at(DAY, end), "tested")
    assert [(day.trading_session, day.is_jump) for day in (regular, extended)] == [
        ("regular", False),
        ("extended", True),
    ]
    assert regular.id != extended.id


def test_overnight_gaps_and_dropped_prints_are_no_jumps():
    days = [trades("A", day, seed=i, price=100 * 1.1**i) for i, day in enumerate(WEEKS[4:9])]
    late_reports = Batch.trades("A", at(WEEKS[5], "12:00") + np.arange(200) * 10**9, 90.0, conditions="Z")
    result = study(Batch.merge([*days, late_reports]))
    assert [day.date for day in result.days[::2]] == WEEKS[4:9]
    assert not any(day.is_jump for day in result.days)
    assert result.counts["dropped"] == {"sale_condition": 200}


def test_a_lone_bad_print_is_counted_and_left_out_but_a_jump_that_overshoots_stays():
    ts, prices = walk(DAY, n=800, jumps=[("16:20", 0.05)])
    prices[200] *= 1.05
    prices[np.searchsorted(ts, at(DAY, "16:20"))] *= 1.02
    batch = Batch.trades("A", ts, prices)
    assert [(day.bad_prints, day.is_jump) for day in study(batch).days] == [(1, False), (1, True)]
    assert [(day.bad_prints, day.is_jump) for day in study(batch, keep_bad_prints=True).days] == [(0, True)] * 2


def test_the_step_from_midquotes_to_trades_is_no_return():
    ts, mids = walk(DAY, "09:30", "10:00", n=500, price=95)
    both = Batch.merge([Batch.quotes("A", ts, mids - 0.01, mids + 0.01), trades("A", DAY, start="10:00")])
    assert study(both).days == study(trades("A", DAY, start="10:00")).days


@pytest.mark.parametrize(
    "batch",
    [
        trades("A", DAY, n=40),
        trades("A", DAY, start="05:00", end="09:00"),
        Batch.trades("A", walk(DAY)[0], 10.0),
    ],
    ids=["few trades", "before the open", "one price"],
)
def test_a_day_too_thin_to_test_says_so(batch):
    result = study(batch)
    assert [(day.status, day.statistic, day.is_jump) for day in result.days] == [("too_thin", None, False)] * 2
    assert result.counts["sessions"]["regular"] == {"tested": 0, "too_thin": 1, "jump_days": 0}
    assert all(orjson.loads(orjson.dumps(result.table(name))) == result.table(name) for name in TABLES)


def test_no_events_give_no_days_and_empty_summaries():
    result = study([])
    assert result.days == result.table("frequency") == result.table("cojumps") == []
    assert result.table("logit")[0]["coefficient"] is None


def test_prices_on_a_day_when_the_market_is_shut_are_counted():
    result = study(trades("A", "2024-03-09"))
    assert (result.days, result.counts["market_closed"]) == ([], 3000)


def test_a_half_day_ends_early():
    regular, extended = study(trades("A", "2024-11-29")).days
    assert (regular.ts, extended.ts) == (at("2024-11-29", "13:00"), at("2024-11-29", "17:00"))


def test_a_market_that_never_closes_has_one_session_a_day_and_counts_each_tick_once():
    ts = at(DAY, "00:00", "UTC") + np.arange(2880) * MINUTE
    prices = 100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 1e-4, 2880)))
    days = study(Batch.trades("BTC", ts, prices), Config.from_dict({"markets": {"crypto": {"symbols": ["BTC"]}}})).days
    assert [(day.date, day.trading_session, day.n) for day in days] == [
        (d, "regular", 1439) for d in (DAY, "2024-03-06")
    ]


def test_the_move_over_a_lunch_break_is_no_return():
    config = Config.from_dict({"markets": {"hk": {"symbols": ["A"], "calendar": "XHKG"}}})
    morning = trades("A", DAY, end="12:00", zone="Asia/Hong_Kong")
    afternoon = {"start": "13:00", "end": "16:00", "seed": 1, "zone": "Asia/Hong_Kong"}
    (level,), (higher,) = (study([morning, trades("A", DAY, price=p, **afternoon)], config).days for p in (100, 110))
    assert (higher.n, higher.is_jump) == (5999, False)
    assert (higher.statistic, higher.bns_statistic) == pytest.approx((level.statistic, level.bns_statistic))


def test_premarket_takes_in_a_morning_jump():
    batch = trades("A", DAY, start="04:00", jumps=[("07:00", 0.03)])
    assert [day.is_jump for day in study(batch).days] == [False, False]
    assert [day.is_jump for day in study(batch, premarket=True).days] == [False, True]


def test_any_order_and_split_of_the_input_gives_the_same_days_also_when_ticks_go_to_disk(monkeypatch, tmp_path):
    parts = {(s, d): trades(s, d, n=800, seed=ord(s) + i) for s in "CAB" for i, d in enumerate(WEEKS[:4])}
    merged = Batch.merge(list(parts.values()))
    expected = study(merged).days
    assert [(day.date, day.symbol) for day in expected[::2]] == [(d, s) for d in WEEKS[:4] for s in "ABC"]

    monkeypatch.setattr(collector, "_GATHERED_TICKS", 100)
    monkeypatch.setattr(collector, "_HELD_TICKS", 500)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    stored = []

    def measure(*_):
        stored.append(sum(file.stat().st_size for file in tmp_path.glob("*/*")))

    assert study((merged[i : i + 333] for i in range(0, len(merged), 333)), observer=measure).days == expected
    assert 0 < max(stored) < 1.5 * 3 * 800 * collector.TICK.itemsize, "a day's ticks leave the disk when it is over"
    assert study(parts.values()).days == expected
    assert study(parts[key] for key in sorted(parts, key=lambda key: key[1])).days == expected
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("day", "clock", "approximate", "expected"),
    [
        (DAY, "16:20", False, [None, "during", None, None]),
        (DAY, "16:00", False, [None, "during", None, None]),
        (DAY, "11:00", False, ["during", "during", None, None]),
        (DAY, "12:00", True, [None, "during", None, None]),
        (DAY, "07:00", False, ["before_open", "before_open", None, None]),
        (DAY, "21:00", False, [None, None, "before_open", "before_open"]),
        ("2024-03-04", "11:00", False, [None] * 4),
    ],
)
def test_an_announcement_marks_the_sessions_that_it_belongs_to(day, clock, approximate, expected):
    news = Batch.announcements("A", at(day, clock), 1.2, 1.0, 0.1, approximate=approximate)
    result = study([trades("A", DAY, n=200), trades("A", "2024-03-06", n=200)], announcements=news)
    days = result.days
    assert result.counts["announcements"] == {"placed": any(expected), "no_session": not any(expected)}
    assert [day.announcement for day in days] == expected
    assert [day.surprise for day in days] == [pytest.approx(2) if mark else None for mark in expected]


@pytest.mark.parametrize(
    ("stdev", "kind", "surprises"), [(0.1, "standardized", [2, None]), (math.nan, "relative", [0.2, 0.2])]
)
def test_standardized_and_relative_surprises_are_never_mixed(stdev, kind, surprises):
    news = Batch.announcements(["A", "B"], at(DAY, "16:20"), 1.2, 1.0, [stdev, math.nan])
    result = study([trades(symbol, DAY, n=200) for symbol in "AB"], announcements=news)
    assert result.counts["surprise"] == kind
    assert [day.surprise for day in result.days if day.announcement] == surprises


@pytest.mark.parametrize("size", [0.02, -0.02])
def test_the_peak_is_the_first_price_after_the_jump(size):
    batch = trades("A", DAY, jumps=[("11:17", size)])
    assert {day.peak_ts for day in study(batch).days} == {batch.ts[batch.ts >= at(DAY, "11:17")][0]}


@pytest.fixture(scope="module")
def sector():
    """A announces on four days and jumps on three of them. B jumps with it on two, and once alone. C never does."""
    jumps = {"A": (1, 5, 9), "B": (1, 5, 15), "C": ()}
    batches = [
        trades(symbol, day, seed=100 * ord(symbol) + i, jumps=[("16:20", 0.04)] * (i in on))
        for symbol, on in jumps.items()
        for i, day in enumerate(WEEKS)
    ]
    news = Batch.announcements("A", [at(WEEKS[i], "16:20") for i in (1, 5, 9, 13)])
    return study(Batch.merge([*batches, news]), control="bonferroni")


def extended(result, table):
    return [row for row in result.table(table) if row["trading_session"] == "extended"]


def test_frequency_is_split_by_announcement(sector):
    rows = {row["group"]: row for row in extended(sector, "frequency")}
    assert {group: (row["days"], row["jump_days"]) for group, row in rows.items()} == {
        "all": (54, 6),
        "announcement": (4, 3),
        "no_announcement": (50, 3),
        "another_firm_announced": (8, 2),
    }
    assert rows["announcement"]["intensity"] == pytest.approx(math.log(4))


def test_spillover_compares_a_firms_announcement_days_with_days_on_which_nobody_announced(sector):
    b, c = extended(sector, "spillover_pairs")
    assert (b["announcer"], b["symbol"], b["frequency"], b["baseline_frequency"]) == ("A", "B", 0.5, 1 / 14)
    assert b["p_value"] == pytest.approx((6 * 14 + 4) / math.comb(18, 3))
    assert (c["frequency"], c["p_value"]) == (0, 1)
    assert [(row["frequency"], row["baseline_frequency"]) for row in extended(sector, "spillover")] == [(0.25, 1 / 28)]


def test_the_other_summaries_count_the_planted_days(sector):
    assert [(row["jump_days"], row["runs"]) for row in extended(sector, "symbols")] == [(3, 3), (3, 3), (0, 0)]
    assert [(row["cojump_days"], row["pairs"]) for row in extended(sector, "cojumps")] == [(2, 2)]
    assert [row["days"] for row in extended(sector, "cojump_counts")] == [14, 2, 2]
    assert sector.table("logit")[0]["coefficient"] == pytest.approx(math.log(3 / 47))
    assert sector.to_arrow().column("is_jump").to_pylist().count(True) == 6
    with pytest.raises(InputError, match="choose from days"):
        sector.table("runs")


def test_nvidias_earnings_days_have_the_largest_extended_statistics_and_survive_fdr(data):
    folder = data / "earnings-nvda-1s"
    first, second, third = study(folder / "nvda", announcements=folder / "announcements.csv").strongest(3, "extended")
    assert {first.date, second.date} == {"2020-02-13", "2020-08-19"}
    assert [(day.is_jump, day.announcement) for day in (first, second)] == [(True, "during")] * 2
    assert second.statistic > 3 * third.statistic
