"""The uncertainty of a fit, with the bias of any smoothing that the data rejects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ttepe_lib.core.types import Array
from ttepe_lib.dismod import diagnostics
from ttepe_lib.dismod.optimiser import Mode, root_of_inverse
from ttepe_lib.dismod.posterior import Posterior
from ttepe_lib.dismod.priors import VAGUE_CENTRE

_TOO_ROUGH = 0.05
_LOOSER = 10
_MOST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Uncertainty:
    errors: Array
    """Independent errors in the parameters, a column for each."""
    dispersion: float
    too_stiff: tuple[str, ...] = ()
    """The kinds of prior whose σ the data rejects."""


def laplace(posterior: Posterior, mode: Mode) -> Uncertainty:
    dispersion = diagnostics.dispersion(posterior, mode)
    return Uncertainty(mode.root * np.sqrt(dispersion), dispersion)


def with_smoothing_bias(posterior: Posterior, mode: Mode) -> Uncertainty:
    """Raise σ tenfold for the bends that reject it until none does, in the linearised model.

    The errors are then those of the looser fit, and its distance from the mode.
    """
    found, theta = laplace(posterior, mode), mode.theta - VAGUE_CENTRE
    prior, root, shift = posterior.prior_curvature, mode.root, np.zeros(len(theta))
    information, pull = mode.curvature - prior, prior @ theta
    squares = np.sum((mode.misfit * posterior.precision) ** 2)
    rows, sizes = posterior.roughness, [matrix.shape[0] for _, matrix in posterior.penalties]
    kinds = np.repeat([kind for kind, _ in posterior.penalties], sizes)
    blocks = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    raised = np.ones(len(kinds))
    for _ in range(_MOST_ROUNDS):
        # If the prior is true, the estimate varies by the prior's covariance less the posterior's.
        scale = raised[:, None] ** -0.5
        before, after = scale * (rows @ root_of_inverse(prior)), scale * (rows @ root)
        bends = rows @ (theta + shift) / np.sqrt(raised * found.dispersion)
        rejected = np.concatenate(
            [_too_rough(bends[b], before[b] @ before[b].T - after[b] @ after[b].T) for b in blocks]
        )
        if not rejected.any():
            break
        raised[rejected] *= _LOOSER
        eased = rows[rejected].toarray()
        prior = prior - eased.T * ((_LOOSER - 1) / raised[rejected]) @ eased
        root = root_of_inverse(information + prior)
        shift = root @ ((pull - prior @ theta) @ root)
        left = squares - 2 * shift @ pull + shift @ information @ shift
        dispersion = diagnostics.scatter(posterior, mode, left, np.sum(information @ root * root))
        errors = np.column_stack([root * np.sqrt(dispersion), shift])
        found = Uncertainty(errors, dispersion, tuple(np.unique(kinds[raised > 1]).tolist()))
    return found


def _too_rough(bends: Array, covariance: Array) -> Array:
    """Which bends are to blame, if Satterthwaite's approximation makes their size unlikely."""
    mean, square = np.trace(covariance), np.sum(covariance**2)
    if not mean > 0 or chdtrc(mean**2 / square, bends @ bends * mean / square) > _TOO_ROUGH:
        return np.zeros(len(bends), bool)
    return bends**2 > np.diag(covariance)
