"""Limits where an estimate rests on a handful of cases, or on a trend that is barely known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from ttepe_lib import truncation

EVEN, WINDOW = pd.Series(100, index=range(1890, 2010)), (2000, 2010)
LIMITS = ["lower", "upper"]


def alike(ages, counts):
    """Each case weighs 1/1000."""
    return truncation.fit(ages, EVEN, WINDOW, counts=counts)


def test_one_or_two_cases_get_the_exact_lower_limit():
    lower = alike([10.5, 20.5, 30.5], [1, 1, 1]).at([15, 25, 35])["lower"]
    expected = [*stats.chi2.ppf(0.025, [2, 4]) / 2, 3 * np.exp(-1.959964 / np.sqrt(3))]
    np.testing.assert_allclose(1000 * lower, expected, rtol=1e-6)


@pytest.mark.parametrize("bootstrap", [False, True])
def test_every_expected_count_is_covered(bootstrap):
    # Exact coverage: the curve passes through every count from 0 to 70, and each has its chance.
    counts = np.arange(71)
    fit = alike(counts[1:] + 0.5, np.ones(70))
    found = 1000 * (fit.bootstrap(4000, rng=1) if bootstrap else fit).at(counts + 0.75)
    means = np.geomspace(0.02, 40, 400)[:, None]
    held = (found["lower"].to_numpy() <= means) & (means <= found["upper"].to_numpy())
    assert (held * stats.poisson.pmf(counts, means)).sum(axis=1).min() > 0.92


def test_the_fixed_bootstrap_stays_too_narrow():
    fixed = alike([10.5, 20.5], [3, 4]).bootstrap(cases="fixed", rng=1).summary()
    np.testing.assert_allclose(fixed[LIMITS], 0.007)


def shares_by_method(ages, at):
    unlimited = np.full(len(ages), np.inf)
    steady = truncation.stationary(ages, WINDOW, deaths=200, deaths_with_condition=len(ages))
    return [
        alike(ages, None).at(at, conditional=True),
        steady.at(at, conditional=True),
        truncation.efron_petrosian(ages, -unlimited, unlimited).at(at),
    ]


def test_the_oldest_case_does_not_prove_that_none_is_older():
    weighted, *plain = shares_by_method(np.arange(20) + 40.5, [30, 70])
    assert weighted.loc[70, LIMITS].tolist() == pytest.approx([20 / (20 - np.log(0.025)), 1])
    exact = [stats.binomtest(hits, 20).proportion_ci(method="exact") for hits in (0, 20)]
    for frame in plain:
        np.testing.assert_allclose(frame[LIMITS], exact, atol=1e-9)


def test_every_share_is_covered():
    counts, shares = np.arange(21), np.linspace(0.002, 0.998, 499)[:, None]
    for found in shares_by_method(counts[1:] + 0.5, counts + 0.75):
        held = (found["lower"].to_numpy() <= shares) & (shares <= found["upper"].to_numpy())
        assert (held * stats.binom.pmf(counts, 20, shares)).sum(axis=1).min() > 0.92


@pytest.mark.slow
@given(st.lists(st.floats(1, 90), min_size=1, max_size=8))
def test_a_share_is_never_certain(ages):
    for found in shares_by_method(np.array(ages), [0.5, 30, 60, 95]):
        assert found.eval("0 <= lower <= estimate <= upper <= 1 and lower < upper").all()


def test_a_mean_onset_age_gets_students_limits():
    # Four cases equally far from the mean count in full.
    result = truncation.efron_petrosian([1, 1, 3, 3], [0] * 4, [9] * 4).summary()
    np.testing.assert_allclose(result[LIMITS], [stats.t.interval(0.95, 4, loc=2, scale=0.5)])


def test_with_few_deaths_the_weibull_limits_take_in_the_profile():
    years = np.minimum(12 * np.random.default_rng(1).weibull(1.5, 20), 10)
    died = years < 10
    row = truncation.weibull_duration(years, died, WINDOW).summary().loc["log_rate"]

    def profile(log_rate):
        def negative(log_shape):
            law = stats.weibull_min(np.exp(log_shape), scale=np.exp(-log_rate))
            return -law.logpdf(years[died]).sum() - law.logsf(years[~died]).sum()

        return optimize.minimize_scalar(negative, bounds=(-2, 2)).fun

    assert row["lower"] < row["estimate"] - 2.2 * row["se"]
    deviance = 2 * (profile(row["lower"]) - profile(row["estimate"]))
    assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), rel=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ttepe_lib.DataWarning")
def test_a_cohorts_risk_is_covered_though_the_trend_is_barely_known(county, assert_covers):
    # Limits that are symmetric in the log cover the later two cohorts about 90% of the time.
    place, cohorts, frames = county(40), np.array([1920, 1950, 1960]), []
    for rng in np.random.default_rng(1).spawn(400):
        cases = place.cases(rng)
        fit = truncation.cohort_trend(
            cases["onset_age"], place.births, place.window, birth_year=cases["born"]
        )
        frames.append(fit.at(cohorts))
    assert_covers(frames, 0.15)


def test_the_bend_in_a_cohorts_risk_by_hand():
    # At a trend b, the risk of the cohort 1950 is the sum of each age's cases over their births.
    born, ages = np.array([1930, 1931, 1970, 1971]), [70, 70, 30, 30]
    fit = truncation.cohort_trend(
        ages, 1000 * EVEN, (2000, 2002), birth_year=born, counts=[5000] * 4
    )
    reach = 1.959964 * fit.summary().loc["cohort_trend", "se"]
    # The cases were born a little after 1950 on average, so the steepest fall gives the most.
    tilted = np.exp(-reach * (born - 1950)).reshape(2, 2).sum(axis=1)
    upper = fit.at(1950)["upper"].item()
    assert upper == pytest.approx(np.sum(10_000 / (100_000 * tilted)), rel=0.002)
