"""A smooth curve through one survey, to show what straight lines between its groups miss."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.illness_death.surveys import Survey

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

FEWEST_GROUPS = 3
"""A bend needs three points. The penalty, on third differences, leaves a parabola free."""
_MOST_SEGMENTS = 30
_PENALTIES = np.logspace(8, -10, 55)[:, None]
# Two-point Gauss quadrature, which averages a cubic exactly.
_NODES = np.array([[-1], [1]]) / np.sqrt(12)


@dataclass(frozen=True, eq=False)
class PrevalenceCurve:
    """Prevalence at exact ages, as a sum of functions whose coefficients err independently."""

    functions: BSpline
    in_groups: Array
    """The mean of each function (a column) in each age group (a row)."""
    coefficients: Array
    variance: Array
    """Of each coefficient, allowing for what the smoothing may have hidden."""


def fit_curve(survey: Survey) -> PrevalenceCurve:
    """A penalised cubic spline by weighted least squares, its smoothness chosen by REML."""
    from scipy.interpolate import BSpline

    low, high = survey.limits
    segments = min(len(survey.age), _MOST_SEGMENTS)
    knots = low + (high - low) / segments * np.arange(-3, segments + 4)
    identity = np.eye(segments + 3)
    in_groups = BSpline(knots, identity, 3)(_typical_ages(survey)).mean(axis=0)

    sd = np.sqrt(survey.variance)
    data, roughness = in_groups / sd[:, None], np.diff(identity, FEWEST_GROUPS, axis=0)
    roughness *= np.linalg.norm(data) / np.linalg.norm(roughness)
    # In this basis the data and the penalty are both diagonal, so every penalty is cheap to try.
    q, r = np.linalg.qr(np.vstack([data, roughness]))
    _, shares, turn = np.linalg.svd(q[len(data) :])
    basis = np.linalg.solve(r, turn.T)
    penalised = np.r_[shares**2, np.zeros(FEWEST_GROUPS)]
    scores = turn @ (survey.prevalence / sd @ q[: len(data)])
    precision = np.maximum(1 - penalised, 0) + _PENALTIES * penalised
    bent = slice(segments)
    criterion = (np.log(precision / _PENALTIES) - scores**2 / precision)[:, bent].sum(axis=1)
    # Of penalties that tie, as all do with three groups, take the heaviest.
    best = precision[np.argmax(criterion < criterion.min() + 0.01)]
    return PrevalenceCurve(BSpline(knots, basis, 3), in_groups @ basis, scores / best, 1 / best)


def _typical_ages(survey: Survey) -> Array:
    """Two rows of ages, whose mean prevalence is that of each group."""
    steps = np.diff(survey.age)
    widths = np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
    # Where the population thins out with age, a group is younger than its midpoint.
    thinning = np.gradient(np.log(survey.population / widths), survey.age)
    return survey.age + widths * (_NODES + np.clip(thinning * widths / 12, -0.2, 0.2))
