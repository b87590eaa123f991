"""Age at onset when the births are unknown: the estimate of Efron and Petrosian."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.checks import finite_numbers, refuse_rows, require_confidence, require_same_rows
from ttepe_lib.core.design import normal_level
from ttepe_lib.core.notes import Note, emit, not_converged, not_identified
from ttepe_lib.core.results import Result, wald_frame, warned
from ttepe_lib.core.screening import isolated
from ttepe_lib.core.ties import round_off, tied
from ttepe_lib.core.types import Array
from ttepe_lib.truncation import plots
from ttepe_lib.truncation.cases import matching, requested, require_cases
from ttepe_lib.truncation.conditional_likelihood import ConditionalLikelihood
from ttepe_lib.truncation.intervals import share_frame, unseen_share
from ttepe_lib.truncation.overlap import linked_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNCONVERGED = not_converged(
    "The likelihood did not reach its maximum, so there are no intervals. The cases' limits "
    "overlap too little: use a narrower range of ages."
)


@dataclass(frozen=True, repr=False, eq=False)
class OnsetDistribution(Result):
    """What ``efron_petrosian`` returns.

    Attributes:
        identified: Whether the estimate exists and is unique. If not, every estimate is missing.
        converged: Whether the search reached the maximum. If not, there are no intervals.
        confidence: The level of every interval.
    """

    identified: bool
    converged: bool
    confidence: float
    _ages: Array
    _mass: Array
    _likelihood: ConditionalLikelihood
    _problems: tuple[Note, ...]

    @property
    def estimand(self) -> str:
        return (
            f"The distribution of age at onset among onsets from {self._ages[0]:.4g} to "
            f"{self._ages[-1]:.4g}, if it is the same in every cohort."
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self._problems, Note("no_births", "Without births there is no lifetime risk."))

    def summary(self) -> pd.DataFrame:
        """The row ``mean_onset_age``, with Student's limits."""
        mean, se = self._mean_of(self._ages)
        # The error rests on a few cases at the extremes, so those set the degrees of freedom.
        squares = (self._case_mass * (self._ages[self._likelihood.own] - mean)) ** 2
        df = squares.sum() ** 2 / (squares @ squares) if se > 0 else np.inf
        return wald_frame(
            ["mean_onset_age"], mean, se, confidence=normal_level(self.confidence, df)
        )

    def at(self, ages: ArrayLike) -> pd.DataFrame:
        """The share of onsets that come by each age, with pointwise intervals."""
        wanted = requested(ages, "ages")
        share, se = np.transpose(
            [self._mean_of(1.0 * (self._ages <= age)) for age in wanted + round_off(wanted)]
        )
        frame = share_frame(pd.Index(wanted, name="age"), share, se, self.confidence)
        # The youngest and the oldest case do not prove that no onset lies beyond them.
        unseen = unseen_share(1 / (self._case_mass @ self._case_mass), self.confidence)
        frame.loc[(share == 0) & (se == 0), "upper"] = unseen
        frame.loc[(share == 1) & (se == 0), "lower"] = 1 - unseen
        return frame

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the share of onsets by age, with its pointwise interval."""
        curve = self.at(np.linspace(self._ages[0], self._ages[-1], 50))
        return plots.curve(curve, "Age", "Share of onsets by this age", ax, label)

    @property
    def _case_mass(self) -> Array:
        own = self._likelihood.own
        return np.asarray((self._mass / np.bincount(own))[own])

    def _mean_of(self, values: Array) -> tuple[float, float]:
        """A mean under the fitted distribution, and its error from the observed information."""
        mean = float(self._mass @ values)
        if not self.converged:
            return mean, np.nan
        if np.ptp(values) == 0:
            return float(values[0]), 0.0
        gradient = self._mass * (values - mean)
        solution, found = self._likelihood.solve(self._mass, gradient, 1e-6)
        if not found:
            emit(not_converged("A standard error could not be computed, and is missing."))
        return mean, float(np.sqrt(gradient @ solution)) if found else np.nan


def efron_petrosian(
    onset_age: ArrayLike, youngest: ArrayLike, oldest: ArrayLike, *, confidence: float = 0.95
) -> OnsetDistribution:
    """Estimate the distribution of age at onset from cases alone, without births.

    This is the non-parametric maximum likelihood estimate of Efron and Petrosian (1999). It takes
    the size of each cohort from the cases themselves, so a trend in risk across cohorts does not
    bias it, but it is far less precise than ``fit``. If the cases' limits do not link all the ages
    together the estimate does not exist: the result then warns and has ``identified == False``.

    Args:
        onset_age: Each case's age at onset, in any unit.
        youngest, oldest: The least and the greatest age at which that case would have been
            recorded: its ages at the two ends of the window. They may be infinite.
        confidence: The level of the intervals.

    Example:
        >>> result = efron_petrosian([1, 2, 3], youngest=[0, 0, 2], oldest=[2, 3, 4])
        >>> result.at([1, 2, 3])["estimate"].round(3).tolist()
        [0.382, 0.618, 1.0]
    """
    level = require_confidence(confidence)
    require_same_rows({"onset_age": onset_age, "youngest": youngest, "oldest": oldest})
    given = finite_numbers(onset_age, "onset_age")
    require_cases(np.ones(len(given)), "onset_age")
    low, high = _limits(youngest, "youngest", given), _limits(oldest, "oldest", given)
    given, low, high = tied(given, low, high)
    advice = "It must lie between youngest and oldest, or the case would not be seen. Correct it."
    refuse_rows((given < low) | (given > high), "onset_age", given, advice)
    ages, own = np.unique(given, return_inverse=True)
    first, stop = np.searchsorted(ages, low), np.searchsorted(ages, high, side="right")
    likelihood = ConditionalLikelihood(own, first, stop)

    groups = linked_groups(own, first, stop)
    if np.ptp(groups):
        problems = (not_identified(_describe_break(ages, groups)),)
        unknown = ages * np.nan
        return warned(OnsetDistribution(False, False, level, ages, unknown, likelihood, problems))
    mass, converged = likelihood.maximise()
    doubts = (*isolated(given, "onset_age", kind="durations"), *[_UNCONVERGED] * (not converged))
    return warned(OnsetDistribution(True, converged, level, ages, mass, likelihood, doubts))


def _limits(values: Any, name: str, ages: Array) -> Array:
    raw = np.asarray(values)
    if raw.dtype.kind == "f":
        raw = np.clip(raw.astype(float), -1e300, 1e300)
    return matching(raw, name, ages, "onset_age")


def _describe_break(ages: Array, groups: Array) -> str:
    largest = ages[groups == np.argmax(np.bincount(groups))]
    return (
        f"No unique estimate exists: the ages fall into {len(np.unique(groups))} groups that the "
        f"cases' limits do not link both ways. The largest runs from {largest[0]:.6g} to "
        f"{largest[-1]:.6g}. Keep only its cases, to estimate the distribution in that range, "
        "or use truncation.fit() with births."
    )
