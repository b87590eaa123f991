"""Judge the points of a profile with allowance for noise in the observed early diagnoses.

The plateau form takes those counts as exact. Their noise then adds to the deviance, most where
the undiagnosed pool is small, and so favours fits with a huge pool. The confidence set therefore
also holds the fits that are good once each cohort's early count may differ from the observed one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.objective import Objective

_NEWTON_STEPS = 4


@dataclass(frozen=True)
class Gaps:
    """How far each point's deviance is above the least: as fitted, and with the allowance."""

    plain: Array
    adjusted: Array
    least_adjusted: float

    @property
    def either(self) -> Array:
        return np.minimum(self.plain, self.adjusted)


def gaps_of(
    objective: Objective, theta: Array, deviance: Array, known: dict[bytes, float] | None = None
) -> Gaps:
    """``known`` keeps the relief of each point, for a caller whose profile grows."""
    known, keys = {} if known is None else known, [row.tobytes() for row in theta]
    if new := [at for at, key in enumerate(keys) if key not in known]:
        known.update(zip((keys[at] for at in new), relief(objective, theta[new]), strict=True))
    adjusted = deviance - np.array([known[key] for key in keys])
    return Gaps(deviance - deviance.min(), adjusted - adjusted.min(), adjusted.min())


@np.errstate(all="ignore")
def relief(objective: Objective, theta: Array) -> Array:
    """The fall in deviance from moving the early counts, less the Poisson price of the move."""
    counts = objective.counts
    noisy = counts.early_variance.any(axis=1)
    if not noisy.any():
        return np.zeros(len(theta))
    prediction = objective.predict(theta)
    cases, early = counts.cases[:, noisy], counts.early[noisy]
    expected = np.maximum(prediction.rate * counts.people, 1e-150)[:, noisy]
    # With the early share multiplied by 1 + shift, a cell expects 1 - shift * loss times as many.
    loss = (prediction.per_early * counts.people)[:, noisy] * early / expected
    size, removed = early**2 / counts.early_variance[noisy], (loss * expected).sum(axis=0)
    most, shift = 1 / loss.max(axis=0), np.zeros(removed.shape)
    for _ in range(_NEWTON_STEPS):
        pull = loss / (1 - shift * loss)
        slope = (cases * pull).sum(axis=0) - removed + size * shift / (1 + shift)
        bend = (cases * pull**2).sum(axis=0) + size / (1 + shift) ** 2
        shift = np.clip(shift - slope / bend, (shift - 1) / 2, (shift + most) / 2)
    gain = xlogy(cases, 1 - shift * loss).sum(axis=0) + shift * removed
    gain -= size * (shift - np.log1p(shift))
    return 2 * np.where(gain > 0, gain, 0).sum(axis=0)
