"""Maximise the penalised binomial likelihood, choosing the two smoothing weights from the data."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, logit, xlogy

from ttepe_lib.core.types import Array
from ttepe_lib.illness_death.smooth_model import CohortPaths

MOST_ITERATIONS = 200
_MOST_TUNINGS = 25
_NEAR_THE_PEAK = 10
_WEIGHT_LIMITS = (1e-2, 1e6)
_VAGUE_SD = 20.0
"""A normal prior this wide keeps a log rate finite where the data would send it to -infinity."""
_NUDGE = 1e-3
_LIGHTER = 1000
"""Enough to bring coverage at the end ages to 95% in simulated surveys of a million people."""


@dataclass(frozen=True, eq=False)
class Optimum:
    parameters: Array
    covariance: Array
    """The posterior's, which is wide wherever the data says nothing."""
    centre: Array
    """The parameters with hardly any smoothing, around which the intervals are drawn."""
    centre_covariance: Array
    prevalence: Array
    deviance: float
    residual_df: float
    dispersion: float
    converged: bool


def maximise(paths: CohortPaths) -> Optimum:
    """Fisher scoring, alternated with Fellner-Schall updates of the smoothing weights."""
    size, start = paths.spline.size, _starting_values(paths)
    blocks = [slice(first, first + size) for first in (0, paths.curve.size)]
    roughness = np.zeros((2, paths.size, paths.size))
    for matrix, block in zip(roughness, blocks, strict=True):
        matrix[block, block] = paths.spline.roughness

    # The start is flat, so that one quadratic form holds both the roughness and the vague prior.
    offset, weights = np.zeros(paths.size), np.array([100.0, 100.0])
    log_odds, jacobian = paths.predict(start)
    gain, tunings, settled, converged = np.inf, 0, False, False
    for _ in range(MOST_ITERATIONS):
        information = _information(paths, log_odds, jacobian)
        slope = jacobian.T @ (paths.cases - paths.population * expit(log_odds))
        if gain < _NEAR_THE_PEAK and not settled:
            weights, settled = _tune(weights, roughness, information, slope + information @ offset)
            # Weights that keep moving are ones the data hardly tell apart, so any of them will do.
            tunings += 1
            settled = settled or tunings == _MOST_TUNINGS
        penalty = _penalty(weights, roughness)
        covariance = np.linalg.inv(information + penalty)
        score = slope - penalty @ offset
        move = covariance @ score
        gain = score @ move
        if gain < 1e-5 and settled:
            converged = True
            break
        before = _deviance(paths, log_odds) + offset @ penalty @ offset
        for fraction in 0.5 ** np.arange(30) * min(1, 3 / max(np.abs(move).max(), 3)):
            trial = offset + fraction * move
            with np.errstate(all="ignore"):
                prediction = paths.predict(start + trial)
                after = _deviance(paths, prediction[0]) + trial @ penalty @ trial
            if after <= before - 0.1 * fraction * gain and np.isfinite(prediction[1]).all():
                offset, (log_odds, jacobian) = trial, prediction
                break

    used = np.trace(covariance @ _information(paths, log_odds, jacobian))
    deviance, residual_df = _deviance(paths, log_odds), len(log_odds) - used
    dispersion = max(1.0, deviance / max(residual_df, 1))
    # Smoothing flattens a real bend, most of all at the end ages, where the data cannot object.
    # One step under a much lighter penalty takes off that bias, and that of the age groups.
    lighter = _penalty(weights / _LIGHTER, roughness)
    inverse = np.linalg.inv(information + lighter)
    grouping = _precision(paths, log_odds) * _grouping_error(paths, expit(log_odds))
    sampling = dispersion * inverse @ information @ inverse
    return Optimum(
        parameters=start + offset,
        covariance=dispersion * covariance,
        centre=start + offset + inverse @ (slope - lighter @ offset - jacobian.T @ grouping),
        centre_covariance=sampling + _mortality_covariance(paths, start + offset, inverse),
        prevalence=expit(log_odds),
        deviance=deviance,
        residual_df=float(residual_df),
        dispersion=float(dispersion),
        converged=converged,
    )


def _grouping_error(paths: CohortPaths, prevalence: Array) -> Array:
    """How far a group's log odds lies from that at its midpoint, to second order in its width."""
    error = np.zeros(len(prevalence))
    for rows in (paths.year == year for year in np.unique(paths.year)):
        if rows.sum() > 2:
            age, share = paths.age[rows], prevalence[rows]
            width, slope = np.gradient(age), np.gradient(share, age, edge_order=2)
            thinning = np.gradient(np.log(paths.population[rows] / width), age)
            bend = np.gradient(slope, age, edge_order=2) + 2 * slope * thinning
            error[rows] = width**2 / 24 * bend / np.maximum(share * (1 - share), 1e-12)
    return np.clip(error, -1, 1)


def _starting_values(paths: CohortPaths) -> Array:
    prevalence = (paths.cases.sum() + 0.5) / (paths.population.sum() + 1)
    start, size = np.zeros(paths.size), paths.spline.size
    start[:size] = np.log(prevalence / max(np.ptp(paths.age), np.ptp(paths.year)))
    start[paths.curve.size : paths.curve.size + size] = logit(prevalence)
    return start


def _information(paths: CohortPaths, log_odds: Array, jacobian: Array) -> Array:
    return jacobian.T * _precision(paths, log_odds) @ jacobian


def _precision(paths: CohortPaths, log_odds: Array) -> Array:
    return paths.population * expit(log_odds) * expit(-log_odds)


def _deviance(paths: CohortPaths, log_odds: Array) -> float:
    sides = ((paths.cases, log_odds), (paths.population - paths.cases, -log_odds))
    terms = sum(xlogy(n, n / paths.population) - n * log_expit(x) for n, x in sides)
    return float(2 * np.sum(terms))


def _penalty(weights: Array, roughness: Array) -> Array:
    return np.tensordot(weights, roughness, 1) + np.eye(roughness.shape[1]) / _VAGUE_SD**2


def _tune(weights: Array, roughness: Array, information: Array, pull: Array) -> tuple[Array, bool]:
    """Climb the marginal likelihood of the linearised model (Wood and Fasiolo 2017).

    Returns the new weights, and whether the old ones were already at the top.
    """
    for step in range(_MOST_TUNINGS):
        penalty = _penalty(weights, roughness)
        covariance = np.linalg.inv(information + penalty)
        offset = covariance @ pull
        freedom = np.einsum("ij,kji->k", np.linalg.inv(penalty) - covariance, roughness)
        ratio = freedom / np.maximum(roughness @ offset @ offset, 1e-300)
        proposed = np.clip(weights * np.clip(ratio, 0.1, 10), *_WEIGHT_LIMITS)
        # A change counts in proportion to the degrees of freedom that its weight governs.
        if np.abs(np.log(proposed / weights) * weights * freedom).max() < 0.01:
            return weights, step == 0
        weights = proposed
    return weights, False


def _mortality_covariance(paths: CohortPaths, parameters: Array, covariance: Array) -> Array:
    """The delta method, with each input moved by its standard error at all ages together."""
    total = np.zeros(covariance.shape)
    if any(mortality.uncertain for mortality in paths.mortality):
        log_odds, jacobian = paths.predict(parameters)
        for shifts in _NUDGE * np.eye(len(paths.mortality[0].curves)):
            change = (paths.predict(parameters, paths.deaths(shifts))[0] - log_odds) / _NUDGE
            move = covariance @ jacobian.T @ (_precision(paths, log_odds) * change)
            total += np.outer(move, move)
    return total
