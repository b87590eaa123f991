"""Analytic derivatives against central differences, and the fast sums against the plain ones."""

import numpy as np
import pytest

from ttepe_lib.simulate import paper_world
from ttepe_lib.ttepe.analysis import likelihood_of
from ttepe_lib.ttepe.margins import MarginObjective, objective_for
from ttepe_lib.ttepe.objective import Objective
from ttepe_lib.ttepe.options import FORMS, Options
from ttepe_lib.ttepe.starts import starting_values
from ttepe_lib.ttepe.terms import terms_of
from ttepe_lib.ttepe.uncertainty import invert

TABLE = paper_world(0.06, 0.04, years=(None, 2015)).sample_table(rng=1)
EVERYTHING = {
    "criteria_years": (2000, 2008),
    "age_slope": "estimate",
    "screening_ages": (3, 4),
    "screening_from": 2003,
    "false_positives": "estimate",
    "recovery": 0.02,
    "coverage": 0.8,
}
CASES = [{"prevalence": form, "diagnosis": form} for form in FORMS] + [
    {"eligibility": eligibility, "diagnosis": form, **EVERYTHING}
    for eligibility in ("observed", "free", "logistic", (0.1, 0.2, 0.4, 1))
    for form in ("exponential", "linear")
]
CASES += [{**options, "criteria_years": ()} for options in CASES if "criteria_years" in options]


@pytest.mark.parametrize("options", CASES, ids=range(len(CASES)))
def test_rates_limits_and_terms(options):
    objective = likelihood_of(TABLE, Options(**options))
    model, step = objective.model, 1e-6
    theta = starting_values(objective)
    theta += 0.02 * np.random.default_rng(1).normal(size=theta.shape) * (np.abs(theta) > 1e-3)
    above, below = (theta + sign * step * np.eye(model.size) for sign in (1, -1))
    exact, high, low = (
        objective.predict(theta, 2),
        objective.predict(above),
        objective.predict(below),
    )

    of_rates = np.moveaxis(high.rate - low.rate, -1, 0) / (2 * step)
    np.testing.assert_allclose(exact.jacobian[..., 0], of_rates, rtol=1e-6, atol=1e-11)
    of_limits = (high.limits - low.limits).T / (2 * step)
    np.testing.assert_allclose(exact.limit_jacobian[..., 0], of_limits, rtol=1e-6, atol=1e-8)
    limits, gradient = objective.limits(theta)
    np.testing.assert_allclose(limits, exact.limits.T, atol=1e-14)
    np.testing.assert_allclose(gradient, exact.limit_jacobian.T, atol=1e-14)
    of_terms = (terms_of(model, above).working - terms_of(model, below).working).T / (2 * step)
    np.testing.assert_allclose(terms_of(model, theta).gradient[0], of_terms, atol=1e-8)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("least_squares", [False, True])
@pytest.mark.parametrize("sizes", [(1,), (1, 1.1, 1.3)])
def test_sums_by_margin_equal_sums_by_cell(form, least_squares, sizes):
    model = likelihood_of(TABLE, Options(prevalence=form, diagnosis=form, coverage=0.8)).model
    cases = np.random.default_rng(1).poisson(TABLE.cases[:, None], (len(TABLE), 3)).astype(float)
    counts = model.cells.counts(cases, np.outer(TABLE.population, sizes))
    quick, plain = (
        objective_for(model, counts, least_squares),
        Objective(model, counts, least_squares),
    )
    assert isinstance(quick, MarginObjective)
    theta = starting_values(plain)
    for name in ("local", "sandwich", "cohort_totals"):
        for ours, theirs in zip(
            getattr(quick, name)(theta), getattr(plain, name)(theta), strict=True
        ):
            np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("held", [None, 2])
def test_many_matrices_are_inverted_as_each_is_alone(held):
    design = np.random.default_rng(1).normal(size=(120, 4, 6))
    design[0, 1], design[1] = design[0, 0], 0
    information = design @ design.mT
    together = invert(information, held)
    alone = [invert(one[None], held) for one in information]
    np.testing.assert_allclose(together.matrix, [one.matrix[0] for one in alone], atol=1e-9)
    assert together.lost_count.tolist() == [1, 4 if held is None else 3] + [0] * 118
