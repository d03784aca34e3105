import pytest

from connectors.paging.selection import Selection, is_shown
from connectors.settings.paging import TailSettings
from tests.connectors.paging.records import page
from tests.connectors.tools import alert

SIGNAL = {"type": "signal", "symbol": "ACME", "id": "s1"}


def claims(records, **settings):
    return list(map(Selection(TailSettings(**settings)).claim, records))


@pytest.mark.parametrize(
    ("settings", "record", "shown"),
    [
        ({}, SIGNAL, True),
        ({"symbols": "X, ACME"}, alert(), True),
        ({"symbols": "ACM"}, alert(), False),
        ({"symbols": "AC*"}, alert(), True),
        ({"symbols": "A[1]"}, alert("A[1]"), True),
        ({"min_size": 0.02}, alert(size=-0.02), True),
        ({"min_size": 0.02}, alert(size=0.019), False),
        ({"min_size": 0.02}, SIGNAL, False),
        ({"types": "signal"}, alert(), False),
    ],
)
def test_filters_choose_by_symbol_type_and_absolute_size(settings, record, shown):
    assert is_shown(record, TailSettings(**settings)) is shown


def test_move_pages_once_through_other_detectors_and_repeats():
    records = [alert(), alert(first=False, detector="lee_mykland"), alert(), alert(episode="e2"), alert("OTHER")]
    assert claims(records) == [True, False, False, True, True]


def test_burst_pages_only_on_request_and_then_its_jump_does_not():
    records = [alert(kind="burst"), alert(), SIGNAL, SIGNAL]
    assert claims(records) == [False, True, False, False]
    assert claims(records, types="jump,burst,signal") == [True, False, True, False]


def test_episode_that_grows_past_the_least_size_pages_then():
    records = [alert(size=0.01), alert(size=0.03, first=False), alert(size=0.04, first=False)]
    assert claims(records, min_size=0.02) == [False, True, False]


def test_start_in_the_middle_of_an_episode_does_not_page_again():
    assert claims([alert(first=False)]) == [False]


def test_record_with_page_is_picked_by_that_field_once_and_again_when_its_move_doubles():
    doubled = page(change=0.06, first_in_episode=False)
    records = [page(change=0.001, page=False), page(kind="burst"), page(kind="burst"), doubled, SIGNAL]
    assert claims(records) == [False, True, False, True, False]
    assert claims(records, symbols="OTHER") == [False] * 5


@pytest.mark.parametrize("settings", [{"types": "jump"}, {"min_size": 0.0005}])
def test_types_or_least_size_pick_the_first_jump_of_an_episode_whatever_page_says(settings):
    records = [page(change=0.001, page=False), page(change=0.06, first_in_episode=False), page("B", kind="burst")]
    assert claims(records, **settings) == [True, False, False]
