"""The uncertainty of a fit, with the bias of any smoothing that the data rejects."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ttepe_lib.core.types import Array
from ttepe_lib.dismod import diagnostics
from ttepe_lib.dismod.optimiser import Mode, root_of_inverse
from ttepe_lib.dismod.posterior import Posterior
from ttepe_lib.dismod.priors import VAGUE_CENTRE, Smoothing

_TOO_ROUGH = 0.05
_LOOSER = 10
_MOST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Uncertainty:
    errors: Array
    """Independent errors in the parameters, a column for each."""
    dispersion: float
    looser: Smoothing | None = None
    """The σ that the data accepts, if it rejects those of the fit."""


def laplace(posterior: Posterior, mode: Mode) -> Uncertainty:
    dispersion = diagnostics.dispersion(posterior, mode)
    return Uncertainty(mode.root * np.sqrt(dispersion), dispersion)


def with_smoothing_bias(posterior: Posterior, mode: Mode) -> Uncertainty:
    """Raise each rejected σ tenfold until none is, in the model linearised at the mode.

    The errors are then those of the looser fit, and its distance from the mode.
    """
    found, theta = laplace(posterior, mode), mode.theta - VAGUE_CENTRE
    kinds = [kind for kind, _ in posterior.penalties]
    matrices = [matrix for _, matrix in posterior.penalties]
    prior, root, shift = posterior.prior_curvature, mode.root, np.zeros(len(theta))
    information, pull = mode.curvature - prior, prior @ theta
    squares = np.sum((mode.misfit * posterior.precision) ** 2)
    for _ in range(_MOST_ROUNDS):
        # If the prior is true, the estimate varies by the prior's covariance less the posterior's.
        wide = root_of_inverse(prior)
        varies = wide @ wide.T - root @ root.T
        rejected = {
            kind
            for kind, matrix in zip(kinds, matrices, strict=True)
            if _too_rough(matrix @ (theta + shift), matrix @ (matrix @ varies).T, found.dispersion)
        }
        if not rejected:
            break
        for at, kind in enumerate(kinds):
            if kind in rejected:
                matrices[at] = matrices[at] / np.sqrt(_LOOSER)
                prior = prior - (_LOOSER - 1) * (matrices[at].T @ matrices[at]).toarray()
        root = root_of_inverse(information + prior)
        shift = root @ ((pull - prior @ theta) @ root)
        left = squares - 2 * shift @ pull + shift @ information @ shift
        dispersion = diagnostics.scatter(posterior, mode, left, np.sum(information @ root * root))
        sigmas = found.looser or posterior.smoothing
        sigmas = replace(sigmas, **{kind: _LOOSER * getattr(sigmas, kind) for kind in rejected})
        found = Uncertainty(np.column_stack([root * dispersion**0.5, shift]), dispersion, sigmas)
    return found


def _too_rough(bends: Array, covariance: Array, dispersion: float) -> bool:
    """Whether their sum of squares is unlikely, by Satterthwaite's approximation."""
    mean, square = np.trace(covariance), np.sum(covariance**2)
    roughness = bends @ bends / dispersion
    return bool(mean > 0 and chdtrc(mean**2 / square, roughness * mean / square) < _TOO_ROUGH)
