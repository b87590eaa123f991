"""The six methods on known truths. A bias is allowed 3.5 Monte Carlo errors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ttepe_lib import compare, dismod
from ttepe_lib.compare import estimands
from ttepe_lib.simulate import DelayWorld, World

SMOOTH = compare.Scenario(
    "Smooth",
    DelayWorld(prevalence_trend=0.05, onset=lambda age: age, delay=1.0, excess_mortality=0.05),
)
RAGGED = compare.Scenario(
    "Ragged",
    World(
        prevalence_trend=0.05,
        mortality=0.01,
        emigration=0.02,
        cohort_size=lambda born: 300_000 + 10_000 * (born - 1990),
        years=(1992, 2014),
    ),
)
# A lifetime risk assumes that nobody migrates, and that all cohorts share one risk.
CLOSED = compare.Scenario("Closed", RAGGED.world.replace(emigration=0, prevalence_trend=0))


@pytest.fixture(scope="module")
def shipped():
    return compare.scenarios()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "scenario"),
    [
        ("APC", RAGGED),
        ("Cumulative incidence", RAGGED),
        ("Lifetime risk", CLOSED),
        ("Incidence from prevalence", SMOOTH),
        ("DisMod-PDE", SMOOTH),
        ("TTEPE", RAGGED),
        ("Case finding", RAGGED),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_each_is_unbiased_for_its_own_estimand_where_its_assumptions_hold(method, scenario):
    (own,) = compare.run([scenario], [method], replicates=50, rng=1).performance("own").itertuples()
    assert own.answered == 50
    assert abs(own.bias) < 3.5 * own.bias_mcse
    # Intervals that cover 95% of the time fall below this once in a thousand studies.
    assert own.coverage >= 42 / 50


def test_dismods_bias_after_a_jump_in_incidence_comes_from_its_knots(shipped):
    scenario = shipped["No trend"]
    surveys = scenario.world.expected_observations(measures=["prevalence"])
    errors = []
    for gap in (1, 0.25):
        fit = dismod.fit(surveys, excess_mortality=0, ages=np.arange(0, 10.1, gap))
        rate = fit.at(5, 2004, measure="incidence", age_width=1, year_width=1)["estimate"].item()
        errors.append(abs(rate / estimands.incidence(scenario) - 1))
    assert errors[1] < errors[0] / 5


@pytest.mark.slow
def test_every_method_runs_on_every_scenario(shipped):
    study = compare.run(replicates=1, rng=1)
    assert len(shipped) >= 13
    assert all(scenario.description for scenario in shipped.values())
    assert len(study.fits) == len(shipped) * len(compare.methods()) * 2
    assert set(study.fits["status"]) <= {"answered", "not identified"}
    assert np.isfinite(study.truths[["own", "trend"]]).all(axis=None)
    # Where diagnosing is steady, every method's trend is the true one.
    trends = study.fits.query("target == 'trend'").set_index("scenario")
    rare = trends.loc["More cases"]
    assert (abs(rare["estimate"] - 0.1) < 4 * rare["se"]).all()
    # For a common condition, a hazard's trend only approximates that of a risk.
    np.testing.assert_allclose(trends.loc["Adult onset", "estimate"], 0.02, rtol=0.15)


@pytest.mark.slow
def test_ttepe_can_win_mislead_and_decline():
    names = ["More diagnosing", "Later eligibility", "Wider reach", "School-age onset"]
    verdicts = compare.run(names, ["APC", "TTEPE"], replicates=6, rng=1).verdicts()
    assert verdicts["APC"].tolist() == ["too high", "close", "too high", "close"]
    assert verdicts["TTEPE"].tolist() == ["close", "too high", "too high", "no answer"]


@pytest.mark.slow
def test_surveys_answer_the_question_only_if_they_examine():
    study = compare.run(["Wider reach", "Examined surveys"], ["DisMod"], replicates=5, rng=1)
    assert study.verdicts()["DisMod"].tolist() == ["cannot say", "close"]
    assert study.verdicts("naive")["DisMod"].to_dict() == {"Wider reach": "too high"}


def test_ttepe_is_told_of_the_criteria_and_the_deaths():
    world = World(prevalence_trend=0.05, criteria={2005: 1.5}, excess_mortality=0.05)
    scenario = compare.Scenario("Told", world, criteria_years=[2005])
    own = compare.methods()["TTEPE"].analyse(scenario, np.random.default_rng(1)).own
    assert abs(own["estimate"] - 0.01) < 4 * own["se"]


@pytest.mark.slow
def test_a_fit_is_shared_only_where_a_fit_of_its_own_would_be_the_same(shipped):
    twins = [name for name, one in shipped.items() if one.same_draws_as]
    names = [*twins, *(shipped[name].same_draws_as for name in twins)]
    thorough = [replace(method, ignores=()) for method in compare.methods().values()]
    shared, apart = (compare.run(names, m, replicates=1, rng=1).fits for m in (None, thorough))
    assert len(twins) == 3
    pd.testing.assert_frame_equal(shared, apart, check_exact=True)


@pytest.mark.parametrize(
    ("other", "name"), [("Illness-death", "Incidence from prevalence"), ("DisMod", "DisMod-PDE")]
)
def test_a_method_answers_to_its_other_name(other, name):
    asked = compare.run([SMOOTH], [other], replicates={other: 1}, rng=1)
    usual = compare.run([SMOOTH], [name], replicates={other: 1}, rng=1)
    assert list(asked.verdicts()) == [other] == [compare.methods()[other].name]
    assert asked.fits["estimate"].tolist() == usual.fits["estimate"].tolist()
    assert usual.plot_zip("Smooth", other, against="own").get_title() == f"{name}: Smooth"


def test_replicates_may_name_the_six_methods_by_their_other_names():
    six = ["APC", "Cumulative incidence", "Lifetime risk", "Illness-death", "DisMod", "TTEPE"]
    assert list(compare.run(["No trend"], replicates=dict.fromkeys(six, 1)).verdicts()) == six


@pytest.mark.slow
def test_ttepe_is_the_same_when_it_comes_with_the_joint_fit():
    names = ["Both", "Wider criteria", "Small and short", "Adult onset"]
    both = compare.run(names, ["TTEPE", "TTEPE + studies"], replicates=1, rng=1).fits
    alone = compare.run(names, ["TTEPE"], replicates=1, rng=1).fits
    pd.testing.assert_frame_equal(both[: len(alone)], alone, check_exact=True)


def test_a_default_study_keeps_the_labels_that_programs_index_it_by():
    six = ["APC", "Cumulative incidence", "Lifetime risk", "Illness-death", "DisMod", "TTEPE"]
    assert list(compare.methods())[:6] == six
    assert list(compare.run(["No trend"], replicates=1, rng=1).verdicts())[:6] == six
