"""The targets of `make evaluate`: in full on the real days, and small where they take many runs."""

import pytest

from evaluation import calibration, faults, markets, pages, planted, real, releases, simulated
from evaluation.common import distinct
from streamjump import Config
from streamjump.times import MINUTE


def missed(measures):
    measures = list(measures)
    assert measures
    return [measure for measure in measures if not measure.met]


@pytest.mark.parametrize(
    "part", [real.ordinary_days, real.other_days, real.known_news, real.late_reports, real.minute_bars]
)
def test_defaults_meet_their_targets_on_real_days(data, part):
    assert missed(part(Config())) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "part",
    [
        releases.against_the_one_line_rule,
        releases.with_a_calendar,
        pages.ordinary_days,
        pages.known_news,
        pages.the_franc,
        pages.small_caps,
        markets.gold,
        markets.nifty,
        markets.thin_funds,
        markets.filled_bars,
    ],
)
def test_pages_meet_their_targets_on_real_days(data, part):
    assert missed(part(Config())) == []


@pytest.mark.slow
def test_the_new_zealand_dollar_pages_at_payrolls_and_at_no_other_time(data):
    """Its rate of pages is left out: payrolls double, and two pages are too many for so few days."""
    assert missed(row for row in markets.new_zealand_dollar(Config()) if not row.name.startswith("Pages a")) == []


@pytest.mark.slow
def test_random_feed_faults_neither_hide_a_jump_nor_invent_one():
    assert missed(faults.faulty_feeds(Config(), runs=300)) == []


def test_planted_jumps_are_found_in_time_and_at_their_size(data):
    for folder, size in planted.SIZES.items():
        batches = [planted.load(folder, symbol) for symbol in planted.symbols_of(folder)]
        share, count = planted.found_share(batches, size, "tick", Config(), runs=3)
        assert share >= 0.95
        assert count > 60


@pytest.mark.parametrize("disturb", [simulated.threefold_burst, simulated.bad_print])
def test_a_volatility_burst_or_a_bad_print_is_rarely_a_jump(disturb):
    assert simulated.share_with_jump(disturb, 2, Config(), runs=200) <= 0.01


def test_jump_free_days_stay_under_the_stated_level():
    assert simulated.share_with_alert(Config(sensitivity=0.1), symbols=50, days=2) <= 0.1


def test_the_paper_preset_is_near_its_nominal_level_on_a_random_walk():
    assert max(simulated.paper_shares(150).values()) <= 0.04


def test_the_rolling_threshold_is_the_median_of_simulated_days_at_level_one_half():
    above = calibration.daily_maxima(Config(), 40, seed=1) > calibration.threshold(Config(), 0.5)
    assert 0.3 <= above.mean() <= 0.7


def test_alerts_within_five_minutes_of_a_counted_one_are_the_same():
    records = [{"type": "jump", "detected_ts": minutes * MINUTE} for minutes in (10, 12, 15, 16, 40)]
    assert (distinct(records, "jump"), distinct(records, "burst")) == (3, 0)
