"""Small seeded versions of the papers' tables. Tolerances allow for the fewer paths."""

import numpy as np
import pytest

from evaluation import papers
from evaluation.papers import cop, ctv, lm


@pytest.mark.parametrize(("bars", "years"), [(1, 600), (4, 600), (24, 600)])
def test_lee_mykland_false_detections_are_near_table_i(bars, years):
    assert 1 < lm.false_detections(bars, years) / lm.TABLE_I[bars][0] < 2.6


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
        assert size == pytest.approx(ctv.TABLE_B1[noise][0], abs=0.025)
        assert power >= ctv.TABLE_B1[noise][ctv.ACTIVITIES.index(1.0)]


def test_the_report_has_four_tables_with_the_papers_figures_beside_ours(monkeypatch):
    for module, name in (lm, "YEARS"), (lm, "JUMPS"), (cop, "PATHS"), (ctv, "PATHS"):
        monkeypatch.setattr(module, name, 40)
    report = papers.report(quick=True)
    assert report.count("### ") == report.count("\n| --- ") == 4
    assert all(figure in report for figure in ("(1.3e-03)", "(0.47)", "(1.11)", "(0.705)")) and "nan" not in report
