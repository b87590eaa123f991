"""The objective worked by hand, and its derivatives against numerical ones."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import least_squares

from ttepe_lib import dismod, simulate
from ttepe_lib.dismod.grid import Grid
from ttepe_lib.dismod.model import RATES, Model
from ttepe_lib.dismod.observations import MEASURES, read_observations
from ttepe_lib.dismod.optimiser import starting_values
from ttepe_lib.dismod.posterior import Point, Posterior
from ttepe_lib.dismod.priors import VAGUE_CENTRE, VAGUE_SD, penalties
from ttepe_lib.dismod.readout import Reading

OPEN = (-np.inf, np.inf)
ONLY_EXCESS = {"incidence": 0, "remission": 0, "background_mortality": 0}


def mixed_problem(known, *, shortcut=False, linear=False):
    rng = np.random.default_rng(1)
    age, year = rng.uniform(0, 6, 24), rng.uniform(2000, 2004, 24)
    frame = pd.DataFrame({"measure": MEASURES * 4, "age": age, "year": year})
    frame = frame.assign(age_end=age + np.arange(24) % 4, year_end=year + np.arange(24) % 5 / 2)
    frame = frame.assign(value=rng.uniform(0.01, 0.2, 24), sd=0.2, offset=0.01)
    grid = Grid(np.array([0.0, 1, 4, 10]), np.array([1990.0, 1996, 2001, 2007]), (2000, 2006))
    model = Model(grid, known, None, grid.cohorts, shortcut, linear)
    data = read_observations(frame, MEASURES)[None]
    return Posterior(model, data, dismod.Smoothing(stock=0.01)), rng.normal(-2, 0.7, model.size)


def central_differences(function, theta):
    steps = 1e-5 * np.eye(len(theta))
    return np.transpose([(function(theta + h) - function(theta - h)) / 2e-5 for h in steps])


@pytest.mark.parametrize(
    ("known", "options"),
    [
        ({}, {}),
        ({}, {"linear": True}),
        ({"excess_mortality": 0.1, "remission": 0}, {}),
        (dict.fromkeys(RATES, 0.001), {}),
        (ONLY_EXCESS, {"shortcut": True}),
    ],
)
def test_derivatives_agree_with_numerical_ones(known, options):
    posterior, theta = mixed_problem(known, **options)
    point = Point(posterior, theta)
    jacobian = central_differences(lambda x: Reading(posterior.readout, x).values, theta)
    np.testing.assert_allclose(point.reading.jacobian(), jacobian, rtol=1e-6, atol=1e-9)
    gradient = central_differences(lambda x: Point(posterior, x).objective, theta)
    np.testing.assert_allclose(point.gradient(), gradient, rtol=1e-6, atol=1e-6)


def penalty(logs, **sigmas):
    grid = Grid(np.array([0.0, 1, 5]), np.array([1990.0, 2000, 2005]), OPEN)
    smoothing = dismod.Smoothing(**(dict.fromkeys(("age", "cohort", "cross"), 1e30) | sigmas))
    model = Model(grid, ONLY_EXCESS, 0.01, np.zeros(0))
    matrix = sparse.vstack([one for _, one in penalties(model, smoothing)])
    return np.sum((matrix @ np.ravel(logs)) ** 2) / 2


def test_each_smoothing_prior_by_hand():
    bump = [[0, 0, 0], [0, 1, 0], [0, 0, 0]]
    assert penalty(bump, age=2) == pytest.approx((-1 / 4 - 1 / 1) ** 2 / 2)
    assert penalty(bump, cohort=2) == pytest.approx((-1 / 5 - 1 / 10) ** 2 / 2)
    assert penalty(bump, cross=2) == pytest.approx((1 / 10 + 1 / 5 + 1 / 40 + 1 / 20) / 2)


def test_a_plane_costs_nothing():
    plane = -7 + 0.3 * np.array([[0], [1], [5]]) - 0.02 * np.array([0, 10, 15])
    assert penalty(plane, age=1, cohort=1, cross=1) == pytest.approx(0, abs=1e-25)


def test_likelihood_and_stock_prior_by_hand():
    # Only birth prevalence is free, so the stock at age 2 is BP * exp(-2 * (0.1 + background)).
    rows = {"age": [0, 2], "year": [1990, 2007], "value": [0.02, 0.01], "sd": 0.1, "offset": 0.001}
    data = read_observations(pd.DataFrame(rows).assign(measure="prevalence"), MEASURES)[None]
    grid = Grid(np.array([0.0, 2]), np.array([1990.0, 2000, 2005]), OPEN)
    known = ONLY_EXCESS | {"excess_mortality": 0.1}
    known["background_mortality"] = lambda age, year: 0.3 * np.isclose(year - age, 2000)
    births = np.array([0.01, 0.04, 0.02])
    posterior = Posterior(Model(grid, known, None, grid.cohorts), data, dismod.Smoothing(stock=3))
    point = Point(posterior, np.log(births / (1 - births)))

    survivors = 0.02 * np.exp(-0.2)
    fitted = np.array([0.01, survivors / (survivors + 0.98)])
    np.testing.assert_allclose(point.residuals, np.log((fitted + 0.001) / [0.021, 0.011]) / 0.1)
    logs = np.log(births) - [0.2, 0.8, 0.2]
    bend = (logs[2] - logs[1]) / 5 - (logs[1] - logs[0]) / 10
    assert point.stock_residuals**2 / 2 == pytest.approx([bend**2 / 3], rel=1e-5)


def test_the_mode_and_its_curvature_match_scipys_least_squares():
    world = simulate.World(birth_years=(2000, 2008), max_age=5, cohort_size=50_000)
    result = dismod.fit(world.sample_observations(rng=1))
    part = result._strata[None]

    def residuals(theta):
        point, vague = Point(part.posterior, theta), (theta - VAGUE_CENTRE) / VAGUE_SD
        rough = part.posterior.roughness @ theta
        return np.concatenate([point.residuals, point.stock_residuals, rough, vague])

    peer = least_squares(residuals, starting_values(part.posterior), ftol=1e-12)
    assert result.objective == pytest.approx(peer.cost, abs=1e-3)
    se = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)))
    np.testing.assert_allclose(np.linalg.norm(part.mode.root, axis=1), se, rtol=0.01)
