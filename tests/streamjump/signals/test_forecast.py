import math

import pytest

from streamjump import Batch, ConfigError
from streamjump.codes import RELATIVE_SURPRISE
from streamjump.signals.forecast import decide
from streamjump.signals.settings import Signals
from streamjump.signals.view import Announcement
from tests.streamjump.signals.market import SYMBOL, at, engine


def signal(figures, **settings):
    running = engine(**settings)
    running.process(Batch.clock(at("16:05")))
    (record,) = running.process(Batch.announcements(SYMBOL, at("16:05"), **figures))
    return record


@pytest.mark.parametrize(
    ("figures", "side", "surprise", "percent", "reason"),
    [
        ({"actual": 1.89, "estimate": 1.67, "stdev": 0.04}, "long", 5.5, -0.297 + 0.351 * 5.5, "above_barrier"),
        ({"actual": 1.00, "estimate": 1.10, "stdev": 0.05}, "short", -2, -0.297 - 0.966 * 2, "above_barrier"),
        ({"actual": 1.1, "estimate": 1.0, "stdev": 0.01}, "long", 10, -0.297 + 3.51, "above_barrier"),
        ({"surprise": 2.28}, "long", 2.28, 0.50328, "above_barrier"),
        ({"surprise": 2.27}, "none", 2.27, 0.49977, "below_barrier"),
        ({"surprise": 0}, "none", 0, -0.297, "below_barrier"),
        ({"surprise": -0.22}, "short", -0.22, -0.50952, "above_barrier"),
    ],
)
def test_an_announcement_gives_the_papers_forecast_at_once(figures, side, surprise, percent, reason):
    record = signal(figures)
    assert (record.type, record.ts, record.side, record.reason) == ("signal", at("16:05"), side, reason)
    assert (record.surprise, record.predicted_return) == pytest.approx((surprise, percent / 100))


@pytest.mark.parametrize(
    ("figures", "reason"),
    [
        ({}, "no_figures"),
        ({"estimate": 1.0, "stdev": 0.1}, "no_figures"),
        ({"actual": 1.2, "estimate": 1.0}, "no_stdev"),
        ({"actual": 1.004, "estimate": 1.0, "stdev": 0.0009}, "small_stdev"),
        ({"actual": 1.2, "estimate": 1.0, "stdev": 0}, "small_stdev"),
        ({"surprise": -10.01}, "outlier"),
        ({"actual": 1e308, "estimate": -1e308, "stdev": 0.01}, "outlier"),
    ],
)
def test_unusable_figures_give_a_reason_and_no_nan(figures, reason):
    record = signal(figures)
    assert (record.side, record.reason, record.predicted_return) == ("none", reason, None)
    assert all(math.isfinite(value) for value in record.values() if isinstance(value, float))


def test_coefficients_and_barrier_are_settings():
    settings = {"intercept": 0, "positive_slope": -0.1, "barrier_percent": 0.3}
    assert signal({"surprise": 3}, **settings).side == "none"
    assert signal({"surprise": 3.1}, **settings).side == "short"


def test_a_relative_surprise_trades_only_with_a_model_fitted_on_its_kind():
    computed = Announcement(0, -0.5, -1.0, math.nan, math.nan, 0)
    given = computed._replace(surprise=0.45, flag=RELATIVE_SURPRISE)
    fitted = Signals(surprise="relative", intercept=0, positive_slope=4, negative_slope=6)
    assert decide(given, Signals()).reason == "no_stdev"
    assert decide(given, Signals(surprise="relative")).reason == "needs_fitted_model"
    assert decide(given, fitted) == ("long", 0.45, 0.018, "above_barrier")
    assert decide(computed, fitted) == ("long", 0.5, 0.02, "above_barrier")
    assert decide(computed._replace(estimate=0.0), fitted).reason == "small_estimate"
    assert decide(Announcement(0, math.nan, math.nan, math.nan, 3.0, 0), fitted).side == "none"


@pytest.mark.parametrize(
    "settings",
    [{"exit": "60"}, {"exit": "0s"}, {"exit": "1.5ticks"}, {"exit": "25:00"}, {"delays": (0,)}, {"delays": (1,) * 9}],
)
def test_a_bad_exit_or_delay_is_refused_by_name(settings):
    with pytest.raises(ConfigError, match=f"signals.{next(iter(settings))}"):
        Signals(**settings)
