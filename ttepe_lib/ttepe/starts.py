"""Starting values drawn from the data."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit

from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.model import Model
from ttepe_lib.ttepe.objective import Objective
from ttepe_lib.ttepe.options import ESTIMATE

_LEVELS = expit(np.linspace(-5, 3, 25))
_RISES = np.linspace(-5, 6, 23)
"""Candidates for the log ratio of the last probability of diagnosis to the first."""
_TABLES_AT_ONCE = 128


def highest_level(model: Model) -> float:
    """The final probability of diagnosis at which a given age slope takes some cell to 1."""
    return float(np.exp(-np.clip(model.offset.max(), 0, 500)))


def starting_values(objective: Objective, levels: Array | None = None) -> Array:
    """A possible world near the best one: for each table, or for one table at each of ``levels``.

    The way diagnoses fall within cohorts from one year to the next does not involve birth
    prevalence, so it picks the curve of diagnosis. Birth prevalence then follows from the totals.
    """
    model = objective.model
    candidates = _LEVELS * highest_level(model) if levels is None else levels
    trends = _RISES / model.diagnosis.span if model.diagnosis.size > 1 else np.zeros(1)
    by_table, by_curve, penalty = _misfit_of_falls(objective, candidates, trends)
    if levels is None:
        possible = np.flatnonzero(np.isfinite(penalty))
        by_curve = np.vstack([by_curve, penalty])[:, possible]
        by_table = np.column_stack([by_table, np.ones(len(by_table))])
        blocks = np.split(by_table, range(_TABLES_AT_ONCE, len(by_table), _TABLES_AT_ONCE))
        best = np.concatenate([(block @ by_curve).argmin(axis=1) for block in blocks])
        level, trend = np.divmod(possible[best], len(trends))
    else:
        misfit = by_table @ by_curve + penalty
        by_level = misfit.reshape(len(misfit), len(levels), len(trends))
        trend = by_level.argmin(axis=2).ravel()
        level = np.tile(np.arange(len(levels)), len(misfit))
    theta = np.zeros((len(level), model.size))
    curve = model.diagnosis.exponential(np.log(candidates[level]), trends[trend])
    theta[:, model.block["diagnosis"]] = curve.T
    theta[:, model.block["eligibility"]] = model.eligibility.start
    if model.options.false_positives == ESTIMATE:
        counts = objective.counts
        typical = counts.cases.sum(axis=(0, 1)) / counts.people.sum(axis=(0, 1))
        theta[:, -1] = 0.02 * typical / model.options.step
    theta[:, model.block["prevalence"]] = _prevalence(objective, theta).T
    return theta


def _misfit_of_falls(objective: Objective, levels: Array, trends: Array) -> tuple[Array, ...]:
    """By table and candidate curve, a weighted sum of squares of the log falls, less a constant.

    It comes as two matrices to be multiplied, and a penalty on each curve to be added.
    """
    model, counts, cells = objective.model, objective.counts, objective.model.cells
    years = model.diagnosis.times - model.diagnosis.times[-1]
    pairs = cells.fitted[:-1] & cells.fitted[1:] & (cells.ages[:-1, None] >= cells.complete)
    year = model.point_year[model.point[:-1][pairs]]
    present, group = np.unique(year, return_inverse=True)
    cell = np.flatnonzero(pairs)

    log_levels, slopes = (g.ravel() for g in np.meshgrid(np.log(levels), trends, indexing="ij"))
    log_chance = log_levels + slopes * years[:, None]
    # A straight line between the same ends lies above the exponential, but not above its ends.
    highest = log_chance.max(axis=0) + max(model.offset.max(), 0)
    penalty = np.where(highest < 0, 0.0, np.inf) + 1e-9 * (slopes**2 + (log_levels + 2) ** 2)
    if not present.size:
        return np.zeros((counts.cases.shape[-1], 0)), np.zeros((0, len(penalty))), penalty
    # A row for each year picks its cells, and then a row for each picks the cells that follow them.
    cell, edges = cell[np.argsort(group, kind="stable")], np.tile(np.bincount(group), 2).cumsum()
    adder = csr_array(
        (np.ones(2 * len(cell)), np.append(cell, cell + len(cells.cohorts)), np.append(0, edges)),
        (2 * len(present), cells.rows.size),
    )
    (before, after), (people_before, people_after) = (
        np.split(adder @ values.reshape(cells.rows.size, -1), 2)
        for values in (counts.cases, counts.people)
    )
    weight = 1 / (1 / (before + 0.5) + 1 / (after + 0.5))
    observed = np.log((after + 0.5) / (before + 0.5) * people_before / people_after)
    staying = np.log1p(-np.exp(np.minimum(log_chance[present], -1e-9)))
    predicted = staying + slopes * model.options.step
    by_table = np.vstack([weight, weight * observed]).T
    return by_table, np.vstack([predicted**2, -2 * predicted]), penalty


def _prevalence(objective: Objective, theta: Array) -> Array:
    """A line through each cohort's own log birth prevalence, moved to where it is possible."""
    model, counts = objective.model, objective.counts
    curve, cells = model.prevalence, model.cells
    at_one, per_early = objective.cohort_totals(theta)
    taken = per_early.T * counts.early
    totals = counts.cases.sum(axis=0) + 0.5
    per_case = at_one.T + taken
    own = np.log(np.maximum(totals + taken, 1e-100) / np.maximum(per_case, 1e-100))

    position = curve.position[:, None]
    weight = totals / totals.sum(axis=0)
    centre = (weight * position).sum(axis=0)
    spread = (weight * (position - centre) ** 2).sum(axis=0) + 1e-12
    rise = (weight * (position - centre) * own).sum(axis=0) / spread * (curve.size > 1)
    rise = np.clip(rise, -15, 15)
    last = (weight * own).sum(axis=0) - rise * centre

    floor = np.log(counts.early / cells.remaining[0] + 1e-300)
    ceiling = np.maximum(floor.max(axis=0) / 2, -0.05) if model.is_share else np.inf
    last = last + np.maximum((floor + 0.02 - last - rise * position).max(axis=0), 0)
    first, last = np.minimum(last - rise, ceiling), np.minimum(last, ceiling)
    crossed = (floor >= last + (last - first) * position).any(axis=0)
    first, last = (np.where(crossed, ceiling, end) for end in (first, last))
    return curve.exponential(last, (last - first) / curve.span)
