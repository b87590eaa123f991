"""Minus the log posterior, as half a sum of squares, with its exact derivatives."""

from __future__ import annotations

import copy
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from ttepe_lib.core.types import Array
from ttepe_lib.dismod import priors
from ttepe_lib.dismod.grid import as_matrix, averaging
from ttepe_lib.dismod.model import Model
from ttepe_lib.dismod.observations import Observations
from ttepe_lib.dismod.readout import Reading, Readout, require_room

_TINY = 1e-30
"""Added before a logarithm, for a stock or a measure that the model makes exactly zero."""


class Posterior:
    """The readout's rows are the observations, then prevalence and cumulative deaths at knots."""

    def __init__(self, model: Model, data: Observations, smoothing: priors.Smoothing) -> None:
        self.model, self.data = model, data
        self.target = np.log(data.value + data.offset)
        self.precision = 1 / data.sd
        self.stock_cohorts = model.grid.cohorts_around(data.regions)
        lines, means = averaging(model.grid.mesh_ages, data.regions, self.stock_cohorts)
        require_room(model, lines)
        at_knots, up_to_knots = self._stock_weights(lines)
        count, knots = len(data.value), at_knots.shape[0]
        self.rows = slice(0, count), slice(count, count + knots), slice(count + knots, None)
        labels = np.append(data.measure, np.repeat(["prevalence", "all_cause_mortality"], knots))
        stacked = sparse.vstack([means, at_knots, up_to_knots], format="csr")
        weights = {name: _only_rows(stacked, labels == name) for name in np.unique(labels).tolist()}
        self.readout = Readout(model, lines, {n: w for n, w in weights.items() if w.nnz})
        self._smooth(smoothing)

    def changed(
        self,
        *,
        target: Array | None = None,
        held_out: Array | None = None,
        smoothing: priors.Smoothing | None = None,
    ) -> Posterior:
        """The same problem with other values of log(value + offset), fewer rows or another σ."""
        other = copy.copy(self)
        if target is not None:
            other.target = target
        if held_out is not None:
            other.precision = np.where(held_out, 0, self.precision)
        if smoothing is not None:
            other._smooth(smoothing)
        return other

    def _smooth(self, smoothing: priors.Smoothing) -> None:
        self.smoothing = smoothing
        self.penalties = list(priors.penalties(self.model, smoothing))
        self.roughness = sparse.vstack([matrix for _, matrix in self.penalties], format="csr")
        self.prior_curvature = (self.roughness.T @ self.roughness).toarray()
        self.prior_curvature[np.diag_indices(self.model.size)] += priors.VAGUE_SD**-2
        shape = len(self.model.grid.ages) - 1, len(self.stock_cohorts)
        numbers = np.arange(shape[0] * shape[1]).reshape(shape)
        stencil = priors.bends(self.stock_cohorts, numbers, smoothing.stock)
        self.stock_bends = as_matrix(*stencil, numbers.size)
        self.stock_bends_back = self.stock_bends.T

    def _stock_weights(self, lines: Array) -> tuple[Any, Any]:
        """Rows that pick each knot after birth from the mesh, and that integrate up to it."""
        ages = self.model.grid.mesh_ages
        ends = np.searchsorted(ages, self.model.grid.ages[1:])
        halves = np.diff(ages) / 2 * (np.arange(len(ages) - 1) < ends[:, None])
        integrals = np.pad(halves, ((0, 0), (0, 1))) + np.pad(halves, ((0, 0), (1, 0)))
        cohorts = np.searchsorted(lines, self.stock_cohorts)
        nodes = np.arange(len(ages)) * len(lines) + cohorts[:, None]
        size = len(ages) * len(lines)
        picks = nodes[:, ends].T.reshape(-1, 1)
        weights = np.repeat(integrals * self._anyone_dies, len(cohorts), axis=0)
        sums = as_matrix(np.tile(nodes, (len(ends), 1)), weights, size)
        sums.eliminate_zeros()
        return as_matrix(picks, np.ones(picks.shape), size), sums

    @property
    def _anyone_dies(self) -> bool:
        rates = (self.model.known.get(n) for n in ("excess_mortality", "background_mortality"))
        return not (self.model.shortcut or all(isinstance(x, Real) and x == 0 for x in rates))


class Point:
    """The posterior at one value of the parameters."""

    def __init__(self, posterior: Posterior, theta: Array) -> None:
        self.posterior, self.theta = posterior, theta
        self.reading = Reading(posterior.readout, theta)
        self.fitted, prevalence, deaths = (self.reading.values[rows] for rows in posterior.rows)
        self.shifted = self.fitted + posterior.data.offset + _TINY
        self.stock_share = prevalence + _TINY
        self.misfit = np.log(self.shifted) - posterior.target
        self.residuals = self.misfit * posterior.precision
        self.stock_residuals = posterior.stock_bends @ (np.log(self.stock_share) - deaths)
        vague = (theta - priors.VAGUE_CENTRE) / priors.VAGUE_SD
        terms = (self.residuals, self.stock_residuals, posterior.roughness @ theta, vague)
        self.objective = float(sum(term @ term for term in terms) / 2)

    def gradient(self) -> Array:
        posterior = self.posterior
        stock = posterior.stock_bends_back @ self.stock_residuals
        data = self.residuals * posterior.precision / self.shifted
        factors = np.concatenate([data, stock / self.stock_share, -stock])
        # A constant has no roughness, so the vague prior's centre may be taken off throughout.
        prior = posterior.prior_curvature @ (self.theta - priors.VAGUE_CENTRE)
        return self.reading.gradient(factors) + prior

    def curvature(self) -> tuple[Array, Array]:
        """The Gauss-Newton matrix of second derivatives, and the data's part of it."""
        posterior, jacobian = self.posterior, self.reading.jacobian()
        data, prevalence, deaths = (jacobian[rows] for rows in posterior.rows)
        data *= (posterior.precision / self.shifted)[:, None]
        stock = posterior.stock_bends @ (prevalence / self.stock_share[:, None] - deaths)
        information = data.T @ data
        return information + stock.T @ stock + posterior.prior_curvature, information


def _only_rows(matrix: Any, keep: Array) -> Any:
    result = matrix.copy()
    result.data *= np.repeat(keep, np.diff(matrix.indptr))
    result.eliminate_zeros()
    return result
