"""Two peaks, flat ridges and lost directions are found and reported.

The testis cancer values were computed with separate code, by Poisson likelihood.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ttepe_lib as tl
from ttepe_lib import IdentifiabilityWarning, InputError, LexisTable, datasets, ttepe
from ttepe_lib.reproduced.macinnis import TRENDS
from ttepe_lib.simulate import World, paper_world
from ttepe_lib.ttepe.analysis import likelihood_of
from ttepe_lib.ttepe.early_noise import relief
from ttepe_lib.ttepe.options import Options

TESTIS = datasets.testis_cancer().select(birth_years=(1928, None), ages=(15, 60))


def unidentified(table, match, **options):
    with pytest.warns(IdentifiabilityWarning, match=match):
        fit = ttepe.fit(table, **options)
    assert not fit.identified
    return fit


def test_testis_cancer_with_a_constant_probability():
    with pytest.warns(tl.DataWarning, match="rejects the assumption that the probability"):
        fit = ttepe.fit(TESTIS, eligible_by=30, diagnosis="constant")
    assert fit.identified
    assert (round(fit.deviance, 2), len(fit.fitted())) == (852.77, 744)
    assert fit.summary()["estimate"].round(4).tolist() == [0.0125, 0.0214, 0.0320, 0]
    assert any("starts at age 15" in note for note in fit.notes)
    assert any("1967 to 1981" in note for note in fit.notes)


@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_testis_cancer_has_a_local_peak_and_a_better_fit_at_the_boundary():
    fit = unidentified(TESTIS, "birth prevalence of 1", eligible_by=30)
    best, local = fit.optima().to_dict("records")
    assert best["boundary"] == "a birth prevalence of 1"
    assert best["deviance"] == fit.deviance < 840.41
    assert round(local["deviance"], 2) == 850.03
    assert (round(local["diagnosis_level"], 3), round(local["prevalence_trend"], 4)) == (
        0.058,
        0.0135,
    )
    assert fit.summary()[["se", "lower", "upper"]].isna().all(axis=None)
    assert fit.birth_prevalence()["lower"].isna().all()
    assert "0.0135" in repr(fit)
    near_boundary = ttepe.fit_many([TESTIS], 30, diagnosis_level=0.0005).iloc[0]
    assert round(near_boundary["prevalence_trend"], 4) == 0.0511


def test_both_curves_free_loses_the_undiagnosed_pool():
    table = paper_world(0, 0.1, cohort_size=1e12).expected_table()
    fit = unidentified(table, "loses rank in 1 direction", prevalence="free", diagnosis="free")
    assert "higher birth prevalence" in fit.lost_direction
    assert "lower probability of diagnosis" in fit.lost_direction
    assert fit.df == 160 - 20 - 27 + 1
    # Final probabilities of 1, 0.25 and 0.05 give these trends, by separate code.
    assert fit.bounds((0.05, 1)).loc["prevalence_trend"].round(3).tolist() == [-0.006, 0.018]
    assert fit.bounds((0.25, 0.25)).loc["prevalence_trend"].round(4).tolist() == [0, 0]


def test_eligibility_free_at_every_age_loses_a_direction():
    table = paper_world(0.1, 0, eligibility=np.linspace(0.1, 1, 11)).expected_table()
    unidentified(table, "loses rank", eligible_by=10, eligibility="free", diagnosis="constant")


@pytest.mark.slow
def test_an_age_slope_cannot_be_estimated_from_one_cohort():
    table = World(birth_years=(2000, 2000), cohort_size=1e9).expected_table()
    fit = unidentified(table, "loses rank", prevalence="constant", age_slope="estimate")
    assert np.isnan(fit.summary().loc["age_slope", "se"])


@pytest.mark.slow
def test_a_lost_direction_withholds_only_the_terms_that_it_moves():
    table = World(birth_years=(2000, 2000), cohort_size=1e9).expected_table()
    se = unidentified(table, "loses rank", diagnosis="constant").summary()["se"]
    assert se.isna().tolist() == [False, True, False, False]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_a_narrowing_that_would_empty_the_risk_set_is_reported():
    table = World().expected_table()
    emptied = table.with_cases(np.where(table.year >= 2005, 0.02, 1) * table.cases)
    emptied = emptied.with_cases(np.where((table.year >= 2005) & (table.age > 6), 0, emptied.cases))
    options = {"prevalence": "constant", "diagnosis": "constant", "criteria_years": [2005]}
    fit = unidentified(emptied, "risk set negative", method="least_squares", **options)
    assert fit.fitted()["fitted"].min() >= 0


@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_other_intervals_are_withheld_too():
    fit = unidentified(TESTIS, "cannot pin", eligible_by=30)
    for method in (fit.profile_intervals, fit.bootstrap):
        with pytest.warns(IdentifiabilityWarning):
            assert method()["lower"].isna().all()
    with pytest.raises(InputError, match="Widen the limits"):
        fit.bounds((0.3, 0.5))


@pytest.mark.parametrize("trends", TRENDS)
@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_the_papers_design_is_identified(trends):
    assert all(ttepe.fit(table).identified for table in paper_world(*trends).sample_tables(10, 1))


@pytest.mark.skipif("TTEPE_OUTSIDE_DATA" not in os.environ, reason="TTEPE_OUTSIDE_DATA is not set")
@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_the_autism_survey_has_a_flat_profile():
    rows = pd.read_csv(Path(os.environ["TTEPE_OUTSIDE_DATA"], "nsch_autism_first_diagnoses.csv"))
    table = LexisTable(
        cases=rows["first_diagnoses"],
        population=rows["cohort_n"],
        birth_year=rows["birth_year"],
        age=rows["age"],
    )
    bounds = unidentified(table, "cannot pin").bounds()
    assert (
        bounds.loc["diagnosis_level", "least"]
        < 0.01
        < 0.14
        < bounds.loc["diagnosis_level", "greatest"]
    )
    assert (
        bounds.loc["prevalence_trend", "least"]
        < 0.03
        < 0.15
        < bounds.loc["prevalence_trend", "greatest"]
    )


@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_noise_in_the_early_counts_explains_most_of_the_gap_between_the_testis_peaks():
    fit = unidentified(TESTIS, "2 separate pieces", eligible_by=30)
    profile = fit.profile().query("diagnosis_level > 0.03")
    assert profile["adjusted_gap"].min() < 3.84 < profile["gap"].min()
    least, greatest = fit.bounds().loc["prevalence_trend"]
    assert least < 0.0135 < 0.0515 < greatest


def test_the_allowance_for_early_noise_by_hand():
    # 100 early diagnoses leave a pool of 200, of which 100 are expected and 150 are seen.
    # The best early count m solves 100/m - 1 = 150/(300 - m) - 1/2, and is 83.8.
    table = LexisTable(cases=[100, 150], population=[1e4] * 2, age=[0, 1], birth_year=[0, 0])
    objective = likelihood_of(table, Options(1, "constant", "constant"))
    best = 400 - np.sqrt(100_000)

    def deviance(seen, expected):
        return 2 * (seen * np.log(seen / expected) - seen + expected)

    by_hand = deviance(150, 100) - deviance(150, (300 - best) / 2) - deviance(100, best)
    assert relief(objective, np.log([[0.03, 0.5]])) == pytest.approx([by_hand])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ttepe_lib.IdentifiabilityWarning")
@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_bounds_cover_when_most_cases_are_diagnosed_early():
    # Without the allowance they covered about half of the time. The margin is 3 Monte Carlo errors.
    world = World(
        prevalence_trend=0.04,
        diagnosis=0.3,
        diagnosis_trend=0.04,
        cohort_size=200_000,
        birth_years=(2000, 2015),
        max_age=12,
        years=(None, 2019),
    )
    ranges = [ttepe.fit(table, 7).bounds().iloc[1] for table in world.sample_tables(60, rng=2)]
    covered = np.mean([least <= 0.04 <= greatest for least, greatest in ranges])
    assert covered > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 60)


@pytest.mark.slow
def test_a_fit_at_a_birth_prevalence_of_one_is_offered_no_higher_one():
    table = datasets.testis_cancer().select(birth_years=(1928, None), ages=(15, 60))
    with pytest.warns(Warning, match=".") as caught:
        fit = ttepe.fit(table, 30)
    assert fit.summary().loc["prevalence_level", "estimate"] == pytest.approx(1, abs=1e-3)
    assert any("A world with a lower birth prevalence" in str(one.message) for one in caught)
