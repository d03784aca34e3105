import pytest

from replay.announcements import read_announcements
from streamjump import InputError
from streamjump.codes import DATE_ONLY
from tests.streamjump.signals.market import at

DETAIL = """TICKER,OFTIC,ESTIMATOR,ANALYS,FPI,MEASURE,VALUE,ANNDATS,ANNTIMS,FPEDATS,ANNDATS_ACT,ANNTIMS_ACT,ACTUAL
AC1,ACME,1,11,6,EPS,1.00,20240110,09:12:00,20231231,20240201,16:05:00,1.5
AC1,ACME,1,11,6,EPS,0.50,20231201,09:12:00,20231231,20240201,16:05:00,1.5
AC1,ACME,1,11,6,EPS,1.49,20240201,16:40:00,20231231,20240201,16:05:00,1.5
AC1,ACME,2,0,6,EPS,1.10,20240201,10:15:00,20231231,20240201,16:05:00,1.5
AC1,ACME,3,0,6,EPS,1.20,20240115,08:01:00,20231231,20240201,16:05:00,1.5
AC1,ACME,4,44,1,EPS,4.00,20240115,08:01:00,20231231,20240201,16:05:00,4.5
AC1,ACME,4,44,6,SAL,900,20240115,08:01:00,20231231,20240201,16:05:00,950
AC1,ACME,4,44,6,EPS,1.30,20240215,08:01:00,20240331,,,
BE2,,4,44,6,EPS,0.30,20240115,08:01:00,20231231,20240202,,0.2
BE2,,5,55,6,EPS,0.21,20240202,08:01:00,20231231,20240202,,0.2
"""
SUMMARY = """ticker,oftic,statpers,measure,fiscalp,fpi,numest,meanest,stdev,fpedats,actual,anndats_act,anntims_act
AC1,ACME,2024-01-18,EPS,QTR,6,12,1.12,0.04,2023-12-31,1.5,2024-02-01,16:00:00
AC1,ACME,2023-12-14,EPS,QTR,6,11,1.05,0.07,2023-12-31,1.5,2024-02-01,16:00:00
AC1,ACME,2024-02-15,EPS,QTR,6,12,1.48,0.01,2023-12-31,1.5,2024-02-01,16:00:00
AC1,ACME,2024-01-18,EPS,ANN,1,12,4.10,0.10,2023-12-31,4.5,2024-02-01,16:00:00
"""


def test_detail_takes_each_analysts_last_quarterly_forecast_before_the_release(read):
    found = read(DETAIL)
    assert found.rows == [
        ("ACME", at("16:05"), "exact", 1.5, 1.1, 0.1, None),
        ("BE2", at("2024-02-02 00:00"), "date", 0.2, 0.3, None, None),
    ]
    assert found.rejected == {}


def test_summary_takes_the_last_consensus_before_the_release(read):
    assert read(SUMMARY).rows == [("ACME", at("16:00"), "approximate", 1.5, 1.12, 0.04, None)]


def test_a_release_with_no_earlier_forecast_has_no_consensus(read):
    header, *rows = SUMMARY.splitlines()
    assert read(f"{header}\n{rows[2]}\n").rows[0][3:6] == (1.5, None, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [(SUMMARY.replace("QTR,6", "ANN,1"), "no released quarter"), (DETAIL.replace("ANNDATS_ACT", "X"), "ANNDATS_ACT")],
)
def test_a_file_without_what_is_needed_says_what_that_is(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_real_detail_gives_the_known_consensus(data):
    batch = read_announcements(data / "ibes-detail" / "IBES.csv")
    release = batch[batch.ts == at("2020-01-28 00:00")]
    assert (batch.symbols.names, batch.rejected) == (["AAPL"], {})
    assert release.flag.item() & DATE_ONLY
    figures = release.price.item(), release.size.item(), release.ask.item()
    assert figures == pytest.approx((1.2475, 1.1364, 0.0250), abs=5e-5)
