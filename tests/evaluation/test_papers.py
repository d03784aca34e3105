"""Small seeded versions of the papers' tables. Tolerances allow for the fewer paths."""

import numpy as np
import pytest

from evaluation import papers
from evaluation.papers import cop, ctv, lengths, lm

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("bars", "years"), [(1, 600), (4, 600), (24, 600)])
def test_lee_mykland_false_detections_are_near_table_i(bars, years):
    as_defined, in_its_window = np.divide(lm.false_detections(bars, years), np.mean(lm.TABLE_I[bars]))
    assert 0.7 < as_defined < 2.6
    assert in_its_window == pytest.approx(1, abs=0.3)


def test_lee_mykland_power_has_the_pattern_of_table_ii():
    ours = np.array([[lm.power(bars, size, 1000) for size in lm.SIZES] for bars in lm.TABLE_II])
    assert (np.diff(ours, axis=0) >= 0).all() and (np.diff(ours, axis=1) <= 0).all()
    np.testing.assert_allclose(ours, list(lm.TABLE_II.values()), atol=0.15)


@pytest.mark.parametrize(("model", "beta"), cop.TABLE_2)
def test_preaveraged_estimators_are_within_002_of_table_2(model, beta):
    published = np.array(cop.TABLE_2[model, beta])[:, :2]
    np.testing.assert_allclose(cop.means(model, beta, 60, cop.THETAS[:2]), published, atol=cop.TOLERANCE)


def test_whole_day_test_has_the_size_and_power_of_table_b1():
    for noise, (size, power) in ctv.rejection_rates(200, (None, 1.0)).items():
        assert size == pytest.approx(ctv.TABLE_B1[noise][0], abs=0.04)
        if noise in ("Gaussian", "t-distributed"):
            assert power == pytest.approx(ctv.TABLE_B1[noise][ctv.ACTIVITIES.index(1.0)], abs=0.1)


def test_whole_day_power_rises_with_length_and_is_no_lower_in_the_last_minute():
    _, anywhere, last_minute = np.transpose([lengths.rejection_rates(n, 150) for n in (2500, 9600, 23_400)])
    assert (np.diff(anywhere) > 0).all()
    assert last_minute == pytest.approx(anywhere, abs=0.12)


def test_the_report_has_five_tables_with_the_papers_figures_beside_ours(monkeypatch):
    for module, name in (lm, "YEARS"), (lm, "JUMPS"), (cop, "PATHS"), (ctv, "PATHS"), (lengths, "DAYS"):
        monkeypatch.setattr(module, name, 40)
    report = papers.report(quick=True)
    assert report.count("### ") == report.count("\n| --- ") == 5
    assert all(figure in report for figure in ("1.3e-03", "(0.47)", "(1.11)", "(0.705)")) and "nan" not in report
