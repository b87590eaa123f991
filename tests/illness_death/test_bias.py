"""The limits of the direct method allow for the bias of the design and of the age groups."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import ttepe_lib as tl
from ttepe_lib import illness_death
from ttepe_lib.core.notes import coded

Z = norm.ppf(0.975)
AGES = np.arange(42.5, 80, 5)
# Played no part in choosing the rule, nor did the layout of its surveys.
SIGMOID = illness_death.Model(
    incidence=lambda year, age: 0.012 * np.exp(0.01 * year) / (1 + np.exp((55 - age) / 8)),
    mortality_without=lambda year, age: np.exp(-9.5 + 0.08 * age),
    mortality_with=lambda year, age, duration: 0.01 + 1.5 * np.exp(-9.5 + 0.08 * age),
    step=2,
)


def survey(prevalence, people, ages=AGES):
    return pd.DataFrame({"age": ages, "cases": people * prevalence, "population": people})


def between(first, second, **options):
    return illness_death.incidence(
        first, second, (2000, 2010), excess_mortality=0, **({"replicates": 0} | options)
    )


@pytest.mark.parametrize("replicates", [0, 1000])
@pytest.mark.parametrize("surveys", [1, 2])
def test_the_limits_reach_the_true_incidence_of_a_parabola(surveys, replicates):
    # The mean of (a - 30)² over five years exceeds its middle value by 25 / 12.
    huge = survey(((AGES - 30) ** 2 + 25 / 12) / 10_000, 1e10)
    options = {"excess_mortality": 0, "replicates": replicates, "rng": 1}
    if surveys == 1:
        fit = illness_death.stationary_incidence(huge, **options)
    else:
        fit = between(huge, huge, replicates=replicates, rng=1)
    truth = 2 * (AGES - 30) / (10_000 - (AGES - 30) ** 2)
    table = fit.summary()
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    youngest, oldest = table.iloc[0], table.iloc[-1]
    assert youngest["estimate"] > truth[0] + 100 * youngest["se"]
    assert youngest["lower"] == pytest.approx(truth[0], rel=0.002)
    assert oldest["upper"] == pytest.approx(truth[-1], rel=0.002)
    assert "42.5" in coded(fit.notes, "widened")[0]


def test_straight_lines_leave_the_limits_alone():
    fit = between(survey(AGES / 1000, 5000), survey(AGES / 900, 5000))
    table = fit.summary()
    np.testing.assert_allclose(table["upper"] - table["lower"], 2 * Z * table["se"])
    assert not coded(fit.notes, "widened", "bias_unknown")


def test_two_groups_cannot_show_a_bias_and_say_so():
    two = survey(np.array([0.1, 0.2]), 1e6, [50, 60])
    assert coded(between(two, survey(AGES / 400, 1e6)).notes, "bias_unknown")


@pytest.mark.slow
@given(
    st.lists(st.tuples(st.integers(1, 15), st.floats(0, 0.9)), min_size=3, max_size=6),
    st.floats(0, 14),
)
def test_the_limits_are_finite_and_never_narrower_than_sampling_alone(groups, log_people):
    steps, shares = np.transpose(groups)
    pair = [survey(p, 10**log_people, np.cumsum(steps)) for p in (shares, shares[::-1])]
    with tl.collect_notes():
        table = between(*pair).summary()
    assert np.isfinite(table.to_numpy()).all()
    assert (table["lower"] <= table["estimate"] - Z * table["se"] + 1e-12).all()
    assert (table["upper"] >= table["estimate"] + Z * table["se"] - 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "years", "edges"),
    [
        (illness_death.paper_model(), (100, 110), np.arange(40, 100, 5)),
        (SIGMOID, (-4, 4), np.arange(36, 88, 4)),
    ],
    ids=["paper", "sigmoid"],
)
def test_intervals_cover_in_ordinary_and_in_very_large_surveys(model, years, edges):
    samples, rng = 300, np.random.default_rng(1)
    expected = [model.expected_survey(year, edges, size=1) for year in years]
    ages = expected[0]["age"].to_numpy()
    excess = model.excess_mortality(np.mean(years), ages)
    truth = model.incidence(np.mean(years), ages)
    for size in (30_000, 1_000_000):
        tables = []
        for _ in range(samples):
            pair = []
            for shares in expected:
                people = np.rint(size * shares["population"].to_numpy()).astype(int)
                cases = rng.binomial(people, shares["cases"] / shares["population"])
                pair.append(survey(cases / people, people, ages))
            fit = illness_death.incidence(*pair, years, excess_mortality=excess, replicates=0)
            tables.append(fit.summary().to_numpy().T)
        _, se, lower, upper = np.swapaxes(tables, 0, 1)
        held = (lower < truth) & (truth < upper)
        for chosen in (slice(None), np.isin(ages, fit.extrapolated)):
            shares_held = held[:, chosen].mean(axis=1)
            chance = 2 * shares_held.std() / np.sqrt(samples)
            assert 0.92 - chance < shares_held.mean() < 0.98 + chance
        if size == 30_000:
            assert np.mean((upper - lower) / (2 * Z * se)) < 1.1
