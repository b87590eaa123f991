"""The error of the design and of the age groups, judged from the surveys alone.

The direct method is applied to a smooth curve through each survey, as if those curves were the
truth. The curves also give the answer with no grouping, no extrapolation and no step along the age
axis. The difference is the bias. It misses whatever bends in time between the two dates.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.illness_death.curve import PrevalenceCurve
from ttepe_lib.illness_death.equation import Linearised

_TOLERATED = 0.6
"""In standard errors. A bias of this size takes a 95% interval down to 91%."""


@dataclass(frozen=True, eq=False)
class Bias:
    """The likely bias of the estimate at each age."""

    size: Array
    matters: Array
    """Where its root mean square, which counts its own uncertainty, is too large to ignore."""
    corrected_se: Array
    """The standard error of the estimate less ``size``."""


def estimate_bias(
    curves: Sequence[PrevalenceCurve], gap: float, ages: Array, direct: Linearised
) -> Bias:
    count = len(curves)
    to_change = (-1 / gap, 1 / gap) if count == 2 else (0.0,)
    by_group = np.split(direct.by_group, [len(curves[0].in_groups)])
    size, variance, covariance = np.zeros((3, len(ages)))
    for curve, weights, in_time in zip(curves, by_group[:count], to_change, strict=True):
        level, by_age = (curve.functions(ages, order).T for order in (0, 1))
        slope = by_age / count + in_time * level
        found = curve.in_groups.T @ weights
        error = found - direct.by_level * level / count - direct.by_slope * slope
        size += curve.coefficients @ error
        variance += curve.variance @ error**2
        covariance += curve.variance @ (error * found)
    matters = size**2 + variance > (_TOLERATED * direct.se) ** 2
    return Bias(size, matters, np.sqrt(np.maximum(direct.se**2 + variance - 2 * covariance, 0)))
