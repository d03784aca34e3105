import math

import numpy as np
import pytest
from scipy.stats import false_discovery_control, norm, t

from replay.simulate import Simulation
from replay.study import significant, study
from streamjump import InputError
from streamjump.stats import preaveraged_test


def test_fdr_keeps_everything_up_to_the_last_p_value_under_its_line():
    p_values = np.array([0.001, 0.045, 0.05, 0.5, 0.9])  # The lines are 0.02, 0.04, 0.06, 0.08 and 0.1.
    assert significant(norm.isf(p_values)).tolist() == [True, True, True, False, False]


@pytest.mark.parametrize(
    ("control", "level", "threshold"),
    [
        ("universal", None, math.sqrt(2 * math.log(100))),
        ("bonferroni", None, norm.isf(0.01 / 100)),
        ("bonferroni", 0.2, norm.isf(0.2 / 100)),
        ("none", None, 1.64485),
    ],
)
def test_each_control_cuts_at_its_threshold_and_untested_days_do_not_count(control, level, threshold):
    statistics = [threshold + 1e-4, threshold - 1e-4, -9, *[0] * 97, *[math.nan] * 900]
    assert np.flatnonzero(significant(statistics, control, level)).tolist() == [0]


def test_no_days_or_one_ordinary_day_give_no_jump():
    assert not significant([]).size
    assert not significant([math.nan]).any()
    assert not significant([0.5], "universal").any()


@pytest.mark.parametrize(("control", "level"), [("holm", None), ("fdr", 10), ("fdr", math.nan), ("universal", 0.1)])
def test_a_bad_control_or_level_is_refused(control, level):
    with pytest.raises(InputError, match=r"control|level"):
        significant([1.0], control, level)


@pytest.mark.slow
def test_on_years_with_few_jumps_uncontrolled_days_are_mostly_spurious_and_fdr_holds_its_level():
    rng = np.random.default_rng(8)
    years, days, n = 40, 252, 2600
    truth = np.zeros((years, days), bool)
    truth[:, [40, 130, 220]] = True
    statistics = np.empty(truth.shape)
    for cell in np.ndindex(truth.shape):
        prices = np.cumsum(rng.normal(size=n)) + rng.normal(size=n)
        prices[rng.integers(100, n - 100) :] += truth[cell] * 1.2 * math.sqrt(n)
        statistics[cell] = preaveraged_test(prices).statistic

    def spurious_share_and_power(control):
        kept = np.array([significant(year, control, subsamples=10) for year in statistics])
        return (kept & ~truth).sum(axis=1) / np.maximum(kept.sum(axis=1), 1), kept[truth].mean()

    assert spurious_share_and_power("none")[0].mean() > 0.6
    for control, most in (("fdr", 0.10), ("universal", 0.15), ("bonferroni", 0.10)):
        spurious, power = spurious_share_and_power(control)
        assert spurious.mean() <= most
        assert power > 0.9


@pytest.mark.slow
def test_fdr_holds_its_level_on_whole_studies_with_changing_volatility_and_bad_prints():
    market = Simulation(
        symbols=8, days=252, jumps=3 / 252, jump_size=0.02, earnings=0, trade_rate=0.1, quotes_per_trade=0
    )
    planted = {(fact["symbol"], fact["time"][:10]) for fact in market.truth() if fact["type"] == "jump"}
    days = [day for day in study(market.batches(), signature=False).days if day.trading_session == "regular"]
    real = np.array([(day.symbol, day.date) in planted for day in days])
    kept, uncontrolled = np.array([(day.is_jump, day.p_value <= 0.05) for day in days]).T
    assert real[uncontrolled].mean() < 0.4
    assert real[kept].mean() >= 0.9
    assert kept[real].mean() >= 0.9
    student = [day.student_p_value for day in days]
    assert student == pytest.approx(t.sf([day.statistic for day in days], [day.subsamples - 1 for day in days]))
    assert kept.tolist() == (false_discovery_control(student) <= 0.1).tolist()
