"""The incidence that follows from one or two cross-sections."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.checks import refuse_rows
from ttepe_lib.core.notes import Note, misfit
from ttepe_lib.core.results import Result, critical_value, percentile_frame, wald_frame
from ttepe_lib.core.types import Array
from ttepe_lib.illness_death.bias import Bias, estimate_bias
from ttepe_lib.illness_death.curve import FEWEST_GROUPS, PrevalenceCurve, fit_curve
from ttepe_lib.illness_death.equation import Comparison, Linearised, solve_for_incidence
from ttepe_lib.illness_death.mortality import Mortality
from ttepe_lib.illness_death.plots import plot_incidence
from ttepe_lib.illness_death.surveys import list_ages, read_ages, require_within

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NUDGE = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class IncidenceEstimate(Result):
    """New cases per person-year free of the condition, by age.

    ``se`` is the sampling error alone. The estimates also have a bias, from the gap between the
    surveys, the age groups and extrapolation, which smooth curves through the surveys reveal. Where
    it may pass 0.6 standard errors, the limits are widened to hold the interval of the corrected
    estimate too. The note ``widened`` lists those ages.

    Attributes:
        ages: The ages of ``summary()``.
        years: The dates of the two surveys, or ``None`` for one survey under stationarity.
        confidence: The level of the intervals.
    """

    ages: Array
    years: tuple[float, float] | None
    confidence: float
    _comparison: Comparison
    _mortality: Mortality
    _draws: tuple[Array, Array] | None
    """Resampled prevalences, and standard normal shifts of each mortality input."""
    _notes: tuple[Note, ...]
    identified = converged = True

    @property
    def fits(self) -> bool:
        """False if an incidence is negative beyond sampling error."""
        return not self._impossible.size

    @property
    def estimand(self) -> str:
        when = (
            "if no rate has changed over time"
            if self.years is None
            else "averaged between the surveys of {:g} and {:g}".format(*self.years)
        )
        return f"Incidence by age, per person-year free of the condition, {when}."

    @property
    def extrapolated(self) -> Array:
        """Those of ``ages`` that needed a prevalence beyond the end of a survey."""
        return self.ages[self._comparison.extrapolated(self.ages)]

    @property
    def negative(self) -> Array:
        """Those of ``ages`` at which the estimate is below zero."""
        return self.ages[self.flags()["negative"].to_numpy()]

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = [*self._notes, *self._mortality.doubts(self.ages)]
        if not self.fits:
            text = (
                "The incidence is negative beyond sampling error at "
                f"{list_ages(self._impossible)}. Look for recovery, migration, a changed "
                "definition, or too low an excess mortality."
            )
            notes.append(misfit(text))
        if self.extrapolated.size:
            notes.append(
                Note(
                    "extrapolated",
                    f"Extrapolated at {list_ages(self.extrapolated)}: prevalence was continued in "
                    "a straight line past the end of a survey.",
                )
            )
        if self.negative.size:
            notes.append(
                Note(
                    "negative",
                    f"Negative at {list_ages(self.negative)}, and left so: prevalence fell by more "
                    "than deaths explain.",
                )
            )
        return (*notes, *self._interval_notes(), *self._mortality.notes)

    def summary(self) -> pd.DataFrame:
        """The incidence at each of ``ages``."""
        return self.at(self.ages)

    def at(self, ages: ArrayLike) -> pd.DataFrame:
        """The incidence at any ages inside the surveys' groups. See ``flags`` for the end ages."""
        points = read_ages(ages)
        index = pd.Index(points, name="age")
        direct = self._delta_method(points)
        if self._draws is None:
            table = wald_frame(index, direct.estimate, direct.se, confidence=self.confidence)
        else:
            draws = self._resampled(points, *self._draws)
            table = percentile_frame(index, direct.estimate, draws, self.confidence)
        bias = self._bias(points, direct)
        if bias is not None and bias.matters.any():
            corrected = np.where(bias.matters, direct.estimate - bias.size, np.nan)
            margin = critical_value(self.confidence) * bias.corrected_se
            table["lower"] = np.fmin(table["lower"].to_numpy(), corrected - margin)
            table["upper"] = np.fmax(table["upper"].to_numpy(), corrected + margin)
        return table

    def flags(self, ages: ArrayLike | None = None) -> pd.DataFrame:
        """Whether the estimate at each age is ``extrapolated``, and whether it is ``negative``."""
        points = self.ages if ages is None else read_ages(ages)
        columns = {
            "extrapolated": self._comparison.extrapolated(points),
            "negative": self._estimate(points) < -1e-15,
        }
        return pd.DataFrame(columns, pd.Index(points, name="age"))

    def plot(self, ax: Axes | None = None, *, per: float = 10_000) -> Axes:
        """Draw the incidence ``per`` person-years, marking extrapolated and negative values."""
        return plot_incidence(self.summary(), self.flags(), ax, per)

    @cached_property
    def _impossible(self) -> Array:
        direct = self._delta_method(self.ages)
        # Allowing for the number of ages, or fine age groups would raise the alarm by chance.
        margin = critical_value(1 - 0.05 / len(self.ages)) * direct.se
        return self.ages[direct.estimate + margin < 0]

    @cached_property
    def _curves(self) -> list[PrevalenceCurve]:
        """A curve for each survey, or none if a survey has too few groups to show a bend."""
        surveys = self._comparison.surveys
        enough = all(len(survey.age) >= FEWEST_GROUPS for survey in surveys)
        return [fit_curve(survey) for survey in surveys if enough]

    def _bias(self, ages: Array, direct: Linearised) -> Bias | None:
        if not self._curves:
            return None
        return estimate_bias(self._curves, self._comparison.gap, ages, direct)

    def _interval_notes(self) -> list[Note]:
        assumed = "The intervals assume " + (
            "a simple random sample"
            if self.years is None
            else "independent random samples, and that prevalence at each age changed steadily "
            "between the surveys"
        )
        notes = [Note("intervals", f"{assumed}.")]
        causes = "the age groups" if self.years is None else "the gap, the age groups"
        bias = self._bias(self.ages, self._delta_method(self.ages))
        if bias is None:
            text = (
                f"The intervals leave out the bias from {causes} or extrapolation, and may be too "
                f"narrow. To allow for it, give {FEWEST_GROUPS} or more age groups in each survey."
            )
            notes.append(Note("bias_unknown", text))
        elif bias.matters.any():
            text = (
                f"The limits are widened at {list_ages(self.ages[bias.matters])}, where the bias "
                f"from {causes} or extrapolation may not be small beside the sampling error. The "
                "estimates are not corrected, and se is the sampling error alone."
            )
            notes.append(Note("widened", text))
        return notes

    def _weights(self, ages: Array) -> tuple[Array, Array]:
        require_within(ages, *self._comparison.limits)
        to_level, to_slope = self._comparison.weights(ages)
        level = self._comparison.prevalence @ to_level
        advice = "Incidence needs people free of the condition. Pool that age group, or drop it."
        refuse_rows(level > 1 - 1e-12, "prevalence", level, advice, lambda at: f"Age {ages[at]:g}")
        return to_level, to_slope

    def _estimate(self, ages: Array) -> Array:
        level, slope = (self._comparison.prevalence @ matrix for matrix in self._weights(ages))
        return solve_for_incidence(level, slope, self._mortality.at(ages))

    def _resampled(self, ages: Array, prevalence: Array, shifts: Array) -> Array:
        level, slope = (prevalence @ matrix for matrix in self._weights(ages))
        return solve_for_incidence(level, slope, self._mortality.at(ages, shifts))

    def _delta_method(self, ages: Array) -> Linearised:
        to_level, to_slope = self._weights(ages)
        prevalence, mortality = self._comparison.prevalence, self._mortality.at(ages)
        level, slope = prevalence @ to_level, prevalence @ to_slope
        estimate = solve_for_incidence(level, slope, mortality)
        by_level = (estimate - solve_for_incidence(level - _NUDGE, slope, mortality)) / _NUDGE
        by_slope = 1 / (1 - level)
        by_group = to_level * by_level + to_slope * by_slope
        variance = self._comparison.variance @ by_group**2
        if self._mortality.uncertain:
            for shifts in _NUDGE * np.eye(len(mortality)):
                moved = solve_for_incidence(level, slope, self._mortality.at(ages, shifts))
                variance += ((moved - estimate) / _NUDGE) ** 2
        return Linearised(estimate, np.sqrt(variance), by_level, by_slope, by_group)
