"""Intervals for weighted counts of cases and for their shares, and bands from resampling."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.poisson import exact_lower_factor
from ttepe_lib.core.results import estimate_frame, wald_frame
from ttepe_lib.core.types import Array

_TOO_FEW_TO_RESAMPLE = 20


def sum_frame(index: Any, total: Array, se: Array, confidence: float) -> pd.DataFrame:
    """Limits that are symmetric in the log, but for the exact lower limit of one or two cases."""
    frame = wald_frame(index, total, se, "log", confidence)
    exact = total * exact_lower_factor(cases_behind(total, se), confidence)
    return frame.assign(lower=np.fmin(frame["lower"], exact))


def share_frame(index: Any, share: Array, se: Array, confidence: float) -> pd.DataFrame:
    """As ``sum_frame``, on the logit scale, where either side may have one or two cases."""
    frame = wald_frame(index, share, se, "logit", confidence)
    below, above = (
        side * exact_lower_factor(cases_behind(side, se, share=True), confidence)
        for side in (share, 1 - share)
    )
    return frame.assign(
        lower=np.fmin(frame["lower"], np.where(share <= 0.5, below, np.nan)),
        upper=np.fmax(frame["upper"], np.where(share >= 0.5, 1 - above, np.nan)),
    )


def unseen_share(cases: float, confidence: float) -> float:
    """The exact upper limit for the share of a kind that none of ``cases`` belongs to."""
    return float(1 - ((1 - confidence) / 2) ** (1 / cases))


def cases_behind(value: ArrayLike, se: ArrayLike, *, share: bool = False) -> Array:
    """How many cases of equal weight would be as precise. A share counts its smaller side."""
    size = np.asarray(value, float)
    square = size * (1 - size) * np.minimum(size, 1 - size) if share else size**2
    variance = np.asarray(se, float) ** 2
    return np.divide(square, variance, out=np.zeros(size.shape), where=variance > 0)


def unless_few(resampled: pd.DataFrame, closed: pd.DataFrame, *, share: bool) -> pd.DataFrame:
    """Percentiles lean the wrong way with few cases, so there the closed form's limits stand."""
    few = cases_behind(closed["estimate"], closed["se"], share=share) < _TOO_FEW_TO_RESAMPLE
    ends = {end: np.where(few, closed[end], resampled[end]) for end in ("lower", "upper")}
    return resampled.assign(**ends)


def band_frame(index: Any, estimate: Array, draws: Array, confidence: float) -> pd.DataFrame:
    """Limits that hold for all the estimates at once."""
    # A count's square root is close to normal even at the young ages, where cases are few.
    root, roots = np.sqrt(estimate), np.sqrt(draws)
    spread = roots.std(axis=0, ddof=1)
    worst = (np.abs(roots - root) / np.where(spread > 1e-12, spread, np.inf)).max(axis=1)
    margin = np.quantile(worst, confidence) * spread
    lower, upper = np.maximum(root - margin, 0) ** 2, (root + margin) ** 2
    return estimate_frame(index, estimate, draws.std(axis=0, ddof=1), lower, upper)
