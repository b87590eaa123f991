"""Limits from few cases, judged among the fits that are given any."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import ttepe_lib as tl
from ttepe_lib import datasets, ttepe
from ttepe_lib.simulate import World
from ttepe_lib.ttepe.selection import Selection

Z = norm.ppf(0.975)
FLAT = World(cohort_size=2000)


def multiples(distances, correlation):
    """For the profiled parameter and one other, with a boundary below at each distance."""
    count = len(distances)
    covariance = np.tile([[1, correlation], [correlation, 1.0]], (count, 1, 1))
    selection = Selection(np.array([distances, np.full(count, np.inf)]), Z)
    return selection.multiples(np.tile(np.eye(2), (count, 1, 1)), covariance, 0)


def test_the_lower_limit_leaves_five_in_a_hundred_of_the_truncated_normal():
    (below, _), (above, _) = multiples([3.3], 0)[:, 0]
    assert norm.sf(below) / norm.sf(below - (3.3 - Z)) == pytest.approx(0.05, abs=0.001)
    assert above == Z


@pytest.mark.parametrize("truth", [0.5, 1, 2, 3, 5])
def test_normal_estimates_that_reject_a_boundary_are_covered(truth):
    errors = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 20_000)
    passed = errors[truth + errors[:, 0] > Z][:2000]
    below, above = multiples(truth + passed[:, 0], 0.9)
    covered = ((passed <= below) & (-passed <= above)).mean(axis=0)
    assert covered == pytest.approx([0.955, 0.955], abs=0.03)
    if truth <= 1:
        assert (np.abs(passed) <= Z).mean(axis=0).max() < 0.9


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0, 8), st.floats(-1, 1))
def test_limits_are_never_drawn_in_and_move_only_near_a_boundary(distance, correlation):
    found = multiples([distance], correlation)
    assert found.min() >= Z
    assert found.max() <= (3.03 if distance < 2 * Z else Z)


def test_a_narrow_pass_widens_every_kind_of_limit_and_says_so():
    fit = ttepe.fit(FLAT.replace(cohort_size=6000).expected_table())
    level = fit.summary().loc["diagnosis_level"]
    odds = np.log(level / (1 - level))
    in_errors = (odds - odds["estimate"]) / (level["se"] / 0.25 / 0.75)
    assert "narrowly_identified" in [note.code for note in fit.notes]
    assert in_errors["upper"] == pytest.approx(Z)
    assert in_errors["lower"] < -2.2
    np.testing.assert_allclose(fit.diagnosis_probability().iloc[-1], level)
    np.testing.assert_allclose(fit.birth_prevalence().iloc[-1], fit.summary().iloc[0])
    assert fit.profile_intervals().at["diagnosis_level", "lower"] <= level["lower"]


@pytest.mark.slow
def test_identified_fits_of_370_cases_cover():
    # A guard with a margin of 2 Monte Carlo errors; benchmarks/intervals measures it closely.
    with tl.collect_notes():
        fits = [ttepe.fit(table) for table in FLAT.sample_tables(200, rng=1)]
    given = [fit.summary() for fit in fits if fit.identified]
    covered = pd.DataFrame([FLAT.truth().between(one["lower"], one["upper"]) for one in given])
    assert covered.mean().min() > 0.95 - 2 * np.sqrt(0.95 * 0.05 / len(given))


@pytest.mark.slow
def test_fit_many_withholds_limits_on_a_ridge_and_the_rest_cover():
    world = World(cohort_size=1100)
    with pytest.warns(tl.ConvergenceWarning), pytest.warns(tl.IdentifiabilityWarning, match="Wald"):
        fits = ttepe.fit_many(world.sample_tables(2000, rng=1))
    given = fits.dropna()
    assert 0.8 * len(fits) < len(given) < fits["converged"].sum()
    for term, truth in world.truth().items():
        covered = (given[f"{term}_lower"] <= truth) & (truth <= given[f"{term}_upper"])
        assert 0.92 < covered.mean() < 0.98, term


@pytest.mark.filterwarnings("ignore:The model fits poorly")
def test_a_narrow_pass_counts_in_a_large_table_too():
    table = datasets.testis_cancer().select(birth_years=(1928, None), ages=(15, 60))
    fit = ttepe.fit(table, 30, prevalence="free")
    trend = fit.summary().loc["prevalence_trend"]
    assert "narrowly_identified" in [note.code for note in fit.notes]
    assert trend["upper"] > trend["estimate"] + 1.1 * Z * trend["se"]
