import math

import numpy as np
import pytest

from replay.study import jump_logit


def test_planted_coefficients_are_recovered():
    rng = np.random.default_rng(1)
    announced, z, volatility = rng.random(40_000) < 0.3, rng.normal(0, 2, 40_000), rng.uniform(0.5, 3, 40_000)
    odds = -3 + announced * (4 + 0.2 * np.maximum(z, 0) + 0.5 * np.maximum(-z, 0) - 0.8 * volatility)
    rows = jump_logit(rng.random(40_000) < 1 / (1 + np.exp(-odds)), announced, z, volatility)
    for row, planted in zip(rows, (-3, 4, 0.2, 0.5, -0.8), strict=True):
        assert abs(row["coefficient"] - planted) < 3 * row["std_error"] < 0.3


def test_without_surprise_or_volatility_the_announcement_term_is_the_log_odds_ratio():
    jumped, announced = [1] * 8 + [0] * 2 + [1] * 5 + [0] * 95, [1] * 10 + [0] * 100
    rows = jump_logit(jumped, announced, [math.nan] * 110, [math.nan] * 110)
    assert rows[1]["coefficient"] == pytest.approx(math.log(4 * 19))
    assert [(row["coefficient"], bool(row["note"])) for row in rows[2:]] == [(None, True)] * 3


def test_when_every_announcement_jumps_there_is_a_reason_and_no_figure():
    rows = jump_logit([1, 1, 0, 1, 0], [1, 1, 0, 0, 0], [1, -1, 0, 0, 0], [1] * 5)
    assert {row["coefficient"] for row in rows} == {None}
    assert "every day with an announcement has a jump" in rows[0]["note"]


def test_a_term_that_separates_the_outcomes_is_left_out_and_the_others_stay():
    jumped, announced = [1, 1, 1, 0, 0, 1] + [0] * 20, [1] * 5 + [0] * 21
    rows = jump_logit(jumped, announced, [0] * 26, [1, 1.1, 1.2, 3, 4] + [1] * 21)
    assert rows[1]["coefficient"] == pytest.approx(math.log(1.5 * 20))
    assert rows[4]["note"].startswith("left out")
