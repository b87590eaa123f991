"""Damped Fisher scoring for many fits at once, kept inside the model's limits.

SciPy's optimisers take one problem at a time, and a profile or a simulation needs hundreds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.objective import Objective

_LEAST_DAMPING = 1e-12
_LONGEST_STEP = 3.0
_TOWARDS_LIMIT = 0.995
_ROUNDING = 2e-8
_CLOSE_ENOUGH = 1e-5
"""A fit with this much deviance left to gain is 0.003 standard errors from its optimum."""
_PATIENCE = 12
"""A fit stops after this many steps whose gain is too small to tell from rounding."""


@dataclass(frozen=True)
class Solution:
    theta: Array
    value: Array
    information: Array
    converged: Array
    last_step: Array
    """The small step that was left to take."""


def minimise(
    objective: Objective,
    start: Array,
    *,
    hold: Array | None = None,
    tolerance: float = 1e-12,
    rival: Array | float = np.inf,
    slack: float = 0.0,
    iterations: int = 300,
) -> Solution:
    """Minimise from each row of ``start``, until the gain in sight is below ``tolerance``.

    ``hold`` gives, for each member, a unit direction in which it may not move. A member that is
    worse than its ``rival`` may stop once the gain in sight is ``slack`` times its lag.
    """
    theta, count = start.copy(), len(start)
    value, score, information = objective.local(theta)
    held = None if hold is None else np.full(theta.shape, hold)
    rivals = np.full(count, rival)
    damping = np.full(count, _LEAST_DAMPING)
    pressed, converged = np.zeros(count, bool), np.zeros(count, bool)
    last_step, creeping = np.zeros(theta.shape), np.zeros(count, int)
    active = np.flatnonzero(np.isfinite(value))
    for _ in range(iterations if active.size else 0):
        step, gain, curvature = _propose(
            objective,
            active,
            theta[active],
            score[active],
            information[active],
            damping[active],
            pressed[active],
            None if held is None else held[active],
        )
        last_step[active] = step
        # Damping hides part of the gain, so scale it back up before judging.
        in_sight = gain * (1 + damping[active] / (curvature + _LEAST_DAMPING))
        enough = tolerance + slack * np.maximum(value[active] - rivals[active], 0)
        overbent = gain < -_ROUNDING
        converged[active] = (in_sight < np.maximum(enough, _CLOSE_ENOUGH)) & ~overbent
        creeping[active] += in_sight < 5 * _ROUNDING
        going = (in_sight > enough) & (gain > 1e-3 * tolerance) & (creeping[active] < _PATIENCE)
        going |= overbent
        if not going.any():
            break
        if not going.all():
            active, step, gain, curvature = (a[going] for a in (active, step, gain, curvature))

        trial = (objective if active.size == count else objective.take(active)).local(
            theta[active] + step
        )
        fall = value[active] - trial.value + _ROUNDING
        better, ratio = fall > 0, fall / np.abs(gain)
        moved = active[better]
        theta[moved] += step[better]
        value[moved], score[moved] = trial.value[better], trial.score[better]
        information[moved] = trial.information[better]
        # A step across a limit is first tried again with the limits in view, and no more damping.
        newly_pressed = np.isinf(trial.value) & ~pressed[active]
        pressed[active] |= newly_pressed
        old = damping[active]
        raised = old + (old + curvature) * np.where(better, 0.7, 2.0)
        eased = np.where(ratio > 0.7, np.maximum(old / 5, _LEAST_DAMPING), old)
        damping[active] = np.where((ratio < 0.3) & ~newly_pressed, raised, eased)
    return Solution(theta, value, information, converged, last_step)


def _propose(
    objective: Objective,
    active: Array,
    theta: Array,
    score: Array,
    information: Array,
    damping: Array,
    pressed: Array,
    hold: Array | None,
) -> tuple[Array, Array, Array]:
    """Each member's step, the gain it promises, and the scaled curvature along it."""
    identity = np.eye(theta.shape[1])
    diagonal = information.diagonal(axis1=1, axis2=2)
    scale = 1 / np.sqrt(np.maximum(diagonal, 1e-9))
    matrix = information * scale[:, :, None] * scale[:, None, :]
    damped, pull = matrix + damping[:, None, None] * identity, score * scale
    free = identity[None]
    if hold is not None:
        fixed = hold * scale / _lengths(hold * scale)[:, None]
        along = fixed[:, :, None] * fixed[:, None, :]
        free = identity - along
        damped, pull = free @ damped @ free + along, (free @ pull[:, :, None])[:, :, 0]
    step = np.linalg.solve(damped, pull[:, :, None])[:, :, 0]

    members = pressed.nonzero()[0]
    for block in objective.blocks(len(members)):
        some = members[block]
        step[some] = _limited_steps(
            objective.take(active[some]),
            theta[some],
            step[some],
            scale[some],
            free if hold is None else free[some],
            damped[some],
        )

    step /= np.maximum(np.abs(step * scale).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    bend = (step[:, None, :] @ matrix @ step[:, :, None])[:, 0, 0]
    gain = 2 * (pull * step).sum(axis=1) - bend
    return step * scale, gain, np.abs(bend) / ((step**2).sum(axis=1) + 1e-300)


def _limited_steps(
    objective: Objective, theta: Array, wanted: Array, scale: Array, free: Array, metric: Array
) -> Array:
    """The scaled steps nearest those ``wanted`` that stop short of every limit."""
    limits, gradient = objective.limits(theta)
    slopes, room = (gradient * scale[:, None, :]) @ free, -_TOWARDS_LIMIT * limits
    step = _within_limits(metric, wanted, slopes, room)
    if objective.model.options.criteria_years:
        # The limit on a narrowing is curved, so a step along it must be bent back inside.
        reached = objective.predict(theta + step * scale).limits.T
        bulge = np.maximum(reached - limits - (slopes @ step[:, :, None])[:, :, 0], 0)
        is_short = np.abs(step * scale).max(axis=1) < 0.5
        at = (reached.max(axis=1) > 0) & is_short
        step[at] = _within_limits(metric[at], wanted[at], slopes[at], (room - 1.2 * bulge)[at])
    return step


def _within_limits(metric: Array, wanted: Array, slopes: Array, room: Array) -> Array:
    """By member, the step nearest ``wanted`` in its ``metric``, with slopes @ step <= room.

    This is a least-distance problem, which reduces to non-negative least squares.
    """
    step, excess = wanted.copy(), (slopes @ wanted[:, :, None])[:, :, 0] - room
    crossing = (excess > 0).any(axis=1).nonzero()[0]
    if not crossing.size:
        return step
    values, vectors = np.linalg.eigh(metric[crossing])
    roots = vectors / np.sqrt(np.maximum(values, _LEAST_DAMPING))[:, None, :]
    rows = slopes[crossing] @ roots
    lengths = _lengths(rows)
    moving = lengths > 1e-13 * lengths.max(axis=1, keepdims=True)
    systems = np.concatenate([-rows, excess[crossing, :, None]], axis=2)
    systems /= np.where(moving, lengths, np.inf)[:, :, None]
    reaches = systems[:, :, -1].max(axis=1, initial=0)
    target = np.zeros(systems.shape[2])
    target[-1] = 1
    for at in (reaches > 0).nonzero()[0]:
        system = systems[at, moving[at]].T
        system[-1] /= reaches[at]
        residual = system @ nnls(system, target, maxiter=50 * system.shape[1])[0] - target
        step[crossing[at]] -= roots[at] @ residual[:-1] * (reaches[at] / min(residual[-1], -1e-300))
    return step


def _lengths(vectors: Array) -> Array:
    return np.sqrt((vectors * vectors).sum(axis=-1))
