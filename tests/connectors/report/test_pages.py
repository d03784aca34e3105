"""Each command's page, in a real browser."""

import pytest

from replay.simulate import Simulation
from streamjump import Batch
from streamjump.wire import encode
from tests.replay.idiosyncratic import stocks
from tests.replay.study.markets import at, trades

MISPLACED_LABELS = """() => [...document.querySelectorAll('svg')].flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')].map(text => [text.textContent, text.getBoundingClientRect()]);
    const overlap = (a, b) =>
        a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 3 && b.top < a.bottom - 3;
    return labels.filter(([, box], i) => box.left < frame.left - 2 || box.right > frame.right + 2
        || labels.some(([, other], j) => j < i && overlap(box, other))).map(([text]) => text);
})"""


def write(path, batch):
    path.write_bytes(b"\n".join(encode(batch)))
    return path


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    simulation = Simulation(symbols=3, days=5, start="15:00", end="18:35", trade_rate=0.2, jumps=0, seed=3)
    late_report = Batch.trades("SIM001", at("2024-02-01", "15:30"), 100.0, conditions="Z")
    return write(tmp_path_factory.mktemp("market") / "market.jsonl", Batch.merge([simulation.batch(), late_report]))


def checked(visit, path):
    """The page's headings, once its layout has been checked on a desk and on a phone."""
    assert path.stat().st_size < 500_000
    for width in (390, 1200):
        page = visit(path, width)
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(MISPLACED_LABELS) == []
    assert not {"nan", "inf", "none%"} & set(page.inner_text("body").lower().split())
    return page, page.locator("h2").all_inner_texts()


def test_replay_draws_every_move_and_prints_the_same_records(cli, visit, market, tmp_path):
    plain, drawn = cli("replay", market), cli("replay", market, "--report", tmp_path / "page.html")
    assert (drawn.status, drawn.out) == (0, plain.out)
    page, headings = checked(visit, tmp_path / "page.html")
    assert headings[:2] == ["Prices and alerts", "Alerts up close"]
    assert headings[2:] == ["Simulated strategy returns", "What cleaning dropped", "How this page was made"]
    jumps = {(row["symbol"], row["episode"]) for row in plain.rows() if row["type"] == "jump"}
    moves = {(row["symbol"], row["episode"]) for row in plain.rows() if row["type"] in ("jump", "burst")}
    assert page.locator("circle.jump").count() == len(jumps) > 2
    assert page.locator(".small svg").count() == len(moves)
    assert page.locator("path.news").count() == market.read_text().count("announcement")
    assert page.locator("svg[aria-label^='Test statistic'] path.limit").count() == 3
    assert "Trade reported late" in page.inner_text(".bars")


def test_study_draws_jump_days_above_the_diagonal(cli, visit, market, tmp_path):
    days = cli("study", market, "--report", tmp_path / "page.html").rows()
    page, headings = checked(visit, tmp_path / "page.html")
    assert {"Which days had a jump", "How often", "Do symbols jump together?", "Prices and alerts"} <= set(headings)
    scatter = page.locator("svg[aria-label*='extended session']")
    jump_days = [day for day in days if day["is_jump"] and day["trading_session"] == "extended"]
    assert scatter.locator("circle").count() == len(jump_days) > 2
    diagonal = scatter.locator("path.guide").bounding_box()
    for dot in (circle.bounding_box() for circle in scatter.locator("circle").all()):
        across = (dot["x"] + dot["width"] / 2 - diagonal["x"]) / diagonal["width"]
        assert dot["y"] + dot["height"] / 2 < diagonal["y"] + (1 - across) * diagonal["height"]


def test_backtest_draws_a_curve_for_each_execution(cli, visit, market, tmp_path):
    assert (
        cli("backtest", market, "--announcements", market, "--no-refit", "--report", tmp_path / "page.html").status == 0
    )
    page, headings = checked(visit, tmp_path / "page.html")
    assert {"Simulated strategy returns", "How fast prices adjust", "Decisions", "Alerts up close"} <= set(headings)
    assert "guess" not in page.inner_text("body")
    assert page.locator("svg[aria-label^='Cumulative'] path.bold").count() == 5


def test_backtest_on_real_bars_shows_risk_and_warns_of_guessed_times(cli, visit, data, tmp_path):
    inputs = data / "earnings-1min" / "amzn", "--announcements", data / "yahoo-earnings"
    cli("backtest", *inputs, "--warm-up", 4, "--report", tmp_path / "page.html")
    page, headings = checked(visit, tmp_path / "page.html")
    assert "Return against risk" in headings
    assert "the time of the news is a guess" in page.inner_text("body")
    assert "Never filled: midquote, bbo, bbo+5s, bbo+10s." in page.inner_text("body")


def test_idiosyncratic_marks_each_jump(cli, visit, tmp_path):
    factors = stocks.factors()
    (tmp_path / "factors.csv").write_text(stocks.french_text(factors))
    (tmp_path / "A.csv").write_text(stocks.price_text(stocks.stock(factors, jumps=[(200, 0.1), (300, -0.1)])))
    cli("idiosyncratic", tmp_path / "A.csv", "--factors", tmp_path / "factors.csv", "--report", tmp_path / "page.html")
    page, headings = checked(visit, tmp_path / "page.html")
    assert {"Returns around jumps", "Where the mean return comes from"} <= set(headings)
    assert page.locator("circle.jump").count() == 2


@pytest.mark.parametrize("command", ["replay", "study"])
def test_odd_prices_still_give_a_page_that_fits_and_has_no_nan(cli, visit, tmp_path, command):
    day, jump = "2024-03-05", [("12:00", 0.02)]
    odd = [
        trades("TINY", day, price=1e-5, jumps=jump),
        trades("HUGE", day, price=7e5, jumps=jump),
        Batch.trades("ONCE", at(day, "12:00"), 5.0),
        Batch.trades("FLAT", [at(day, "12:00"), at(day, "12:01")], 5.0),
    ]
    assert cli(command, write(tmp_path / "odd.jsonl", Batch.merge(odd)), "--report", tmp_path / "page.html").status == 0
    page, _ = checked(visit, tmp_path / "page.html")
    assert page.locator("svg[aria-label^='Price of']").count() == 4


def test_markup_in_a_symbol_or_file_name_stays_text(cli, visit, tmp_path):
    names = ["<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "</title></svg><b>&amp;", "A\x1b[2J"]
    day = "2024-03-05"
    batches = [trades(name, day, jumps=[("16:20", 0.03)], seed=i) for i, name in enumerate(names)]
    path = write(
        tmp_path / "<img src=y>.jsonl",
        Batch.merge([*batches, Batch.announcements(names, at(day, "16:20"), surprise=5)]),
    )
    factors = stocks.factors()
    (tmp_path / "factors.csv").write_text(stocks.french_text(factors))
    (tmp_path / "prices.csv").write_text(stocks.price_text(stocks.stock(factors, jumps=[(200, 0.1)])))
    runs = [
        (["replay", path], names),
        (["study", path], names),
        (["backtest", path, "--announcements", path, "--no-refit"], names),
        (
            ["idiosyncratic", tmp_path / "prices.csv", "--factors", tmp_path / "factors.csv", "--symbol", names[1]],
            names[1:2],
        ),
    ]
    for arguments, shown in runs:
        assert cli(*arguments, "--report", tmp_path / "page.html").status == 0
        page = visit(tmp_path / "page.html")
        assert page.locator("script, img").count() == 0
        captions = page.locator("figcaption b").all_text_contents()
        assert {name.replace("\x1b", "\\x1b") for name in shown} <= set(captions)
