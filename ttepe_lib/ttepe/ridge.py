"""The profile, its optima and the bounds that follow from it, as tables."""

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import within
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Limits
from ttepe_lib.ttepe.analysis import Analysis
from ttepe_lib.ttepe.early_noise import gaps_of
from ttepe_lib.ttepe.identify import boundaries, term_ranges
from ttepe_lib.ttepe.profile import NEAR, Points, add_levels
from ttepe_lib.ttepe.survey import range_variance
from ttepe_lib.ttepe.terms import terms_of


def profile(analysis: Analysis) -> pd.DataFrame:
    """The traced points, with more between them so that a plot is smooth."""
    path, level = analysis.path, analysis.model.level
    if len(path.value) > 1:
        near = path.value <= path.value.min() + NEAR
        levels, gaps = path.theta[:, level], np.flatnonzero(near[:-1] | near[1:])
        between = levels[gaps] + np.array([[0.25], [0.5], [0.75]]) * np.diff(levels)[gaps]
        path = add_levels(analysis.likelihood, path, between.ravel())
    adjusted = gaps_of(analysis.likelihood, path.theta, path.value).adjusted
    frame = _frame(analysis, path).assign(adjusted_gap=adjusted)
    return frame[frame["gap"] <= NEAR].reset_index(drop=True)


def optima(analysis: Analysis) -> pd.DataFrame:
    edges = boundaries(analysis.model, analysis.optima.theta)
    count = len(analysis.optima.value)
    reached = [", ".join(edge for edge, on in edges.items() if on[row]) for row in range(count)]
    return _frame(analysis, analysis.optima).assign(boundary=reached)


def bounds(analysis: Analysis, diagnosis_level: Limits = (None, None)) -> pd.DataFrame:
    path, gaps, level = analysis.path, analysis.gaps, analysis.model.level
    within(np.zeros(0), diagnosis_level, "diagnosis_level")
    ends = [end for end in diagnosis_level if end is not None and end not in (0, 1)]
    if ends and len(path.value) > 1:
        logs = np.log([require_number(end, "diagnosis_level", 0, 1) for end in ends])
        path = add_levels(analysis.likelihood, path, logs)
        gaps = gaps_of(analysis.likelihood, path.theta, path.value)
    inside = gaps.either <= analysis.threshold
    low, high = diagnosis_level
    levels = np.exp(path.theta[:, level])
    allowed = (levels >= (low or 0) * (1 - 1e-6)) & (levels <= (high or 1) * (1 + 1e-6))
    allowed &= inside
    if not allowed.any():
        fitting = levels[inside]
        raise InputError(
            f"diagnosis_level is {show(diagnosis_level)}, and the fits that the data allows have "
            f"{fitting.min():.3g} to {fitting.max():.3g}. Widen the limits, or doubt the model."
        )
    adjust = range_variance(analysis.table, analysis.likelihood, analysis.spread.design_effect)
    least, greatest = term_ranges(
        analysis.likelihood, path.theta, gaps.either, allowed, analysis.threshold, adjust
    )
    return pd.DataFrame({"least": least, "greatest": greatest}, index=analysis.terms.names)


def _frame(analysis: Analysis, points: Points) -> pd.DataFrame:
    terms = terms_of(analysis.model, points.theta)
    gap = np.maximum(points.value - analysis.optima.value[0], 0)
    return pd.DataFrame(terms.values, columns=terms.names).assign(deviance=points.value, gap=gap)
