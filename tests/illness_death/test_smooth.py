import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

import ttepe_lib as tl
from ttepe_lib.illness_death import Model, paper_model, smooth_incidence, smooth_likelihood

EDGES = np.arange(30, 82, 2)
AGES = np.arange(35, 80, 10)


def rising(trend=0.0, excess=lambda year: 0.03):
    return Model(
        incidence=lambda t, a: 0.005 * np.exp(0.03 * (a - 50) + trend * t),
        mortality_without=0.01,
        mortality_with=lambda t, a, d: 0.01 + excess(t),
    )


def surveys(model, years, size=1e6):
    return [model.expected_survey(year, EDGES, size=size) for year in years]


def sample(survey, rng):
    people = survey["population"].round().astype(int)
    cases = rng.binomial(people, survey["cases"] / survey["population"])
    return survey.assign(cases=cases, population=people)


@pytest.fixture(scope="module")
def steady():
    return surveys(rising(), (-4, 4))


def test_a_constant_incidence_worked_by_hand():
    # Nine in ten are free of the condition at first, and eight in ten five years later.
    first = pd.DataFrame({"age": np.arange(20, 60), "cases": 1e5, "population": 1e6})
    later = first.assign(cases=1e6 * (1 - 0.9 * (8 / 9) ** np.minimum((first["age"] - 20) / 5, 1)))
    fit = smooth_incidence([first, later], (0, 5), excess_mortality=0)
    np.testing.assert_allclose(fit.summary()["estimate"], np.log(9 / 8) / 5, rtol=1e-3)
    assert fit.deviance < 0.01
    assert fit.trend.empty


def test_two_surveys_recover_the_truth(steady):
    fit = smooth_incidence(steady, (-4, 4), excess_mortality=0.03)
    assert fit.converged
    assert fit.identified
    np.testing.assert_allclose(fit.at(AGES)["estimate"], rising().incidence(0, AGES), rtol=0.005)
    assert fit.fitted()["residual"].abs().max() < 1
    assert fit.plot().get_xlabel() == "Age"


def test_three_surveys_recover_a_trend_while_mortality_changes():
    model = rising(0.04, lambda year: np.where(year < 0, 0.06, 0.02))
    fit = smooth_incidence(surveys(model, (-6, 0, 6)), (-6, 0, 6), excess_mortality=[0.06, 0.02])
    assert fit.trend.loc["incidence_trend", "estimate"] == pytest.approx(0.04, abs=0.001)
    np.testing.assert_allclose(
        fit.at(AGES, year=5)["estimate"], model.incidence(5, AGES), rtol=0.015
    )


def test_a_rate_ratio_recovers_the_truth(steady):
    general = 0.01 + 0.03 * rising().prevalence(0, EDGES)
    fit = smooth_incidence(steady, (-4, 4), mortality=general, rate_ratio=4)
    np.testing.assert_allclose(fit.at(AGES)["estimate"], rising().incidence(0, AGES), rtol=0.005)


def test_the_jacobian_matches_differences(steady):
    fit = smooth_incidence(steady, (-4, 4), mortality=0.02, rate_ratio=3)
    paths, parameters = fit._paths, fit._optimum.parameters
    numerical = approx_fprime(parameters, lambda x: paths.predict(x)[0], 1e-6)
    np.testing.assert_allclose(paths.predict(parameters)[1], numerical, atol=1e-5)


def test_uncertain_mortality_widens_the_interval_by_prevalence_times_its_se(steady):
    excess = pd.DataFrame({"estimate": 0.03, "se": 0.01}, index=[30, 80])
    se = [
        smooth_incidence(steady, (-4, 4), excess_mortality=x).at(65)["se"] for x in (0.03, excess)
    ]
    added = np.sqrt(se[1] ** 2 - se[0] ** 2).item()
    assert added == pytest.approx(0.01 * rising().prevalence(0, 65).item(), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("youngest", "size"), [(40, 30_000), (40, 1e6), (30, 1e6)])
def test_intervals_cover_at_every_age(youngest, size):
    model, rng, edges = paper_model(), np.random.default_rng(1), np.arange(youngest, 100, 5)
    expected = [model.expected_survey(year, edges, size=size) for year in (100, 110)]
    excess = model.excess_mortality(105, range(youngest, 96))
    covered, truth = [], (edges[:-1] + 2.5 - 30) / 3000
    for _ in range(100):
        pair = [sample(survey, rng) for survey in expected]
        found = smooth_incidence(pair, (100, 110), excess_mortality=excess).summary()
        covered.append((found["lower"] < truth) & (truth < found["upper"]))
    # Where incidence starts from zero, the first age has no interval.
    covered = np.array(covered)[:, int(youngest == 30) :]
    assert 0.92 < covered.mean() < (0.98 if youngest == 40 else 0.99)
    # Three Monte Carlo errors.
    assert covered.mean(axis=0).min() > 0.885


def test_no_interval_is_given_while_prevalence_climbs_from_zero():
    model, edges = paper_model(), np.arange(30, 100, 5)
    exact = [model.expected_survey(year, edges, size=1e6) for year in (100, 110)]
    excess = model.excess_mortality(105, range(30, 96))
    fit = smooth_incidence(exact, (100, 110), excess_mortality=excess)
    assert fit.at([32.5, 35, 37.5, 60])["lower"].isna().tolist() == [True, True, False, False]
    assert [note.code for note in fit.notes if "age 32.5" in note] == ["onset"]


def test_the_standard_error_allows_for_the_bias_of_smoothing_at_the_youngest_age():
    model, edges = paper_model(), np.arange(40, 100, 5)
    exact = [model.expected_survey(year, edges, size=1e6) for year in (100, 110)]
    excess = model.excess_mortality(105, range(40, 96))
    found = smooth_incidence(exact, (100, 110), excess_mortality=excess).summary().loc[42.5]
    assert abs(found["estimate"] - 12.5 / 3000) < found["se"]


def test_falling_prevalence_stays_positive_and_is_not_passed_off_as_a_fit():
    first = pd.DataFrame({"age": np.arange(40, 80, 5), "cases": 2000, "population": 10_000})
    with pytest.warns((tl.IdentifiabilityWarning, tl.DataWarning)) as caught:
        fit = smooth_incidence([first, first.assign(cases=1000)], (0, 5), excess_mortality=0)
    assert {item.category for item in caught} == {tl.IdentifiabilityWarning, tl.DataWarning}
    assert not fit.identified
    assert not fit.fits
    assert (fit.summary()["estimate"] > 0).all()
    assert fit.summary()["upper"].isna().all()


@pytest.mark.parametrize(
    "deaths", [{"excess_mortality": -200}, {"mortality": 0.5, "rate_ratio": 0}]
)
def test_a_hopeless_fit_gives_only_the_librarys_own_warnings(deaths):
    first = pd.DataFrame({"age": [20, 30, 40], "cases": [1, 5, 1000], "population": [2, 5, 1000]})
    own = (tl.ConvergenceWarning, tl.IdentifiabilityWarning, tl.DataWarning)
    with pytest.warns(own) as caught:
        fitted = smooth_incidence([first, first], (0, 12), **deaths).fitted()
    assert {item.category for item in caught} <= set(own)
    assert np.isfinite(fitted).all(axis=None)


def test_stopping_early_is_not_silent(steady, monkeypatch):
    monkeypatch.setattr(smooth_likelihood, "MOST_ITERATIONS", 1)
    with pytest.warns((tl.ConvergenceWarning, tl.IdentifiabilityWarning, tl.DataWarning)) as caught:
        fit = smooth_incidence(steady, (-4, 4), excess_mortality=0.03)
    assert caught[0].category is tl.ConvergenceWarning
    assert "did not converge" in str(caught[0].message)
    assert not fit.converged
    assert fit.summary()["se"].isna().all()


def test_bad_input_is_refused(steady):
    good = {"surveys": steady, "years": (-4, 4), "excess_mortality": 0.03}
    for options, message in [
        ({"surveys": steady[0]}, "two or more"),
        ({"surveys": [s.assign(cases=0) for s in steady]}, "no curve"),
        ({"years": (4, -4)}, "in order"),
        ({"years": (1, 2, 3)}, "each of the 2 surveys"),
        ({"trend": True}, "third survey"),
        ({"excess_mortality": [0.1, 0.2]}, "each of the 1 gaps"),
        ({"excess_mortality": {30: 0.1, 78: 0.1}}, "does not cover age 79"),
    ]:
        with pytest.raises(tl.InputError, match=message):
            smooth_incidence(**good | options)
    with pytest.raises(tl.InputError, match="year is 9"):
        smooth_incidence(**good).at(50, year=9)
