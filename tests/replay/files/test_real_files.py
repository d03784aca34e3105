"""The real samples. Row counts and expected values come from the files themselves, read with other tools."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

import replay
from streamjump import Batch, Config, Engine
from streamjump.codes import QUOTE, TRADE
from streamjump.reasons import USED
from streamjump.ticks.hours import CLOSED
from streamjump.ticks.settings import Cleaning
from tests.replay.writing import ns, read

pytestmark = pytest.mark.slow

ONE_EVENT_A_ROW = {
    "afterhours-smallcap-ticks": "*.gz",
    "dailytaq-2018": "*",
    "dailytaq-2026": "*",
    "earnings-1min": "*/*.zip",
    "earnings-nvda-1s": "*/*.zip",
    "highfrequency": "*.gz",
    "lean-fx-2014": "*/*.zip",
    "lean-ticks-2013": "*/*.zip",
    "macro-1s": "*/*.zip",
    "ordinary-1s": "*/*.zip",
    "wrds-ms-etr": "*.gz",
    "yahoo-daily": "*.csv",
}


def rows_in(path):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            return sum(len(archive.read(name).splitlines()) for name in archive.namelist())
    lines = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).splitlines()
    return len(lines) - 1 - lines[-1].startswith(b"END")


@pytest.mark.parametrize("folder", ONE_EVENT_A_ROW)
def test_every_row_is_used_or_counted_and_none_is_bad(data, folder):
    files, engine, reading = sorted((data / folder).glob(ONE_EVENT_A_ROW[folder])), Engine(), replay.read(data / folder)
    shut = 0
    for batch in reading:
        assert not batch.rejected
        trace = engine.trace(batch)[1]
        shut += np.count_nonzero((trace["reason"] == USED) & (trace["session"] == CLOSED))
    engine.flush()
    summary = engine.summary()
    assert [source.name for source in reading.sources] == list(map(str, files))
    assert summary["used"] + sum(summary["dropped"].values()) == summary["events"] == sum(map(rows_in, files))
    assert shut < 0.01 * summary["events"], "a wrong zone"
    assert not summary["dropped"].keys() & {"late", "ahead_of_time"}


def test_lobster_gives_a_quote_for_each_message_and_a_trade_for_each_execution(data):
    messages, book = map(pd.read_csv, sorted((data / "lobster-amzn").iterdir()))
    batch = Batch.concat(list(replay.read(data / "lobster-amzn")))
    assert batch.price[batch.kind == TRADE].tolist() == (messages.Price[messages.Type >= 4] / 10_000).tolist()
    assert batch.ask[batch.kind == QUOTE].tolist() == (book.BestAsk / 10_000).tolist()
    assert np.abs(batch.ts[batch.kind == QUOTE] - ns("2012-06-21T00:00-04:00") - messages.Time * 1e9).max() < 1
    assert not batch.rejected


@pytest.mark.parametrize("schema", ["trades", "tbbo", "mbp-1"])
def test_dbn_gives_what_databentos_own_decoder_gives(data, schema):
    import databento_dbn as dbn

    path = data / "databento-dbn" / f"test_data.{schema}.v3.dbn.zst"
    decoder = dbn.DBNDecoder(compression=dbn.Compression.ZSTD)
    decoder.write(path.read_bytes())
    expected = []
    for record in decoder.decode()[1:]:
        expected += [(record.ts_event, record.levels[0].bid_px / 1e9)] if schema != "trades" else []
        expected += [(record.ts_event, record.price / 1e9)] if schema != "mbp-1" else []
    assert [(event["ts"], event.get("bid", event.get("price"))) for event in read(path).events] == expected != []


def test_highfrequencys_cleaning_keeps_the_same_trades_and_differs_in_two_known_ways(data):
    """It also drops the opening auction, and on one stamp it takes the median where the engine takes the mean."""
    theirs = pd.read_csv(data / "highfrequency" / "sampleTData.csv.gz")
    theirs = theirs.PRICE.set_axis(pd.to_datetime(theirs.DT).dt.as_unit("ns").astype("int64"))
    raw = Batch.concat(list(replay.read(data / "highfrequency" / "sampleTDataRaw.csv.gz")))

    def cleaned(**settings):
        trace = Engine(Config(cleaning=Cleaning(venues=("N",), extended_hours=False, **settings))).trace(raw)[1]
        used = trace[trace["reason"] == USED]
        return pd.Series(used["price"]).groupby(used["ts"])

    openings = cleaned().size().index.difference(theirs.index)
    assert pd.to_datetime(openings).strftime("%d %H:%M:%S").tolist() == ["02 14:30:00", "03 14:30:00"]
    ours = cleaned(excluded_conditions=Cleaning().excluded_conditions + "O")
    assert ours.size().index.tolist() == theirs.index.tolist()
    assert np.allclose(ours.median(), theirs, rtol=0, atol=1e-9)
    gaps = (ours.mean() - theirs).abs()
    assert (ours.nunique()[gaps > 1e-9] > 1).all()
    assert (len(theirs), (gaps > 1e-9).sum(), round(gaps.max(), 3)) == (7168, 499, 0.037)
