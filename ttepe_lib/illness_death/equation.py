"""Equations 4 to 6 of Brinks (2014): the illness-death equation, solved for the incidence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.illness_death.mortality import excess
from ttepe_lib.illness_death.surveys import Survey, outside


def solve_for_incidence(level: Array, slope: Array, mortality: Sequence[Array]) -> Array:
    """Equation 4, from the prevalence and its yearly change along the cohort."""
    return slope / (1 - level) + level * excess(mortality, level)


@dataclass(frozen=True, eq=False)
class Linearised:
    """The incidence at some ages, with its derivatives and the standard error that they give."""

    estimate: Array
    se: Array
    by_level: Array
    by_slope: Array
    by_group: Array
    """A row for each age group of each survey, in the order of ``Comparison.prevalence``."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two surveys ``gap`` years apart, or one survey that stands in for both."""

    surveys: tuple[Survey, ...]
    gap: float

    @property
    def prevalence(self) -> Array:
        return np.concatenate([survey.prevalence for survey in self.surveys])

    @property
    def variance(self) -> Array:
        return np.concatenate([survey.variance for survey in self.surveys])

    @property
    def limits(self) -> tuple[float, float]:
        """The ages that lie inside a group of every survey."""
        lows, highs = zip(*(survey.limits for survey in self.surveys), strict=True)
        return max(lows), min(highs)

    def weights(self, ages: Array) -> tuple[Array, Array]:
        """The matrices that turn ``prevalence`` into the level (eq. 5) and the slope (eq. 6)."""
        first, second, half = self.surveys[0], self.surveys[-1], self.gap / 2
        level = [first.weights(ages) / 2, second.weights(ages) / 2]
        slope = [-first.weights(ages - half) / self.gap, second.weights(ages + half) / self.gap]
        if len(self.surveys) == 1:
            return level[0] + level[1], slope[0] + slope[1]
        return np.vstack(level), np.vstack(slope)

    def extrapolated(self, ages: Array) -> Array:
        """Where a prevalence had to be read beyond a survey's first or last midpoint."""
        first, second, half = self.surveys[0], self.surveys[-1], self.gap / 2
        readings = [(first, ages - half), (first, ages), (second, ages), (second, ages + half)]
        return np.any([outside(at, s.age[0], s.age[-1]) for s, at in readings], axis=0)
