"""The likelihood of Weibull durations, with S(d) = exp(-(rate d) ** shape).

The parameters are the logarithms of the rate and the shape. Someone who is prevalent when the
window opens, and dies s years into it, fell ill an unknown w years before it. Such deaths arise at
the rate N(s), the integral over w of incidence(-w) k(w + s), where k is the density of duration.
Each contributes N(s) over the integral of N across the window.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ttepe_lib.core.types import Array

_NODES = 48
_DIRECTIONS, _HALVINGS = 36, 9
_FARTHEST = 4.0
"""A contour is sought up to this many times as far out as Wald's limits."""


@dataclass(frozen=True, eq=False)
class WeibullLikelihood:
    """Looking back, incidence changes by ``jumps`` at ``lags`` years before the window."""

    duration: Array
    died: Array
    prevalent: Array
    length: float
    lags: Array
    jumps: Array

    def negative(self, parameters: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient."""
        shape = np.exp(parameters[1])
        log_hazard, hazard = _cumulative_hazard(parameters, self.duration)
        value = self.died @ (parameters[1] + log_hazard - np.log(self.duration)) - hazard.sum()
        residual = self.died - hazard
        gradient = np.array([shape * residual.sum(), self.died.sum() + residual @ log_hazard])
        if len(self.prevalent):
            rate, slopes = self._death_rate(parameters, self.prevalent)
            times, weights = self._quadrature
            inside, inside_slopes = self._death_rate(parameters, times)
            total = weights @ inside
            value += np.log(rate / total).sum()
            gradient += slopes @ (1 / rate) - len(rate) * (inside_slopes @ weights) / total
        return -float(value), -gradient

    def information(self, parameters: Array) -> Array:
        """The observed information, by central differences of the gradient."""
        steps = 1e-5 * np.eye(2)
        rows = [self.negative(parameters + h)[1] - self.negative(parameters - h)[1] for h in steps]
        return (np.array(rows) + np.array(rows).T) / 4e-5

    def contour(self, best: Array, covariance: Array, reach: float, bounds: Array) -> Array:
        """Parameters all round ``best``, at which the root of the deviance is ``reach``."""
        angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
        steps = reach * np.c_[np.cos(angles), np.sin(angles)] @ np.linalg.cholesky(covariance).T
        least = self.negative(best)[0]

        def edge(step: Array) -> Array:
            inside, outside = 0.0, _FARTHEST
            for _ in range(_HALVINGS):
                middle = (inside + outside) / 2
                rise = self.negative(np.clip(best + middle * step, *bounds.T))[0] - least
                inside, outside = (middle, outside) if 2 * rise < reach**2 else (inside, middle)
            return np.asarray(np.clip(best + outside * step, *bounds.T))

        return np.array([edge(step) for step in steps])

    def share_before(self, parameters: Array, lag: float) -> float:
        """The share of prevalent deaths whose onset was over ``lag`` years before the window."""
        times, weights = self._quadrature
        early = self.jumps.sum() * np.exp(-_cumulative_hazard(parameters, times + lag)[1])
        return float(weights @ early / (weights @ self._death_rate(parameters, times)[0]))

    @cached_property
    def _quadrature(self) -> tuple[Array, Array]:
        # Gauss-Legendre in the cube root of time, since S is steep at 0 when the shape is below 1.
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        root = (nodes + 1) / 2
        return self.length * root**3, 1.5 * self.length * root**2 * weights

    def _death_rate(self, parameters: Array, times: Array) -> tuple[Array, Array]:
        """N and its gradient. Incidence is a step function, so the integral over w is a sum."""
        log_hazard, hazard = _cumulative_hazard(parameters, times[:, None] + self.lags)
        survival = np.exp(-hazard)
        fall = survival * hazard
        slopes = [np.exp(parameters[1]) * (fall @ self.jumps), (fall * log_hazard) @ self.jumps]
        return np.maximum(survival @ self.jumps, 1e-200), -np.array(slopes)


def _cumulative_hazard(parameters: Array, durations: Array) -> tuple[Array, Array]:
    logarithm = np.exp(parameters[1]) * (parameters[0] + np.log(np.maximum(durations, 1e-300)))
    return logarithm, np.exp(np.minimum(logarithm, 200))
