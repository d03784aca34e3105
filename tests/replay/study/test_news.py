"""Typed and market-wide news, sectors and the index, on a market whose jumps are planted."""

import pytest

from replay.study import study
from streamjump import Batch, InputError
from tests.replay.study.markets import WEEKS, at, trades

RATE_DAYS, BANK_DAYS, DEAL_DAYS = (2, 9, 15), (4, 6, 12, 16), (1, 10, 13)
JUMPS = {"BANK1": RATE_DAYS + BANK_DAYS, "BANK2": RATE_DAYS + BANK_DAYS, "OIL1": RATE_DAYS + DEAL_DAYS, "OIL2": (7,)}
SECTORS = {"BANK1": "banks", "BANK2": "banks", "OIL1": "oil", "OIL2": "oil"}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    batches = [
        trades(symbol, day, n=1000, seed=100 * number + i, jumps=[("14:00", 0.04)] * (i in on))
        for number, (symbol, on) in enumerate({**JUMPS, "INDEX": RATE_DAYS}.items())
        for i, day in enumerate(WEEKS)
    ]
    lines = [f"{WEEKS[i]} 14:00,rates," for i in RATE_DAYS] + [f"{WEEKS[i]},deal,OIL1" for i in DEAL_DAYS]
    lines += [f"{WEEKS[i]} 10:00,survey,*" for i in (0, 3, 8)] + [f"{WEEKS[2]} 08:30,jobs,", f"{WEEKS[2]},deal,GONE"]
    path = tmp_path_factory.mktemp("news") / "news.csv"
    path.write_text("\n".join(["time,type,symbol", *lines]))
    earnings = Batch.announcements("OIL2", at(WEEKS[11], "16:05"))
    return study(batches, announcements=earnings, news=path, sectors=SECTORS, index="INDEX", control="bonferroni")


def regular(result, table, key):
    return {row[key]: row for row in result.table(table) if row["trading_session"] == "regular"}


def test_news_that_moves_prices_is_told_from_news_that_does_not(result):
    rows = regular(result, "news", "type")
    rates, deal, survey = rows["rates"], rows["deal"], rows["survey"]
    assert (rates["scope"], rates["days"], rates["jump_given_news"]) == ("market", 12, 9 / 12)
    assert (rates["jump_without_news"], rates["news_given_jump"]) == (12 / 60, 9 / 21)
    assert rates["index_jump_given_news"] == 1
    assert (deal["scope"], deal["days"], deal["jump_given_news"]) == ("firm", 3, 1)
    assert rates["p_value"] < 0.01 and deal["p_value"] < 0.05
    assert (survey["jump_days"], survey["p_value"]) == (0, 1)


def test_news_outside_every_session_is_counted_and_gives_no_figure(result):
    jobs = regular(result, "news", "type")["jobs"]
    assert (jobs["items_in_session"], jobs["jump_given_news"], jobs["p_value"]) == (0, None, None)
    assert result.counts["news"] == {"placed": 9, "no_session": 2}


def test_a_day_with_an_evening_release_is_not_called_one_without_an_announcement(result):
    days = {group: row["days"] for group, row in regular(result, "frequency", "group").items()}
    assert days == {"all": 72, "announcement_after_close": 1, "no_announcement": 71}
    assert [row["days"] for row in result.table("news") if row["type"] == "earnings"] == [1]


def test_only_the_sector_that_jumps_together_is_significant(result):
    rows = regular(result, "sector_cojumps", "sector")
    assert (rows["banks"]["cojump_days"], rows["oil"]["cojump_days"]) == (7, 0)
    assert rows["banks"]["p_value"] < 0.1 < rows["oil"]["p_value"]


def test_the_index_jumps_only_when_most_stocks_do(result):
    summary = regular(result, "index", "index")["INDEX"]
    assert (summary["index_jump_days"], summary["stocks_jumping_with_it"]) == (3, 0.75)
    assert summary["p_value"] < 0.01
    bands = {band: row["frequency"] for band, row in regular(result, "index_by_share", "stocks_jumping").items()}
    assert bands == {"none": 0, "over 20%, up to 40%": 0, "over 40%, up to 100%": 3 / 7}


def test_a_table_without_a_type_or_with_a_symbol_in_two_sectors_is_refused(tmp_path):
    (tmp_path / "table.csv").write_text("time,symbol,sector\n2024-03-05,A,oil\n2024-03-05,A,banks\n")
    with pytest.raises(InputError, match="type"):
        study([], news=tmp_path / "table.csv")
    with pytest.raises(InputError, match="two sectors"):
        study([], sectors=tmp_path / "table.csv")
