import orjson

from connectors.paging import wording
from connectors.paging.backlog import Backlog, Page
from streamjump.cojumps import with_cojumps
from tests.connectors.paging.records import TS, page, storm
from tests.connectors.tools import alert


def posted(records, signal=None, stale=()):
    backlog = Backlog()
    for record in records:
        backlog.add(Page(record, 0, 600, signal=signal))
    for record in stale:
        backlog.add(Page(record, 0, -1))
    return orjson.loads(wording.body(backlog.take(0), lambda _: "Asia/Tokyo"))


def test_post_leads_with_symbol_move_price_local_time_and_announcement():
    record = page(change=-0.25, announcement_id="s1", announcement_ts=TS - 8 * 10**9, seconds_after_announcement=8.0)
    post = posted([record], {"actual": 1.02, "estimate": 1.14, "timing": "exact"})
    assert post["text"] == (
        "ACME -25.00% to 75 (from 100) at 17:13:20 EST on 2023-11-14, 8 s after its earnings announcement "
        "(1.02 against an estimate of 1.14); jump, 14.4 times its usual day, after hours (episode e1)"
    )
    assert post["streamjump"]["pages"] == [{"id": record["id"], "symbol": "ACME", "move": record["move"]}]


def test_stored_record_without_a_zone_takes_that_of_its_market():
    assert "to 103 (from 100) at 07:13:20 JST on 2023-11-15" in posted([alert()])["text"]


def test_page_tells_of_its_whole_move_and_an_alert_that_a_filter_picked_of_its_own_step():
    step = {"size": -0.01, "price_before": 94.19, "price_after": 93.25}
    assert posted([page(change=-0.07, **step)])["text"].startswith("ACME -7.00% to 93.25 (from 100.27) ")
    assert posted([page(change=-0.07, page=False, **step)])["text"].startswith("ACME -1.00% to 93.25 (from 94.19) ")


def test_symbol_mentions_nobody_and_starts_no_line():
    post = posted([page("<!channel> A&B\n\x1b")])
    assert post["text"].startswith(r"&lt;!channel&gt; A&amp;B\n\x1b +3.00%")
    assert (post["mrkdwn"], post["unfurl_links"]) == (False, False)


def test_storm_names_the_outlier_then_the_market_and_fits_one_message_that_lists_every_id():
    post = posted(with_cojumps([*storm(500), page("WORST", -0.25)]), stale=storm(300, episode="old"))
    lines = post["text"].splitlines()
    assert lines[0].startswith("WORST -25.00%")
    assert lines[1].startswith("Market-wide move at 17:13:20 EST on 2023-11-14: 501 symbols, 0 up and 501 down")
    assert lines[2].startswith("S499 ")
    assert lines[-2].startswith("501 pages in all. Next: S495 ")
    assert lines[-1].startswith("Stale, too old to act on: 300 pages")
    assert len(post["text"]) < 4000
    assert (len(post["streamjump"]["pages"]), len(post["streamjump"]["stale"])) == (502, 300)


def test_cojump_leads_when_no_symbol_stands_out_and_otherwise_names_that_symbol_first():
    assert posted(with_cojumps(storm(20)))["text"].startswith("Market-wide move")
    *_, cojump = with_cojumps([*storm(20), page("WORST", -0.25)])
    assert posted([cojump])["text"].startswith("WORST -25.00%, far beyond the rest. Market-wide move")


def test_move_that_paged_twice_is_told_once_at_its_largest():
    post = posted([page(change=0.03), page(change=0.07)])
    assert [line.split()[1] for line in post["text"].splitlines()] == ["+7.00%"]
    assert len(post["streamjump"]["pages"]) == 2
