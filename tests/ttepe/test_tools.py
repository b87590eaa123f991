"""fit_many, forms, strata, sensitivity and figures."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

from ttepe_lib import (
    ConvergenceWarning,
    IdentifiabilityWarning,
    LexisTable,
    collect_notes,
    datasets,
    ttepe,
)
from ttepe_lib.core import replicates
from ttepe_lib.simulate import paper_world
from ttepe_lib.ttepe import optimise, scoring

WORLD = paper_world(0.06, 0.04)


@pytest.mark.parametrize("method", ["ml", "least_squares"])
def test_fit_many_agrees_with_fit_on_tables_of_mixed_shapes_and_sizes(method):
    worlds = [WORLD, WORLD.replace(max_age=8), WORLD.replace(cohort_size=9e5), paper_world(0, 0.1)]
    tables = [world.sample_table(rng=1) for world in worlds]
    many = ttepe.fit_many(iter(tables), method=method)
    assert "does not profile" in many.attrs["note"]
    for table, (_, row) in zip(tables, many.iterrows(), strict=True):
        one = ttepe.fit(table, method=method).summary()
        np.testing.assert_allclose(row.iloc[:-1].astype(float), one.to_numpy().ravel(), atol=2e-6)


def test_fit_many_keeps_and_flags_a_table_that_it_cannot_fit():
    good = WORLD.sample_table(rng=1)
    with pytest.warns(ConvergenceWarning, match="1 of 3 fits, the first being table 1"):
        fits = ttepe.fit_many([good, good.with_cases(0 * good.cases), good])
    assert fits["converged"].tolist() == [True, False, True]
    assert fits.iloc[1].drop("converged").isna().all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_non_convergence_is_never_silent(monkeypatch):
    monkeypatch.setattr(optimise, "_LONGEST_STEP", 1e-4)
    table = paper_world(0.06, 0.04, cohort_size=5e9).sample_table(rng=1)
    with pytest.warns(ConvergenceWarning):
        fit = ttepe.fit(table, diagnosis_level=0.2)
    assert not fit.converged
    assert "stopped before" in repr(fit)


def test_forms_are_compared_on_the_same_cells():
    forms = ttepe.compare_forms(WORLD.expected_table())
    assert forms["aic"].idxmin() == ("exponential", "exponential")
    assert forms.loc[("free", "exponential"), "df"] == 160 - 22
    np.testing.assert_allclose(forms["aic"], forms["deviance"] + 2 * (160 - forms["df"]))


def test_strata_are_fitted_apart_and_their_trends_compared():
    worlds = {"F": paper_world(0.06, 0.04, prevalence=0.004), "M": paper_world(0.07, 0.04)}
    frame = pd.concat(w.expected_table().to_frame().assign(sex=sex) for sex, w in worlds.items())
    fit = ttepe.fit_strata(LexisTable(**frame.drop(columns="sex"), strata={"sex": frame["sex"]}))
    trends = fit.summary().xs("prevalence_trend", level="term")
    assert trends["estimate"].tolist() == pytest.approx([0.06, 0.07])
    test = fit.test_equal_trends()
    assert test.loc["prevalence_trend", "chi_square"] == pytest.approx(
        1e-4 / (trends["se"] ** 2).sum()
    )
    assert test.loc["diagnosis_trend", "p_value"] == pytest.approx(1)
    assert [label.get_text() for label in fit.plot().get_yticklabels()] == ["F", "M"]


def test_trends_are_not_compared_with_a_stratum_that_is_not_identified():
    tables = {
        "big": WORLD.expected_table(),
        "small": WORLD.replace(cohort_size=500).expected_table(),
    }
    with pytest.warns(IdentifiabilityWarning, match="Stratum 'small'"):
        fit = ttepe.fit_strata(tables)
    assert fit.test_equal_trends()["p_value"].isna().all()


@pytest.mark.slow
def test_the_tipping_point_is_the_age_slope_that_made_a_false_trend():
    fit = ttepe.fit(paper_world(0, 0.1, age_slope=-0.02).expected_table())
    assert abs(fit.summary().loc["prevalence_trend", "estimate"]) > 0.008
    varied = fit.sensitivity(eligible_by=[4, 40])
    assert varied.tipping_point == pytest.approx(-0.02, abs=2e-4)
    assert varied.tipping_gap == pytest.approx(-fit.deviance, abs=0.01)
    assert varied.summary().loc[("age_slope", "-0.02"), "estimate"] == pytest.approx(0, abs=1e-7)
    assert "after the oldest age" in varied.table.loc[("eligible_by", "40"), "problem"]
    assert "Eligible by 40: no fit" in repr(varied)
    labels = [label.get_text() for label in varied.plot().get_yticklabels()]
    rejected = varied.compare().loc[varied.table.index].query("fits == 'worse'")["label"]
    assert len(labels) == len(varied.table)
    assert "Diagnosis constant" in set(rejected)
    assert [text for text in labels if "(" in text] == [f"{one} (fits worse)" for one in rejected]


@pytest.mark.filterwarnings("ignore::ttepe_lib.IdentifiabilityWarning")
@pytest.mark.parametrize("diagnosis", ["constant", "exponential"])
@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_figures_are_labelled_and_results_survive_a_pickle(diagnosis):
    table = datasets.testis_cancer().select(birth_years=(1928, None), ages=(15, 60))
    fit = ttepe.fit(table, 30, diagnosis=diagnosis)
    for draw in (fit.plot, fit.plot_profile, fit.plot_fit, fit.plot_residuals):
        ax = draw()
        assert ax.get_xlabel()
        assert ax.get_ylabel()
    assert ("Not identified" in fit.plot().get_title()) != fit.identified
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_one_cohort_is_said_to_set_no_limits_on_the_trend():
    with pytest.warns(IdentifiabilityWarning, match="sets no limits on the trend"):
        fit = ttepe.fit(WORLD.sample_table(rng=1).select(birth_years=(2000, 2000)))
    varied = fit.sensitivity(eligible_by=[4], max_age=[], prevalence=[], diagnosis=[], age_slope=[])
    assert not re.search(r"\binf\b", " ".join([*fit.notes, *varied.notes]))


def test_a_long_run_over_strata_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(replicates, "_QUIET_SECONDS", 0)
    ttepe.fit_strata(dict.fromkeys("ab", WORLD.expected_table()))
    assert "Strata" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["ml", "least_squares"])
@pytest.mark.parametrize("births", [10_000, 500_000])
def test_plain_steps_end_where_the_careful_optimiser_does(method, births, monkeypatch):
    tables = WORLD.replace(cohort_size=births).sample_tables(160, rng=1)
    with collect_notes():
        quick = ttepe.fit_many(tables, method=method)
        monkeypatch.setattr(scoring, "_PLAIN_STEPS", 0)
        careful = ttepe.fit_many(tables, method=method)
    pd.testing.assert_frame_equal(quick, careful, rtol=1e-3, atol=1e-4)
