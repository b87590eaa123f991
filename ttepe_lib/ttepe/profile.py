"""Profile the deviance over the final probability of diagnosis, and find every local optimum."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.early_noise import Gaps, gaps_of
from ttepe_lib.ttepe.objective import Objective
from ttepe_lib.ttepe.optimise import Solution, minimise
from ttepe_lib.ttepe.starts import highest_level, starting_values
from ttepe_lib.ttepe.uncertainty import invert

_GRID = expit(np.r_[-14:-8:1.5, -8:-5:0.75, -5:2:0.5, 2, 3, 4.5, 7])
_SAME = 1e-3
"""Deviances closer than this are equal for every purpose here."""
NEAR = 100.0
"""Points this far above the best deviance are only roughly optimised."""


@dataclass(frozen=True)
class Points:
    """Parameters with their deviance and information."""

    theta: Array
    value: Array
    information: Array
    converged: Array

    @classmethod
    def of(cls, solution: Solution) -> "Points":
        return cls(solution.theta, solution.value, solution.information, solution.converged)

    def take(self, index: Array) -> "Points":
        return Points(*(part[index] for part in vars(self).values()))

    def join(self, other: "Points") -> "Points":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Points(*(np.concatenate(pair) for pair in pairs))


def search(objective: Objective) -> tuple[Points, Points]:
    """The profile on a grid, in order of level, and the local optima, best first."""
    model = objective.model
    hold = np.eye(model.size)[model.level]
    if model.options.diagnosis_level is not None:
        start = starting_values(objective, np.array([model.options.diagnosis_level]))
        only = _require_some(Points.of(minimise(objective, start, hold=hold)))
        return only, only

    direct = Points.of(minimise(objective, starting_values(objective), iterations=40))
    start = starting_values(objective, _GRID * highest_level(model))
    rival = direct.value[0]
    grid = Points.of(
        minimise(objective, start, hold=hold, tolerance=1e-4, rival=rival, slack=0.02, iterations=8)
    )
    grid = _polish(objective, _require_some(grid), rival)
    path = _merge(objective, grid, direct)
    for _ in range(len(_GRID)):
        improved = _learn_from_neighbours(objective, path)
        if improved is None:
            break
        path = improved

    dips, far = path.theta[_dips(path.value)], path.value.min() + NEAR
    optima = Points.of(minimise(objective, dips, rival=far, slack=1e-10))
    path = _merge(objective, path, optima)
    # Two starts may end in one valley, so count the valleys of the profile that they complete.
    lowest = path.take(_dips(path.value))
    is_refined = np.isin(lowest.value, optima.value) | (lowest.value == lowest.value.min())
    optima = lowest.take(np.flatnonzero(is_refined))
    return path, optima.take(np.argsort(optima.value, kind="stable"))


def add_levels(objective: Objective, path: Points, log_levels: Array) -> Points:
    """The profile with points added at ``log_levels``."""
    known = path.theta[:, objective.model.level]
    near = np.flatnonzero(path.value <= path.value.min() + NEAR)
    source = near[np.abs(log_levels[:, None] - known[near]).argmin(axis=1)]
    start = _follow_ridge(objective, path.take(source), log_levels)
    hold = np.eye(objective.model.size)[objective.model.level]
    added = minimise(objective, start, hold=hold, tolerance=1e-5)
    return _merge(objective, path, Points.of(added))


def trace_edges(objective: Objective, path: Points, threshold: float) -> tuple[Points, Gaps]:
    """Add points until the edges of the confidence set, at a gap of ``threshold``, are known."""
    level, target = objective.model.level, np.sqrt(threshold)
    known: dict[bytes, float] = {}
    gaps = gaps_of(objective, path.theta, path.value, known)
    for _ in range(8):
        root, levels = np.sqrt(gaps.either), path.theta[:, level]
        crossing = (root[:-1] <= target) != (root[1:] <= target)
        inside = np.minimum(root[:-1], root[1:])
        open_ = np.flatnonzero(crossing & (inside < 0.98 * target) & (np.diff(levels) > 1e-4))
        if not open_.size:
            break
        # The root of the deviance is nearly straight; aim just inside, and try halfway in case not.
        share = (0.99 * target - root[open_]) / (root[open_ + 1] - root[open_])
        shares = np.clip(np.stack([share, np.full(len(share), 0.5)]), 0.002, 0.998)
        path = add_levels(
            objective, path, (levels[open_] + shares * np.diff(levels)[open_]).ravel()
        )
        gaps = gaps_of(objective, path.theta, path.value, known)
    return path, gaps


def _require_some(points: Points) -> Points:
    if not np.isfinite(points.value).any():
        raise InputError(
            "No possible world has this table: it needs a birth prevalence or a probability of "
            "diagnosis above 1. Check that the cases are first diagnoses, the population's "
            "units, and any coverage, age_slope or diagnosis_level that you gave.",
            "coverage",
            "age_slope",
            "diagnosis_level",
        )
    return points.take(np.flatnonzero(np.isfinite(points.value)))


def _polish(objective: Objective, points: Points, rival: float) -> Points:
    """Finish the points that are, or may turn out to be, near the best."""
    best = min(rival, points.value.min())
    near = points.value < best + 3 * NEAR
    if not near.any():
        return points
    hold = np.eye(objective.model.size)[objective.model.level]
    finished = minimise(
        objective, points.theta[near], hold=hold, tolerance=1e-5, rival=best + 10, slack=1e-3
    )
    return points.take(np.flatnonzero(~near)).join(Points.of(finished))


def _merge(objective: Objective, path: Points, more: Points) -> Points:
    """Both sets of points in order of level, keeping the better of any two at one level."""
    both = path.join(more)
    levels = np.round(both.theta[:, objective.model.level], 7)
    order = np.lexsort(np.stack([-np.arange(len(levels)), np.round(both.value, 8), levels]))
    order = order[np.isfinite(both.value[order])]
    return both.take(order[np.diff(levels[order], prepend=-np.inf) > 0])


def _learn_from_neighbours(objective: Objective, path: Points) -> Points | None:
    """Restart each point from those beside it, in case they lie on a better branch."""
    near = np.flatnonzero(path.value <= path.value.min() + NEAR)
    source, target = np.r_[near, near], np.r_[near - 1, near + 1]
    exists = (target >= 0) & (target < len(path.value))
    source, target = source[exists], target[exists]
    if not source.size:
        return None
    level = objective.model.level
    start = _follow_ridge(objective, path.take(source), path.theta[target, level])
    hold, rival = np.eye(objective.model.size)[level], path.value[target]
    tried = minimise(
        objective, start, hold=hold, tolerance=1e-5, rival=rival, slack=0.3, iterations=60
    )
    gained = (tried.value < rival - _SAME) & (tried.value < path.value.min() + NEAR)
    merged = _merge(objective, path, Points.of(tried).take(np.flatnonzero(tried.value < rival)))
    return merged if gained.any() else None


def _follow_ridge(objective: Objective, points: Points, log_levels: Array) -> Array:
    """Move each point to a new level, with the other parameters following as best they can."""
    level = objective.model.level
    others = invert(points.information, level).matrix
    direction = -(others @ points.information[:, :, [level]])[:, :, 0]
    direction[:, level] = 1
    start = points.theta + direction * (log_levels - points.theta[:, level])[:, None]
    outside = np.flatnonzero(~objective.possible(start))
    if outside.size:
        fresh = starting_values(objective, np.exp(log_levels[outside]))
        start[outside] = pull_inside(objective, start[outside], fresh)
    return start


def pull_inside(objective: Objective, theta: Array, possible: Array) -> Array:
    """Move each row of ``theta`` towards that of ``possible`` until it is a possible world."""
    shares = np.array([0.03, 0.1, 0.3, 0.6, 1.0])
    tries = theta + shares[:, None, None] * (possible - theta)
    inside = objective.possible(tries.reshape(-1, theta.shape[1])).reshape(len(shares), -1)
    inside[-1] = True
    return tries[inside.argmax(axis=0), np.arange(len(theta))]


def _dips(values: Array) -> Array:
    """The lowest point of each valley. A valley is parted from the next by a real rise."""
    dips, lowest, highest = [], 0, None
    for index, value in enumerate(values):
        if highest is None:
            if value < values[lowest]:
                lowest = index
            elif value > values[lowest] + _SAME:
                dips.append(lowest)
                highest = value
        elif value < highest - _SAME:
            lowest, highest = index, None
        else:
            highest = max(highest, value)
    return np.array(dips if highest is not None else [*dips, lowest])
