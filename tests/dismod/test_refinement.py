"""Knots and smoothing that are too coarse for the data: what is added, and what is allowed for."""

import numpy as np
import pandas as pd
import pytest

import ttepe_lib as tl
from ttepe_lib import dismod, simulate
from ttepe_lib.dismod.readout import Reading

AGES = np.arange(3, 40, 2)


def surveyed(incidence, size):
    return simulate.Compartments(
        incidence=incidence, measures=["prevalence"], ages=range(2, 41, 2), years=[2000], size=size
    )


def peak(age, year):
    return 0.005 + 0.02 * np.exp(-(((age - 22) / 10) ** 2))


def jump(age, year):
    return np.where(age < 18, 0.002, 0.01)


def fit(rows, **options):
    return dismod.fit(rows, excess_mortality=0, **options)


def codes(result):
    return {note.code for note in result.notes}


def test_a_jump_between_yearly_surveys_leaves_no_zigzag():
    world = simulate.three_worlds()["More cases"]
    states = world.states().query("birth_year == 1999 and 3 <= age < 10").sort_values("age")
    truth = -np.log1p(-states["diagnoses"] / (states["alive"] - states["diagnosed"]))
    result = dismod.fit(world.expected_observations())
    got = [
        result.at(age, 1999.5 + age, measure="incidence", age_width=1).iloc[0, 0]
        for age in states["age"]
    ]
    # Knots on the birthdays were out by 14% at age 4, and by 10% the other way at 5.
    np.testing.assert_allclose(got, truth, rtol=0.05)


def test_knots_are_added_around_a_jump_and_nowhere_else():
    result = fit(surveyed(jump, 1e6).expected_observations())
    assert "added_knots" in codes(result)
    added = np.setdiff1d(
        result._strata[None].posterior.model.grid.ages, [*range(5), *range(5, 41, 5)]
    )
    assert added.min() > 10
    assert added.max() < 30
    away = AGES[np.abs(AGES - 18) > 2]
    got = result.at(away, 2000, measure="incidence")["estimate"]
    np.testing.assert_allclose(got, jump(away, 2000), rtol=0.06)


def test_knots_are_added_where_the_cohorts_turn():
    def incidence(age, year):
        return 0.01 * np.exp(0.1 * np.abs(year - age - 1992))

    world = simulate.Compartments(
        incidence=incidence,
        measures=["prevalence"],
        ages=range(1, 6),
        years=range(1990, 2002),
        size=1e6,
    )
    result = fit(world.expected_observations(), years=(None, None))
    assert "added_knots" in codes(result)
    got = result.by_cohort(5)["estimate"]
    np.testing.assert_allclose(got, world.truth("prevalence", 5, got.index + 5), rtol=0.01)


def test_a_gentle_rate_is_left_alone():
    result = fit(surveyed(peak, 5000).expected_observations())
    assert not codes(result) & {"added_knots", "coarse_knots", "stiff_smoothing"}


def test_given_knots_are_kept_and_their_bias_is_allowed_for():
    knots = [0, 10, 20, 30, 40]
    result = fit(surveyed(jump, 1e6).expected_observations(), ages=knots)
    assert result._strata[None].posterior.model.grid.ages.tolist() == knots
    assert "coarse_knots" in codes(result)
    got, truth = result.at(AGES, 2000, measure="incidence"), jump(AGES, 2000)
    assert (got["estimate"] / truth).max() > 1.3
    assert ((got["lower"] < truth) & (truth < got["upper"])).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("incidence", "size", "options"),
    [(peak, 1e6, {}), (peak, 5000, {"smoothing": 0.001}), (jump, 3e5, {})],
    ids=["precise data", "strong smoothing", "a jump"],
)
def test_intervals_cover_where_the_first_fit_is_too_stiff(incidence, size, options):
    world, runs = surveyed(incidence, size), []
    for rng in np.random.default_rng(1).spawn(60):
        with tl.collect_notes():
            result = fit(world.sample_observations(rng), **options)
        runs.append(result.at(AGES, 2000, measure="incidence"))
    got = pd.concat(runs)
    truth = incidence(got.index.to_numpy(), 2000)
    assert np.mean((got["lower"] < truth) & (truth < got["upper"])) > 0.92
    # The weak default prior makes the intervals somewhat wide, but not twice what they need be.
    error = ((got["estimate"] - truth) ** 2).groupby("age").mean() ** 0.5
    assert (got["se"].groupby("age").mean() / error).median() < 2


@pytest.mark.parametrize("name", ["incidence", "excess_mortality", "background_mortality"])
def test_the_response_to_a_shape_agrees_with_the_jacobian(name):
    rates = {"incidence": 0.01, "excess_mortality": 0.05, "background_mortality": 0.01}
    measures = ["prevalence", "cause_mortality", "all_cause_mortality"]
    world = simulate.Compartments(**rates, measures=measures, ages=[5, 10, 20])
    part = dismod.fit(world.expected_observations())._strata[None]
    reading = Reading(part.posterior.readout, part.mode.theta)
    # The shape that each knot governs must move everything as that knot's parameter does.
    got = reading.response(name, reading.readout.spread.toarray())
    expected = reading.jacobian()[:, part.posterior.model.blocks[name]]
    np.testing.assert_allclose(got, expected, atol=1e-12)


def test_an_impossible_year_is_refused_in_a_question_too():
    with pytest.raises(tl.InputError, match="years is 20019"):
        fit(surveyed(peak, 5000).expected_observations()).at(5, 20019)
