"""Find the mode of the posterior: from a rough start, or again after the data changes a little."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import logit

from ttepe_lib.core.types import Array
from ttepe_lib.dismod.grid import as_matrix
from ttepe_lib.dismod.posterior import Point, Posterior
from ttepe_lib.dismod.priors import VAGUE_CENTRE

TOLERANCE = 1e-4
"""The fall in the objective still expected at convergence: about 0.014 of a standard error."""

_LONGEST_STEP = 3.0
_MOST_DAMPINGS = 25
_PATIENCE = 10
_MOST_QUICK_STEPS = 60


@dataclass(frozen=True, eq=False)
class Mode:
    theta: Array
    objective: float
    fitted: Array
    misfit: Array
    """log(fitted + offset) − log(value + offset) for each observation."""
    curvature: Array
    root: Array
    """``root @ root.T`` is the inverse of the curvature."""
    effective_parameters: float
    iterations: int
    converged: bool


def find_mode(posterior: Posterior, start: Array, max_iterations: int) -> Mode:
    """Gauss-Newton steps, damped as Levenberg and Marquardt do when a step disappoints."""
    point = Point(posterior, start)
    damping, iterations = 0.0, 0
    while True:
        gradient, (curvature, information) = point.gradient(), point.curvature()
        factor = _cholesky(curvature)
        whitened = linalg.solve_triangular(factor, gradient, trans="T", check_finite=False)
        converged = bool(whitened @ whitened / 2 < TOLERANCE)
        if converged or iterations == max_iterations:
            break
        better, damping = _step(point, gradient, curvature, factor, damping)
        if better is point:
            break
        point, iterations = better, iterations + 1
        if iterations % _PATIENCE == 0:
            # Gauss-Newton crawls where the curvature it leaves out matters; L-BFGS learns that.
            point, _ = _descend(point, _inverse(_cholesky(curvature, damping)))
    root = _inverse(factor)
    used = float(np.sum(information @ root * root))
    found = point.theta, point.objective, point.fitted, point.misfit
    return Mode(*found, curvature, root, used, iterations, converged)


def _step(
    point: Point, gradient: Array, curvature: Array, factor: Array, damping: float
) -> tuple[Point, float]:
    """A better point, or the same one if there is none, and the damping to try next."""
    for _ in range(_MOST_DAMPINGS):
        damped = _cholesky(curvature, damping) if damping else factor
        step = -linalg.cho_solve((damped, False), gradient, check_finite=False)
        if np.abs(step).max() <= _LONGEST_STEP:
            trial = Point(point.posterior, point.theta + step)
            expected = -(gradient @ step + step @ curvature @ step / 2)
            gain = (point.objective - trial.objective) / expected
            if gain > 0:
                damping *= 0.1 if gain > 0.75 else 3 if gain < 0.25 else 1
                return trial, damping if damping > 1e-4 else 0.0
        damping = max(5 * damping, 0.01)
    return point, damping


def _cholesky(matrix: Array, damping: float = 0.0) -> Array:
    """The upper factor, with just enough added to the diagonal to survive rounding."""
    shifted = matrix.copy()
    shifted[np.diag_indices(len(matrix))] += damping + 1e-13 * np.diag(matrix)
    return linalg.cholesky(shifted, overwrite_a=True, check_finite=False)


def root_of_inverse(matrix: Array) -> Array:
    """A matrix which, times its own transpose, is the inverse of ``matrix``."""
    return _inverse(_cholesky(matrix))


def _inverse(factor: Array) -> Array:
    return linalg.solve_triangular(factor, np.eye(len(factor)), check_finite=False)


def refit(posterior: Posterior, near: Mode, max_iterations: int) -> tuple[Array, bool]:
    """The mode of a slightly changed problem, and whether it was reached.

    In units of the old fit's uncertainty the problem is nearly a round bowl, so a few gradients,
    which cost far less than a Jacobian, are enough.
    """
    point, reached = _descend(Point(posterior, near.theta), near.root)
    if reached:
        return point.theta, True
    mode = find_mode(posterior, point.theta, max_iterations)
    return mode.theta, mode.converged


def _descend(point: Point, root: Array) -> tuple[Point, bool]:
    """L-BFGS in the units of ``root``: a point no worse, and whether it is the mode."""
    from scipy.optimize import minimize

    def objective(z: Array) -> tuple[float, Array]:
        trial = Point(point.posterior, point.theta + root @ z)
        return trial.objective, trial.gradient() @ root

    limit = np.sqrt(2 * TOLERANCE)
    options = {"gtol": limit / 4, "ftol": 0, "maxiter": _MOST_QUICK_STEPS}
    found = minimize(objective, np.zeros(len(root)), jac=True, method="L-BFGS-B", options=options)
    if not found.fun <= point.objective:
        return point, False
    reached = bool(np.linalg.norm(found.jac) < limit)
    return Point(point.posterior, point.theta + root @ found.x), reached


def starting_values(posterior: Posterior) -> Array:
    """Smooth surfaces through crude guesses at each rate, made one observation at a time."""
    model, data = posterior.model, posterior.data
    age, year = data.regions.middle
    value = np.maximum(data.value, np.clip(data.offset, 1e-9, 1e-6))
    surveyed = data.measure == "prevalence"
    prevalence = float(np.clip(value[surveyed].mean(), 1e-6, 0.9)) if surveyed.any() else 0.01
    guesses = {
        "incidence": {"incidence": value, "prevalence": value / np.maximum(age, 1)},
        "remission": {"remission": value},
        "excess_mortality": {"excess_mortality": value, "cause_mortality": value / prevalence},
        "background_mortality": {"all_cause_mortality": value},
    }
    theta = np.full(model.size, VAGUE_CENTRE)
    theta[: len(model.birth_knots)] = logit(prevalence)
    for name in model.estimated:
        source = next((measure for measure in guesses[name] if measure in data.measure), None)
        if source is None:
            continue
        rows, block = data.measure == source, model.blocks[name]
        logs = np.log(np.minimum(guesses[name][source][rows], 2))
        design = as_matrix(*model.corners(age[rows], (year - age)[rows]), block.stop - block.start)
        normal = (design.T @ design).toarray() + posterior.prior_curvature[block, block]
        shape = linalg.cho_solve((_cholesky(normal), False), design.T @ (logs - logs.mean()))
        theta[block] = np.clip(logs.mean() + shape, logs.min(), logs.max())
    return theta
