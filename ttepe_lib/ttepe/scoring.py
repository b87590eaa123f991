"""One optimum for each of many tables, with its covariance.

Most tables need only a few plain steps of Fisher scoring. Those are taken in single precision and
with no safeguard, and then checked in double precision. The rest go to the careful optimiser.
"""

from typing import NamedTuple

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.analysis import hold_of
from ttepe_lib.ttepe.cells import Counts
from ttepe_lib.ttepe.margins import MarginObjective, objective_for
from ttepe_lib.ttepe.model import Model
from ttepe_lib.ttepe.objective import Objective
from ttepe_lib.ttepe.optimise import minimise
from ttepe_lib.ttepe.starts import starting_values
from ttepe_lib.ttepe.uncertainty import sweep, uncertainty

_TOLERANCE = 1e-5
_PLAIN_STEPS = 5
_LAST_GAIN = 0.003
"""After a step that gains less deviance than this, what is left is nearly always in tolerance."""
_LONGEST_STEP = 1.0


class Optima(NamedTuple):
    """By table. One that has ``converged`` is at an optimum, with a Jacobian of full rank."""

    theta: Array
    covariance: Array
    converged: Array
    is_possible: Array


def solve_each(model: Model, counts: Counts) -> Optima:
    least_squares, level = model.options.method == "least_squares", model.options.diagnosis_level
    objective = objective_for(model, counts, least_squares, valued=False)
    start = starting_values(objective, None if level is None else np.array([level]))
    if level is not None or not isinstance(objective, MarginObjective):
        return _carefully(objective_for(model, counts, least_squares), start)
    found = _checked(objective, _plain_steps(objective.in_single_precision(), start))
    rest = np.flatnonzero(~found.converged)
    if rest.size:
        others = _carefully(objective_for(model, counts.take(rest), least_squares), start[rest])
        for whole, part in zip(found, others, strict=True):
            whole[rest] = part
    return found


@np.errstate(all="ignore")
def _plain_steps(objective: MarginObjective, start: Array) -> Array:
    theta, active = start.copy(), np.arange(len(start))
    for _ in range(_PLAIN_STEPS):
        some = objective if active.size == len(start) else objective.take(active)
        score, information = some.scoring(theta[active])
        step = np.einsum("mpq,mq->mp", sweep(information), score)
        # A long step could land in another valley than the careful optimiser would find.
        is_short = np.abs(step).max(axis=1) < _LONGEST_STEP
        theta[active] += np.where(is_short[:, None], step, 0)
        active = active[is_short & (np.einsum("mp,mp->m", step, score) > _LAST_GAIN)]
        if not active.size:
            break
    return theta


@np.errstate(all="ignore")
def _checked(objective: MarginObjective, theta: Array) -> Optima:
    score, *sandwich = objective.score_and_sandwich(theta)
    spread = uncertainty(objective, theta, sandwich)
    step = np.einsum("mpq,mq->mp", spread.inverse.matrix, score)
    converged = np.einsum("mp,mp->m", step, score) < _TOLERANCE
    converged &= spread.possible & (spread.inverse.lost_count == 0)
    return Optima(theta + step, spread.covariance, converged, converged.copy())


def _carefully(objective: Objective, start: Array) -> Optima:
    solved = minimise(objective, start, hold=hold_of(objective.model), tolerance=_TOLERANCE)
    theta = solved.theta + solved.last_step * solved.converged[:, None]
    spread = uncertainty(objective, theta)
    converged = solved.converged & spread.possible & (spread.inverse.lost_count == 0)
    return Optima(theta, spread.covariance, converged, np.isfinite(solved.value))
