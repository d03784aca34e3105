import math
from itertools import combinations, groupby

import numpy as np
import pytest

from replay.study import cojump_test, intensity, runs_test
from streamjump import InputError


def test_the_runs_test_equals_a_count_of_all_arrangements():
    days = [1, 1, 0, 0, 0, 1, 1, 0, 0, 0, 0]
    every = [sum(key for key, _ in groupby(i in c for i in range(11))) for c in combinations(range(11), 4)]
    result = runs_test(days)
    assert result.runs == 2
    assert result.expected == pytest.approx(np.mean(every))
    assert result.p_value == pytest.approx(np.mean(np.array(every) <= 2))


@pytest.mark.parametrize("days", [[], [0] * 9, [1] * 9, [0, 1, 0]])
def test_a_series_that_cannot_cluster_has_a_p_value_of_one(days):
    assert runs_test(days).p_value == pytest.approx(1)


@pytest.mark.parametrize(("share", "least"), [(0.02, 0.005), (0.2, 0.025)])
def test_the_runs_test_has_its_size_on_independent_days(share, least):
    years = np.random.default_rng(1).random((1500, 756)) < share
    assert least < np.mean([runs_test(days).p_value <= 0.05 for days in years]) < 0.06


def test_the_runs_test_finds_jumps_that_beget_jumps():
    rng = np.random.default_rng(2)
    days = rng.random((200, 756)) < 0.03
    days[:, 1:] |= days[:, :-1] & (rng.random((200, 755)) < 0.4)
    assert np.mean([runs_test(row).p_value <= 0.05 for row in days]) > 0.95


def panel(rng, common=0.0):
    """Symbols with their own rates, and days on which a third of them jump."""
    own = rng.random((252, 20)) < np.linspace(0.01, 0.1, 20)
    return own | ((rng.random((252, 1)) < common) & (rng.random((252, 20)) < 0.3))


def test_the_cojump_test_has_its_size_even_where_symbols_cover_different_days():
    rng = np.random.default_rng(3)
    tested = np.arange(252)[:, None] >= np.repeat([0, 180], 10)
    p_values = np.array([cojump_test(panel(rng), tested, draws=199, seed=i).p_value for i in range(600)])
    assert 0.025 < np.mean(p_values <= 0.05) < 0.07


def test_the_cojump_test_finds_common_jumps():
    rng = np.random.default_rng(4)
    assert np.mean([cojump_test(panel(rng, 0.04), draws=199).p_value <= 0.05 for _ in range(100)]) > 0.9


def test_cojump_counts_and_their_expectation_match_a_hand_computation():
    jumps = np.zeros((10, 3), bool)
    jumps[0, :], jumps[4, :2], jumps[7, 0] = True, True, True
    result = cojump_test(jumps, draws=20_000)
    assert (result.pairs, result.days_by_count.tolist()) == (4, [7, 1, 1, 1])
    assert result.expected == pytest.approx((3 * 2 + 3 * 1 + 2 * 1) / 10, rel=0.02)
    assert result.expected_by_count[0] == pytest.approx(10 * 0.7 * 0.8 * 0.9, rel=0.01)


def test_tables_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match="days by symbols"):
        cojump_test([1, 0, 1])
    with pytest.raises(InputError, match="one series"):
        runs_test([[1, 0]])


def test_intensity_inverts_the_chance_of_at_least_one_arrival():
    assert intensity(1 - math.exp(-0.7)) == pytest.approx(0.7)
    assert (intensity(0), intensity(1)) == (0, None)
