"""The covariance of the estimates, and the residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.model import Model, Prediction
from ttepe_lib.ttepe.objective import Objective

_LOST = 1e-11
"""A direction is lost when its eigenvalue in the scaled information is below this."""
_MANY, _SMALL = 100, 8
"""From this many matrices, of up to this size, ``sweep`` is the quicker way to invert them."""


@dataclass(frozen=True)
class Inverse:
    """The inverse of each member's information, over the directions that the data sees."""

    matrix: Array
    lost: Array
    """By member, parameter and direction: the lost directions, and zeros for the rest."""
    scale: Array

    @property
    def lost_count(self) -> Array:
        return self.lost.any(axis=1).sum(axis=1)

    def affects(self, gradient: Array) -> Array:
        """By member and quantity, whether it changes along a lost direction."""
        size = np.linalg.norm(gradient * self.scale[:, None, :], axis=2)
        return np.linalg.norm(gradient @ self.lost, axis=2) > 1e-4 * size


def invert(information: Array, held: int | None = None) -> Inverse:
    """Invert each information matrix, with the parameter at ``held`` taken as known."""
    diagonal = information.diagonal(axis1=1, axis2=2)
    scale = 1 / np.sqrt(np.where(diagonal > 1e-30, diagonal, 1.0))
    if held is not None:
        scale[:, held] = 0
    scaled = information * scale[:, :, None] * scale[:, None, :]
    if held is not None:
        scaled[:, held, held] = 1
    if len(scaled) < _MANY or scaled.shape[1] > _SMALL:
        return Inverse(*_by_eigenvalues(scaled, scale), scale)
    matrix, lost = sweep(scaled), np.zeros(scaled.shape)
    # No eigenvalue is below the reciprocal of the inverse's trace.
    doubtful = ~(matrix.trace(axis1=1, axis2=2) < 1e-4 / _LOST)
    matrix *= scale[:, :, None] * scale[:, None, :]
    if doubtful.any():
        matrix[doubtful], lost[doubtful] = _by_eigenvalues(scaled[doubtful], scale[doubtful])
    return Inverse(matrix, lost, scale)


def _by_eigenvalues(scaled: Array, scale: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(scaled)
    vectors, seen = vectors * scale[:, :, None], (values > _LOST)[:, None, :]
    matrix = (vectors * seen / np.maximum(values, _LOST)[:, None, :]) @ vectors.mT
    return matrix, vectors * ~seen


@np.errstate(all="ignore")
def sweep(matrices: Array) -> Array:
    """Each member's inverse by Gauss-Jordan elimination; NaN unless it is positive definite.

    LAPACK takes the members one by one, which for small matrices is mostly overhead.
    """
    work = matrices.transpose(1, 2, 0).copy()
    for at in range(len(work)):
        reciprocal = 1 / np.where(work[at, at] > 0, work[at, at], np.nan)
        row, column = work[at] * reciprocal, work[:, at].copy()
        work -= column[:, None] * row
        work[at], work[:, at] = row, -column * reciprocal
        work[at, at] = reciprocal
    return work.transpose(2, 0, 1)


def held_parameter(model: Model) -> int | None:
    return None if model.options.diagnosis_level is None else model.level


@dataclass(frozen=True)
class Uncertainty:
    """By member. ``covariance`` includes the factor ``widening``, for overdispersion."""

    covariance: Array
    inverse: Inverse
    df: Array
    widening: Array
    possible: Array
    design_effect: float = 1.0
    """The part of ``widening`` that comes from a survey's design."""


def uncertainty(
    objective: Objective, theta: Array, sandwich: Sequence[Array] | None = None
) -> Uncertainty:
    """The sandwich covariance at each row of ``theta``, from its parts if they are at hand."""
    model, (bread, filling, possible) = objective.model, sandwich or objective.sandwich(theta)
    possible &= np.isfinite(bread + filling).all(axis=(1, 2))
    inverse = invert(np.where(possible[:, None, None], bread, 0), held_parameter(model))
    covariance = inverse.matrix @ np.where(possible[:, None, None], filling, 0) @ inverse.matrix
    rank = model.size - inverse.lost_count - (held_parameter(model) is not None)
    df, widening = model.cells.fitted.sum() - rank, np.ones(len(theta))
    if model.options.overdispersion:
        widening = np.maximum(chi_square(objective, theta) / np.maximum(df, 1), 1)
    return Uncertainty(covariance * widening[:, None, None], inverse, df, widening, possible)


def chi_square(objective: Objective, theta: Array) -> Array:
    return (residuals(objective, objective.predict(theta)) ** 2).sum(axis=(0, 1))


def residuals(objective: Objective, prediction: Prediction) -> Array:
    """Pearson residuals, less the part of each cohort's shared shift that early noise explains."""
    counts = objective.counts
    expected, _ = objective.expected_and_root_weight(prediction)
    spread = np.sqrt(expected)
    pearson = (counts.cases - expected) / spread
    shift = prediction.per_early * counts.people / spread * np.sqrt(counts.early_variance)
    root = np.sqrt(1 + (shift**2).sum(axis=0))
    return pearson - shift * ((shift * pearson).sum(axis=0) / (root * (1 + root)))
