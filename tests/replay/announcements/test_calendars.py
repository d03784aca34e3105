"""Vendors' earnings calendars, and what their surprises are. The figures are made up."""

import csv
import io
import json

import pytest

import replay
from streamjump import Batch, InputError
from tests.replay.writing import save
from tests.streamjump.signals.market import at

DAY = "2024-02-01"
CALENDARS = {
    "Finnhub": (
        lambda row: {"earningsCalendar": [row]},
        {"date": DAY, "epsActual": 1.5, "epsEstimate": 1.2, "hour": "amc", "symbol": "ACME", "year": 2024},
    ),
    "IEX": (
        lambda row: {"symbol": "ACME", "earnings": [row]},
        {"actualEPS": 1.5, "consensusEPS": 1.2, "announceTime": "AMC", "EPSSurpriseDollar": 0.3, "EPSReportDate": DAY},
    ),
    "Nasdaq": (
        lambda row: {"data": {"headers": {"eps": "EPS"}, "rows": [row]}, "status": {"rCode": 200}},
        {
            "asOf": "Thu, Feb 1, 2024",
            "eps": "$1.50",
            "surprise": "25",
            "time": "time-after-hours",
            "epsForecast": "$1.20",
        },
    ),
    "Alpha Vantage": (
        lambda row: {"annualEarnings": [{"fiscalDateEnding": "2023-12-31", "reportedEPS": "5"}], "quarterly": [row]},
        {"fiscalDateEnding": "2023-12-31", "reportedDate": DAY, "reportedEPS": "1.5", "estimatedEPS": "1.2"},
    ),
    "Financial Modeling Prep": (
        lambda row: [row],
        {"date": DAY, "symbol": "ACME", "eps": 1.5, "epsEstimated": 1.2, "time": "amc", "revenue": 9e8},
    ),
    "EODHD": (
        lambda row: {"type": "Earnings", "earnings": [row]},
        {"code": "ACME", "report_date": DAY, "date": "2023-12-31", "actual": 1.5, "estimate": 1.2, "percent": 25},
    ),
    "Benzinga": (
        lambda row: {"earnings": [row]},
        {"date": DAY, "ticker": "ACME", "eps": "1.5", "eps_est": "1.2", "revenue_surprise_percent": "0.9"},
    ),
}


@pytest.mark.parametrize("form", ["csv", "json", "indented"])
@pytest.mark.parametrize("vendor", CALENDARS)
def test_a_vendors_calendar_gives_the_release_from_json_as_from_csv(read, vendor, form):
    wrap, row = CALENDARS[vendor]
    csv.writer(table := io.StringIO()).writerows([row.keys(), row.values()])
    text = table.getvalue() if form == "csv" else json.dumps(wrap(row), indent=1 if form == "indented" else None)
    assert read(text, name="ACME.txt").rows == [("ACME", at("00:00"), "date", 1.5, 1.2, None, None)]


@pytest.mark.parametrize(
    ("headings", "cells", "surprise", "relative"),
    [
        ("surprise", "4", 4, False),
        ("eps,estimate,sue", "1.04,1,4", 4, False),
        ("eps,estimate,stdev,surprise", "1.04,1,0.01,4", 4, False),
        ("eps,estimate,stdev,surprise", "1.04,1,0.02,4", None, False),
        ("eps,estimate,surprise", "0.13,0.12,5.1", None, False),
        ("eps,whisper,surprise", "1.04,1,4", None, False),
        ("eps,estimate,surprisePercent", "1.04,1,4", 0.04, True),
        ("eps,estimate,stdev,surprisePercent", "1.04,1,0.02,4", None, False),
        ("EPS Surprise", "4%", 0.04, True),
    ],
)
def test_a_surprise_is_standardized_only_where_the_file_shows_it(read, headings, cells, surprise, relative):
    found = read(f"symbol,time,{headings}\nACME,{DAY} 16:05,{cells}\n")
    assert (found.rows[0][-1], found.relative) == (surprise, [relative])


def test_a_surprise_in_json_without_a_type_is_looked_into_too(read):
    found = read(json.dumps([{"symbol": "ACME", "time": f"{DAY} 16:05", "actual": 1.04, "estimate": 1, "surprise": 4}]))
    assert found.rows[0][3:] == (1.04, 1, None, None)


def test_a_column_that_the_user_calls_the_surprise_is_taken_as_standardized(read):
    found = read(f"symbol,time,eps,estimate,score\nACME,{DAY} 16:05,1.04,1,2.5\n", columns={"surprise": "score"})
    assert found.rows[0][-1] == 2.5


def test_each_column_flag_goes_to_the_files_that_have_that_column(tmp_path):
    prices = save(tmp_path / "prices.csv", f"symbol,time,Kurs\nACME,{DAY} 16:06,50\n")
    earnings = save(tmp_path / "earnings.csv", f"Firma,Tag,Uhr,Ist,Soll\nACME,{DAY},16:05,1.5,1.2\n")
    columns = {"price": "Kurs", "symbol": "Firma", "time": "Tag+Uhr", "actual": "Ist", "estimate": "5"}
    batch = Batch.concat(list(replay.read(prices, announcements=earnings, columns=columns)))
    assert batch.ts.tolist() == [at("16:05"), at("16:06")]
    assert (batch.actual[0], batch.estimate[0], batch.price[1]) == (1.5, 1.2, 50)
    with pytest.raises(InputError, match="--column stdev=Streuung: no table of announcements"):
        replay.read(prices, announcements=earnings, columns=columns | {"stdev": "Streuung"})
