"""Poisson counts: their exact limits, their deviance, tests of fit, and a log-linear fit."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, gammaincinv, kl_div

from ttepe_lib.core.types import Array

MISFIT = 0.01
"""A model does not fit if its one test of fit has a p-value below this."""
ONE_OF_MANY = 0.001
"""The level for tests of which several are made."""
MOST_ITERATIONS = 60
_ONE_OR_TWO = 2.5
"""With fewer cases than this, a lower limit from the logarithm is too high."""


def exact_limits(count: float, confidence: float) -> tuple[float, float]:
    """Garwood's limits for the mean of one count."""
    tail = (1 - confidence) / 2
    return gammaincinv(count, tail) if count else 0.0, gammaincinv(count + 1, 1 - tail)


def exact_lower_factor(cases: Array, confidence: float) -> Array:
    """Garwood's lower limit over the count, for one or two cases; otherwise NaN."""
    few = np.where((cases > 0) & (cases < _ONE_OR_TWO), np.maximum(cases, 1), np.nan)
    return np.asarray(gammaincinv(few, (1 - confidence) / 2) / few)


def deviance(cases: Array, expected: Array) -> float:
    return float(2 * kl_div(cases, expected).sum())


def scatter_p(chi_square: float, df: float) -> float:
    """The chance that Poisson counts would scatter this much; NaN if it cannot be tested."""
    return float(chdtrc(df, chi_square)) if df > 0 else np.nan


def misses_totals(observed: ArrayLike, expected: ArrayLike, scale: float, least: float) -> bool:
    """Whether totals, among those that expect ``least`` cases, differ beyond chance."""
    seen, due = np.asarray(observed), np.asarray(expected)
    seen, due = seen[due >= least], due[due >= least]
    return scatter_p(np.sum((seen - due) ** 2 / due) / scale, len(due)) < ONE_OF_MANY


def maximise(design: Array, cases: Array, population: Array) -> tuple[Array, Array, bool]:
    """The coefficients, a root of their covariance, and whether they are at the maximum."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    model = GLM(cases, design, family=Poisson(), exposure=population, hasconst=True)
    guess = first_guess(cases)
    root = _inverse_root(design, guess)
    start = root @ (root.T @ (design.T @ (guess * np.log(guess / population))))

    coefficients = _newton(model, start)
    if not _at_maximum(model, coefficients):
        # Newton's full steps can overshoot when the model fits badly; a trust region cannot.
        coefficients = _trust_region(model, start)
        if _at_maximum(model, polished := _newton(model, coefficients)):
            coefficients = polished
    root = _inverse_root(design, population * np.exp(design @ coefficients))
    return coefficients, root, _at_maximum(model, coefficients)


def first_guess(cases: Array) -> Array:
    """Counts to start a search from, none of them zero."""
    return np.where(cases > 0, cases, 0.2 * min(1, cases[cases > 0].min()))


def _newton(model: Any, start: Array) -> Array:
    # On thousands of cells this is several times as fast as statsmodels' default method.
    return _run(model, start, method="newton", tol=1e-7, ridge_factor=0)


def _trust_region(model: Any, start: Array) -> Array:
    return _run(model, start, method="minimize", min_method="trust-exact")


def _run(model: Any, start: Array, **options: Any) -> Array:
    # _at_maximum judges the outcome, so the optimiser's own complaints would only repeat it.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            result = model.fit(start, MOST_ITERATIONS, max_start_irls=0, **options)
        except (np.linalg.LinAlgError, ValueError):
            return start
    return np.asarray(result.params)


def _at_maximum(model: Any, coefficients: Array) -> bool:
    """Whether one more Newton step would leave every fitted rate as it is."""
    with np.errstate(all="ignore"):
        expected = np.exp(model.exog @ coefficients + model.exposure)
    if not np.all(expected < 1e100):
        return False
    root = _inverse_root(model.exog, expected)
    step = root @ (root.T @ (model.exog.T @ (model.endog - expected)))
    return bool(np.abs(model.exog @ step).max() < 1e-5)


def _inverse_root(design: Array, weights: Array) -> Array:
    scaled = design * np.sqrt(weights)[:, None]
    return inverse_root(scaled.T @ scaled)


def inverse_root(information: Array) -> Array:
    """A matrix which, times its transpose, is the inverse of ``information``."""
    sizes, directions = np.linalg.eigh(information)
    return np.asarray(directions / np.sqrt(np.maximum(sizes, 1e-16 * sizes[-1])))
