"""The smooth fit to two or more surveys."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.checks import require_number
from ttepe_lib.core.notes import Note, misfit, not_converged, not_identified
from ttepe_lib.core.poisson import ONE_OF_MANY, scatter_p
from ttepe_lib.core.results import Result, critical_value, estimate_frame
from ttepe_lib.core.types import Array
from ttepe_lib.illness_death.plots import plot_incidence
from ttepe_lib.illness_death.smooth_likelihood import Optimum
from ttepe_lib.illness_death.smooth_model import CohortPaths
from ttepe_lib.illness_death.surveys import list_ages, read_ages, require_within

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_LOG_SE = 2.0
"""Beyond this an interval would span a factor of 2,500, and its normal shape is no guide."""
_STEEP = 3.0
"""Prevalence that grows by more in one segment of the spline has only just left zero."""


@dataclass(frozen=True, repr=False, eq=False)
class SmoothIncidence(Result):
    """A smooth, positive incidence curve.

    Attributes:
        ages: The ages of ``summary()``: every age in the surveys.
        years: The dates of the surveys.
        confidence: The level of the intervals.
    """

    ages: Array
    years: tuple[float, ...]
    confidence: float
    _paths: CohortPaths
    _optimum: Optimum
    _doubts: tuple[Note, ...]

    @property
    def estimand(self) -> str:
        curve = self._paths.curve
        when = f"in {curve.middle_year:g}, midway" if curve.trend else "taken as constant"
        return (
            f"Smooth incidence by age, per person-year free of the condition, {when} between "
            f"the surveys of {self.years[0]:g} and {self.years[-1]:g}."
        )

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum."""
        return self._optimum.converged

    @property
    def identified(self) -> bool:
        """Whether the surveys pin the incidence down at all of ``ages``."""
        return not self.undetermined.size

    @property
    def undetermined(self) -> Array:
        """Those of ``ages`` at which the log incidence has a standard error above 2."""
        curve = self._paths.curve
        se = self._log_se(curve.design(curve.middle_year, self.ages))
        return self.ages[~(se <= _LARGEST_LOG_SE)]

    @property
    def deviance(self) -> float:
        """The binomial deviance. Near ``residual_df`` if the model fits."""
        return self._optimum.deviance

    @property
    def residual_df(self) -> float:
        """The number of observations, less the effective number of parameters."""
        return self._optimum.residual_df

    @property
    def fits(self) -> bool:
        """False if chance gives so large a deviance less than once in a thousand times."""
        return scatter_p(max(self.deviance, 0), max(self.residual_df, 1)) > ONE_OF_MANY

    @property
    def trend(self) -> pd.DataFrame:
        """The yearly change in log incidence, as the row ``incidence_trend``; empty if unfitted."""
        curve = self._paths.curve
        design = np.eye(curve.size)[curve.spline.size :]
        usable = self._usable(design * (self.years[-1] - self.years[0]) / 2)
        index = pd.Index(["incidence_trend"] * curve.trend, name="term")
        return estimate_frame(index, *self._limits(design, usable))

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = []
        if not self.converged:
            notes.append(
                not_converged("The fit did not converge, so it has no intervals. Do not use it.")
            )
        if not self.identified:
            notes.append(
                not_identified(
                    f"The surveys do not pin the incidence down at {list_ages(self.undetermined)}, "
                    "so no interval is given there. It may be zero, or prevalence may be falling "
                    "faster than the model allows: compare with incidence(), which can go negative."
                )
            )
        if self.converged and (early := self.ages[self.ages < self._past_onset]).size:
            text = (
                f"Prevalence is still climbing from near zero at {list_ages(early)}, where a curve "
                "in log incidence cannot follow it, so no interval is given there. Narrower age "
                "groups and a shorter gap let incidence() reach those ages."
            )
            notes.append(Note("onset", text))
        fit = f"Deviance {self.deviance:.1f} on {self.residual_df:.1f} degrees of freedom"
        notes.append(
            Note("deviance", f"{fit}.")
            if self.fits
            else misfit(
                f"{fit}: the model does not fit. The intervals are widened by a factor of "
                f"{np.sqrt(self._optimum.dispersion):.1f}, which may not be enough. See fitted()."
            )
        )
        for row in self.trend.itertuples():
            text = f"Log incidence changes by {row.estimate:.3g} a year (se {row.se:.2g})."
            notes.append(Note("trend", text))
        notes.append(
            Note(
                "intervals",
                "The intervals assume independent random samples. They are those of a much less "
                "smooth curve, so the estimate need not lie in their middle.",
            )
        )
        inputs = (n for m in self._paths.mortality for n in m.notes)
        return (*notes, *self._doubts, *dict.fromkeys(inputs))

    def summary(self) -> pd.DataFrame:
        """The incidence at each of ``ages``, midway between the surveys. See also ``trend``."""
        return self.at(self.ages)

    def at(self, ages: ArrayLike, *, year: float | None = None) -> pd.DataFrame:
        """The incidence at ``ages``, in any ``year`` from the first survey to the last."""
        points, curve = read_ages(ages), self._paths.curve
        require_within(points, curve.spline.low, curve.spline.high)
        when = curve.middle_year if year is None else year
        when = require_number(when, "year", self.years[0], self.years[-1])
        design = curve.design(when, points)
        usable = self._usable(design) & (points >= self._past_onset)
        log_rate, se, lower, upper = self._limits(design, usable)
        with np.errstate(over="ignore"):  # A fit that failed may have run off to infinity.
            rate, lower, upper = np.exp([log_rate, lower, upper])
        return estimate_frame(pd.Index(points, name="age"), rate, rate * se, lower, upper)

    def fitted(self) -> pd.DataFrame:
        """The ``observed`` and ``fitted`` prevalence by year and age, and Pearson's residual."""
        paths, fitted = self._paths, self._optimum.prevalence
        observed = paths.cases / paths.population
        variance = np.maximum(fitted * (1 - fitted), np.finfo(float).eps) / paths.population
        residual = (observed - fitted) / np.sqrt(variance)
        index = pd.MultiIndex.from_arrays([paths.year, paths.age], names=["year", "age"])
        return pd.DataFrame({"observed": observed, "fitted": fitted, "residual": residual}, index)

    def plot(self, ax: Axes | None = None, *, per: float = 10_000) -> Axes:
        """Draw the curve and its pointwise band, ``per`` person-years."""
        estimates = self.at(np.linspace(self.ages[0], self.ages[-1], 200))
        return plot_incidence(estimates, pd.DataFrame(), ax, per)

    @cached_property
    def _past_onset(self) -> float:
        """The youngest age with an interval, or -inf if prevalence is nowhere just leaving zero."""
        paths, steep = self._paths, np.zeros(len(self.ages), bool)
        later = self.ages + (paths.spline.high - paths.spline.low) / paths.spline.segments
        logs = np.log(np.maximum(self._optimum.prevalence, 1e-300))
        for rows in (paths.year == year for year in self.years):
            now, then = (np.interp(x, paths.age[rows], logs[rows]) for x in (self.ages, later))
            steep |= then - now > np.log(_STEEP)
        return float(self.ages[steep.argmin()]) if steep[0] else -np.inf

    def _usable(self, design: Array) -> Array:
        return (self._log_se(design) <= _LARGEST_LOG_SE) & self.converged

    def _log_se(self, design: Array) -> Array:
        optimum = self._optimum
        return np.maximum(_se(design, optimum.covariance), _se(design, optimum.centre_covariance))

    def _limits(self, design: Array, usable: Array) -> tuple[Array, Array, Array, Array]:
        """The estimate, se, lower and upper limit of each row's sum of the curve's parameters."""
        optimum, size = self._optimum, design.shape[1]
        estimate, centre = design @ optimum.parameters[:size], design @ optimum.centre[:size]
        se = np.where(usable, _se(design, optimum.centre_covariance), np.nan)
        margin = critical_value(self.confidence) * se
        lower, upper = np.minimum(centre - margin, estimate), np.maximum(centre + margin, estimate)
        return estimate, se, lower, upper


def _se(design: Array, covariance: Array) -> Array:
    size = design.shape[1]
    return np.sqrt(np.abs(np.einsum("ai,ij,aj->a", design, covariance[:size, :size], design)))
