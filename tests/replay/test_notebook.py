"""What a notebook passes in and gets back: frames, real datetimes and a short repr."""

import pandas as pd
import polars as pl
import pytest

from replay import frames
from replay.backtest import backtest
from replay.idiosyncratic import idiosyncratic
from replay.study import study
from streamjump import Batch, InputError
from tests.replay.idiosyncratic import stocks
from tests.replay.study.markets import at, walk

DAY = "2024-03-05"
NEW_YORK = "America/New_York"
TS, PRICES = walk(DAY, jumps=[("16:20", 0.03)])
TICKS = pd.DataFrame({"symbol": "A", "time": pd.to_datetime(TS, utc=True).tz_convert(NEW_YORK), "price": PRICES})
NEWS = pd.DataFrame({"symbol": ["A"], "time": [pd.Timestamp(f"{DAY} 16:19:30", tz=NEW_YORK)], "surprise": [5.0]})
SHAPES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "indexed": lambda frame: frame.set_index("time"),
    "by symbol": lambda frame: {"A": frame.drop(columns="symbol")},
    "like messages": lambda frame: frame.rename(columns={"time": "ts"}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_study_and_a_backtest_of_frames_equal_those_of_batches(shape):
    ticks, news = SHAPES[shape](TICKS), SHAPES[shape](NEWS)
    batch, announced = Batch.trades("A", TS, PRICES), Batch.announcements("A", at(DAY, "16:19:30"), surprise=5)
    assert study(ticks, announcements=news).days == study(batch, announcements=announced).days
    assert backtest(ticks, news, refit=False).trades == backtest(batch, announced, refit=False).trades != []


def test_every_table_comes_as_a_frame_with_datetimes_in_the_markets_zone():
    from replay import backtest as backtests
    from replay import study as studies

    days, trades = study(TICKS, announcements=NEWS), backtest(TICKS, NEWS, refit=False)
    for result, names in (days, studies.TABLES), (trades, backtests.TABLES):
        assert len(repr(result)) < 120
        for name in names:
            assert len(result.to_pandas(name)) == len(result.to_polars(name)) == len(result.table(name))
    extended = days.to_pandas().iloc[1]
    assert (extended.date, f"{extended.peak_time:%H:%M %Z}") == (pd.Timestamp(DAY), "16:20 EST")
    assert trades.to_polars("trades").schema["open_time"] == pl.Datetime("ns", NEW_YORK)


@pytest.mark.parametrize("convert", [lambda frame: frame, lambda frame: pl.from_pandas(frame.reset_index())])
def test_daily_prices_and_factors_come_as_frames(convert):
    market = stocks.factors()
    dates = pd.DatetimeIndex(market.dates, name="Date")
    closes = pd.DataFrame({"ACME": stocks.stock(market, jumps=[(200, 0.1)]).closes}, dates)
    result = idiosyncratic(convert(closes), convert(pd.DataFrame(dict(market.returns), dates)))
    assert result.to_pandas().date.tolist() == [dates[200]]
    assert len(repr(result)) < 120


def test_cleaned_ticks_and_records_come_as_frames():
    spoilt = TICKS.assign(price=TICKS.price.where(TICKS.index != 5, -1.0))
    with pytest.warns(UserWarning, match="negative prices are dropped"):
        ticks = frames.cleaned_ticks(spoilt)
    assert ticks.time.tolist() == TICKS.time.drop(5).tolist()
    found = frames.records(TICKS, announcements=NEWS, library="polars")
    assert {"jump", "signal", "fill"} <= set(found["type"])
    assert f"{found.filter(type='jump')['time'][0]:%H:%M}" == "16:20"


def test_times_with_no_zone_give_a_warning_that_names_the_zone_taken():
    with pytest.warns(UserWarning, match=NEW_YORK):
        study(TICKS.assign(time=TICKS.time.dt.tz_localize(None)))


def test_something_that_is_no_table_is_refused_by_name():
    with pytest.raises(InputError, match="not int"):
        study(5)


def test_a_series_of_prices_is_read_from_a_dict_and_asks_for_one():
    series = TICKS.set_index("time").price
    assert repr(study({"A": series})) == repr(study(TICKS))
    assert repr(study(TICKS)).startswith("<Study of 1 symbol:")
    with pytest.raises(InputError, match="in a dict"):
        study(series)
