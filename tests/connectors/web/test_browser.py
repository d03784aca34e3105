"""The live page in Chromium."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from connectors.web import LivePage, board
from streamjump.records import make_record
from tests.connectors.paging.records import TS, page, storm
from tests.connectors.report.conftest import browser  # noqa: F401

expect.set_options(timeout=60_000)


@pytest.fixture
def live():
    with LivePage(0, "Test feed") as served:
        yield served


@pytest.fixture
def tab(browser):  # noqa: F811
    """A tab that may ask for nothing beyond loopback, raise no error and open no dialog."""
    context = browser.new_context()
    opened = context.new_page()
    complaints = []
    opened.on("request", lambda request: urlsplit(request.url).hostname == "127.0.0.1" or complaints.append(request))
    opened.on("console", lambda message: "net::ERR" in message.text or complaints.append(message.text))
    for event in ("pageerror", "dialog"):
        opened.on(event, lambda what: complaints.append(str(what)))
    yield opened
    context.close()
    assert complaints == []


def names(tab):
    return tab.locator("article h3")


def test_pages_come_worst_first_each_with_its_drawn_move_and_filters_narrow_them(tab, live):
    tab.goto(live.url)
    expect(tab.locator("#empty")).to_be_visible()
    live.submit([page("SMALL", 0.02, seconds=90), page("WORST", -0.1), page("QUIET", 0.001, page=False, path=None)])
    live.submit([page("WORST", -0.25)])
    expect(tab.locator("article .change")).to_have_text(["-25.00%", "+2.00%"])
    expect(tab.locator("article").first).to_contain_text("100.00 → 75.0017:13:20 EST")
    expect(tab.locator("article svg path.price")).to_have_count(2)
    tab.select_option("[name=order]", "newest")
    expect(names(tab)).to_have_text(["SMALL", "WORST"])
    tab.select_option("[name=show]", "all")
    tab.select_option("[name=direction]", "up")
    expect(names(tab)).to_have_text(["SMALL", "QUIET"])
    tab.fill("[name=symbols]", "q*, w")
    expect(names(tab)).to_have_text(["QUIET"])
    tab.reload()
    expect(names(tab)).to_have_text(["QUIET"])
    tab.fill("[name=least]", "1")
    expect(tab.locator("#empty")).to_have_text("No move passes these filters.")


def test_card_gains_its_announcement_and_its_fills_as_they_come(tab, live):
    figures = {"side": "short", "reason": "forecast", "predicted_return": -0.05, "actual": 1.02, "estimate": 1.14}
    signal = make_record("signal", "ACME", TS, (), figures)
    fill = {"signal_id": signal["id"], "execution": "bbo", "action": "close", "price": 93.5, "return": 0.02}
    tab.goto(live.url)
    live.submit([signal, page(announcement_id=signal["id"], announcement_ts=TS, seconds_after_announcement=2.0)])
    expect(tab.locator(".announcement")).to_contain_text("2 s before the move1.02 against an estimate of 1.14")
    live.submit([make_record("fill", "ACME", TS, (), fill)])
    expect(tab.locator(".announcement td")).to_have_text(["–", "93.50", "+2.00%"])


def test_later_alerts_continue_the_line_and_those_of_moves_that_never_paged_are_only_counted(tab, live):
    live.submit([page(change=-0.05), page(change=-0.07, seconds=10, page=False), page("QUIET", 0.001, page=False)])
    tab.goto(live.url)
    expect(tab.locator("article")).to_contain_text("-5.00%100.00 → 95.00")
    expect(tab.locator(".later")).to_have_text("Then -7.00% by 17:13:31")
    expect(tab.locator(".chart .y")).to_have_text(["95.00", "100.00", "93.00"])
    expect(tab.locator("#minor-count")).to_have_text("· 1 other did not")
    expect(tab.locator("#tape bdi")).to_have_text(["ACME", "ACME"])


def test_new_page_that_ranks_low_is_named_above_the_list(tab, live):
    live.submit([page("WORST", -0.25)])
    tab.goto(live.url)
    expect(names(tab)).to_have_text(["WORST"])
    expect(tab.locator("#latest")).to_be_hidden()
    live.submit([page("SMALL", 0.02, seconds=600)])
    expect(tab.locator("#latest")).to_have_text("Latest page: SMALL +2.00% at 17:23:20")
    tab.click("#latest")
    expect(names(tab)).to_have_text(["SMALL", "WORST"])


def test_phone_shows_the_first_card_without_scrolling_and_the_filters_on_request(tab, live):
    live.submit([page("UP", 0.05), page("DOWN", -0.02)])
    tab.set_viewport_size({"width": 360, "height": 640})
    tab.goto(live.url)
    expect(tab.locator("article").first).to_be_in_viewport(ratio=1)
    tab.click("#unfold")
    tab.select_option("[name=direction]", "down")
    expect(names(tab)).to_have_text(["DOWN"])
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_five_thousand_pages_at_once_show_the_outlier_then_the_market(tab, live):
    tab.goto(live.url)
    live.submit([*storm(4999), page("WORST", -0.25)])
    expect(tab.locator("#count")).to_have_text("5,001 moves paged")
    assert names(tab).all_inner_texts()[:3] == ["WORST", "Market-wide move", "S4998"]
    tab.click("#more")
    expect(names(tab)).to_have_count(100)
    tab.fill("[name=symbols]", "S1234")
    expect(names(tab)).to_have_text(["S1234"])


def test_symbols_stay_text_and_odd_fields_break_nothing(tab, live):
    symbols = ["<img src=x onerror=alert(1)>", "</script>&amp;", "__proto__", "W" * 64]
    tab.set_viewport_size({"width": 380, "height": 700})
    tab.goto(live.url)
    live.submit(page(name, 0.1 - 0.01 * n, timezone="No/Where", path=[1, ["x", 2]]) for n, name in enumerate(symbols))
    expect(names(tab)).to_have_text(symbols)
    assert tab.locator("main img").count() == 0
    assert tab.evaluate("document.documentElement.scrollWidth") <= 380


def test_page_shows_the_state_of_the_feed_and_outlives_its_server(tab, monkeypatch):
    feed = tab.locator("#feed")
    with LivePage(0, "First") as first:
        first.submit([page("BEFORE", 0.05)])
        first.feed_alive(events=1234, ts=TS)
        tab.goto(first.url)
        expect(feed).to_have_text("Live")
        expect(tab.locator("#progress")).to_have_text("1,234 events · latest at 17:13:20 EST")
        monkeypatch.setattr(board, "SILENT_SECONDS", 0.0)
        expect(feed).to_contain_text("Feed silent")
        first.feed_lost("reconnecting to <Vendor>")
        expect(feed).to_have_text("Feed down: reconnecting to <Vendor>")
    expect(feed).to_contain_text("Connection to streamjump lost")
    with LivePage(urlsplit(first.url).port, "Second") as second:
        second.submit([page("BEFORE", 0.05), page("AFTER")])
        expect(names(tab)).to_have_text(["BEFORE", "AFTER"])
        expect(feed).to_have_text("Waiting for the feed")
