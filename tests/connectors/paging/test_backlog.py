import math

from connectors.paging.backlog import MAX_WAITING, Backlog, Page
from tests.connectors.paging.records import page, storm


def add(backlog, records, now, fresh_for=600):
    for record in records:
        backlog.add(Page(record, now, now + fresh_for, resume=now))


def post(backlog, now):
    taken = backlog.take(now)
    backlog.settle(now)
    return taken


def symbols(pages):
    return [each.record["symbol"] for each in pages]


def test_lone_page_is_due_at_once_and_the_next_a_second_after_its_post():
    backlog = Backlog()
    assert backlog.due_at(0) == math.inf
    add(backlog, [page()], 10)
    assert backlog.due_at(10) <= 10
    post(backlog, 10)
    add(backlog, [page("NEXT")], 10.2)
    assert backlog.due_at(10.2) == 11


def test_storm_of_a_minute_gives_about_ten_posts_and_a_far_larger_move_does_not_wait_for_them():
    backlog, times = Backlog(), []
    for tenth in range(600):
        now = tenth / 10
        add(backlog, [page(f"S{tenth}", 0.25 if tenth == 400 else 0.01)], now)
        if backlog.due_at(now) <= now:
            times.append((now, post(backlog, now).fresh[0].record["symbol"]))
    assert len(times) <= 12
    assert (40.0, "S400") in times


def test_failed_post_merges_with_later_pages_largest_first_and_keeps_the_oldest_place():
    backlog = Backlog()
    add(backlog, [page("FIRST", 0.02)], 1)
    backlog.take(1)
    add(backlog, [page("WORST", -0.25)], 2)
    assert (len(backlog), backlog.oldest.resume) == (2, 1)
    backlog.put_back()
    assert symbols(backlog.take(3).fresh) == ["WORST", "FIRST"]
    add(backlog, [page("LATER")], 4)
    assert backlog.oldest.resume == 1
    backlog.settle(5)
    assert (len(backlog), backlog.oldest.resume) == (1, 4)


def test_page_that_grows_too_old_while_it_waits_is_reported_as_stale():
    backlog = Backlog()
    add(backlog, [page("OLD")], 0)
    add(backlog, [page("NEW")], 500)
    taken = backlog.take(700)
    assert (symbols(taken.fresh), symbols(taken.stale)) == (["NEW"], ["OLD"])


def test_stale_pages_wait_for_the_end_of_the_catch_up_but_not_for_ever():
    backlog = Backlog()
    add(backlog, [page()], 0, fresh_for=-1)
    assert backlog.due_at(0) == 2
    add(backlog, [page("B")], 19, fresh_for=-1)
    assert backlog.due_at(19) == 20


def test_flood_is_bounded_by_counting_the_smallest_and_still_holds_the_oldest_place():
    backlog = Backlog()
    add(backlog, [page("TINY", 0.001)], 0)
    add(backlog, [*storm(MAX_WAITING), page("WORST", 0.5)], 1)
    given_up = backlog.trim(1)
    assert "TINY" in symbols(given_up)
    assert (len(backlog), backlog.oldest.resume) == (MAX_WAITING + 2, 0)
    taken = backlog.take(1)
    assert (taken.fresh[0].record["symbol"], taken.overflow) == ("WORST", len(given_up))
    assert len(taken.fresh) <= MAX_WAITING
