import jsonschema
import pytest

from replay.idiosyncratic import TABLES
from tests.connectors.cli.test_study import SCHEMA
from tests.replay.idiosyncratic import stocks
from tests.replay.idiosyncratic.test_probability import DAYS, planted

MARKET = stocks.factors(900, crash=(400, -0.1))


@pytest.fixture
def command(tmp_path):
    (tmp_path / "three.csv").write_text(stocks.french_text(MARKET, ("Mkt-RF", "SMB", "HML", "RF")))
    (tmp_path / "momentum.csv").write_text(stocks.french_text(MARKET, ("Mom",)))
    (tmp_path / "ACME.csv").write_text(stocks.price_text(stocks.stock(MARKET, jumps=[(702, 0.15)])))
    factors = ["--factors", tmp_path / "three.csv", "--factors", tmp_path / "momentum.csv"]
    return ["idiosyncratic", tmp_path / "ACME.csv", *factors]


@pytest.mark.parametrize(("flags", "day"), [([], 702), (["--rule", "bipower"], 702), (["--weekly"], 704)])
def test_the_firms_jump_is_the_only_record_and_the_markets_crash_is_none(cli, command, flags, day):
    result = cli(*command, *flags)
    (record,) = result.rows()
    assert (record["type"], record["symbol"], record["date"]) == ("idiosyncratic_jump", "ACME", str(MARKET.dates[day]))
    jsonschema.validate(record, SCHEMA)
    assert "factors: Mkt-RF, SMB, HML, Mom" in result.err


def test_predictors_give_portfolios_on_a_terminal_and_on_the_page(cli, tmp_path):
    prices, predictors = planted(0.9, 1.0)
    predictors.to_csv(tmp_path / "risk.csv")
    (tmp_path / "factors.csv").write_text(stocks.french_text(stocks.factors(DAYS)))
    (tmp_path / "prices").mkdir()
    for symbol, closes in prices.items():
        (tmp_path / "prices" / f"{symbol}.csv").write_text(stocks.price_text(closes))
    inputs = tmp_path / "prices", "--factors", tmp_path / "factors.csv", "--predictors", tmp_path / "risk.csv"
    lines = cli("idiosyncratic", *inputs, "--format", "table", "--report", tmp_path / "page.html").out.splitlines()
    assert [line.split()[0] for line in lines if " 5-1 " in line] == ["day", "week", "month"]
    assert len(lines) < 40 and max(map(len, lines)) <= 120
    assert "Portfolios by predicted chance" in (tmp_path / "page.html").read_text()


def test_summaries_come_on_request(cli, command, tmp_path):
    rows = cli(*command, "--table", "split", "--export", tmp_path / "out").rows()
    assert [row["total"] for row in rows] == pytest.approx([row["jump"] + row["diffusive"] for row in rows])
    assert {file.name for file in (tmp_path / "out").iterdir()} == {f"{name}.csv" for name in TABLES}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--window", 2000], "nothing to test"),
        (["--min-price", 1e6], "no stock cost"),
        (["--table", "portfolios"], "needs --predictors"),
        (["--threshold", 0], "positive"),
        (["--column", "Close"], "ROLE=NAME"),
        (["--column", "price=Last"], "no column called Last"),
    ],
)
def test_a_mistake_exits_with_2_and_its_cause(cli, command, flags, message):
    result = cli(*command, *flags)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_folder_of_real_prices_with_frenchs_zipped_files(cli, data, tmp_path):
    three, momentum = (
        data / "french-factors" / "2024" / f"F-F_{name}_daily_CSV.zip"
        for name in ("Research_Data_Factors", "Momentum_Factor")
    )
    flags = "--factors", three, "--factors", momentum, "--report", tmp_path / "jumps.html"
    result = cli("idiosyncratic", data / "yahoo-daily", *flags)
    assert "factors: Mkt-RF, SMB, HML, Mom" in result.err
    assert f"{len(result.rows())}</b>jumps" in (tmp_path / "jumps.html").read_text()
