"""Limits for a fit that was only just identified.

A fit has intervals only if its profile rejects every boundary. Where that is in doubt, as with few
cases, the fits that pass are those that chance moved away from one, and their Wald limits miss on
that side. So a shift of the final probability of diagnosis towards a boundary is tested given that
the fit passed, which makes the estimate a truncated normal variable. Every other quantity follows
by its correlation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ttepe_lib.core.types import Array

_SHIFTS = np.linspace(0, 1, 201)[:, None]
_TOWARDS = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Selection:
    """How narrowly each of some fits was identified."""

    distances: Array
    """By side (lower, then higher) and fit, the root of the least deviance gap on a boundary."""
    z: float
    """The distance that a fit must exceed."""

    @classmethod
    def of(cls, levels: Array, gaps: Array, on_edge: Array, best: Array, z: float) -> "Selection":
        """From profiles by (point, fit), and the level of each ``best`` fit."""
        sides = np.array([levels < best, levels >= best])
        return cls(np.sqrt(np.where(on_edge & sides, gaps, np.inf).min(axis=1)), z)

    @property
    def is_narrow(self) -> Array:
        """By side and fit. From twice the distance that is needed, the usual limits stand."""
        return (self.z < self.distances) & (self.distances < 2 * self.z)

    def multiples(self, gradient: Array, covariance: Array, level: int) -> Array:
        """By end, fit and quantity: the standard errors from the estimate to its limit.

        ``gradient`` is by fit, quantity and parameter, and ``level`` is the profiled parameter.
        """
        multiples = np.full((2, *gradient.shape[:2]), self.z)
        for towards, distances, narrow in zip(
            _TOWARDS, self.distances, self.is_narrow, strict=True
        ):
            if narrow.any():
                along = towards * _correlation(gradient[narrow], covariance[narrow], level)
                reach = self._reach(distances[narrow], along)
                multiples[:, narrow] = np.fmax(multiples[:, narrow], reach)
        return multiples

    def _reach(self, distances: Array, correlation: Array) -> Array:
        """The furthest that a quantity goes, over the shifts that the test does not reject."""
        shifts = _SHIFTS * distances
        log_p = log_ndtr(-shifts) - log_ndtr(distances - self.z - shifts)
        spare = self.z**2 - np.minimum(shifts, -ndtri_exp(log_p - np.log(2))) ** 2
        free = np.sqrt(np.maximum(spare, 0)[:, :, None] * (1 - correlation**2))
        moved = _TOWARDS[:, None, None, None] * shifts[:, :, None] * correlation
        return np.where(spare[:, :, None] >= 0, moved + free, 0).max(axis=1)


def _correlation(gradient: Array, covariance: Array, level: int) -> Array:
    spread = gradient @ covariance
    variances = (spread * gradient).sum(axis=2) * covariance[:, [level], level]
    return np.clip(spread[:, :, level] / np.sqrt(np.maximum(variances, 1e-300)), -1, 1)
