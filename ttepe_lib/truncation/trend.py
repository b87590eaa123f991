"""A trend in lifetime risk across birth cohorts, and the test of stationarity that it gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ttepe_lib.core import limits
from ttepe_lib.core.checks import (
    refuse_rows,
    require_columns,
    require_confidence,
    require_count,
    require_number,
    require_same_rows,
)
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, doubt, emit, not_converged, not_identified
from ttepe_lib.core.registry import Registry
from ttepe_lib.core.results import Result, critical_value, estimate_frame, wald_frame, warned
from ttepe_lib.core.table import LexisTable
from ttepe_lib.core.text import spans
from ttepe_lib.core.types import Array
from ttepe_lib.truncation import plots
from ttepe_lib.truncation.births import Births, Window, require_window
from ttepe_lib.truncation.cases import exact_ages, isolated_ages, matching, requested, require_cases
from ttepe_lib.truncation.grouped import cut_into_pieces, grouping_note, tabulate_pieces
from ttepe_lib.truncation.tables import cases_and_births
from ttepe_lib.truncation.trend_likelihood import (
    TrendEstimate,
    earliest_cohort_shares,
    fit_free,
    fit_spline,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KNOTS = 8
_UNIDENTIFIED = not_identified(
    "The cases cannot tell a cohort trend from the effect of age. That needs cases of the same "
    "age from several birth years: use a longer window, finer groups or fewer age_knots."
)
_UNCONVERGED = not_converged("The likelihood did not reach a maximum. Try fewer age_knots.")


@dataclass(frozen=True, repr=False, eq=False)
class CohortTrend(Result):
    """What ``cohort_trend`` returns.

    Attributes:
        reference: The birth year whose lifetime risk the summary gives.
        birth_years: The first and the last birth year among the cases.
        confidence: The level of every interval.
    """

    reference: float
    birth_years: tuple[float, float]
    confidence: float
    _estimate: TrendEstimate
    _notes: tuple[Note, ...]
    trend_term = "cohort_trend"

    @property
    def estimand(self) -> str:
        return (
            "The log change in the risk of diagnosis from each birth year to the next, the same at "
            f"every age, and the lifetime risk of those born in {self.reference:g}."
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        if not self.identified:
            return (_UNIDENTIFIED,)
        notes = [
            Note(
                "stationarity",
                f"Test of stationarity: chi-square {self.statistic:.1f} on 1 degree of freedom, "
                f"p = {self.p_value:.2g}.",
            ),
            Note("extent", f"The trend is over the cohorts {spans(self.birth_years, np.inf)}."),
            Note(
                "extrapolated",
                "A trend by calendar year fits exactly as well. The lifetime risk carries the "
                "trend to ages at which the cohort was not seen.",
            ),
            *self._notes,
        ]
        if self.dispersion > 1:
            notes.append(
                Note(
                    "overdispersion",
                    f"The rows vary {self.dispersion:.2f} times as much as Poisson counts; the "
                    "intervals and the test allow for it.",
                )
            )
        return (*notes, *([] if self.converged else [_UNCONVERGED]))

    @property
    def identified(self) -> bool:
        """Whether the data pin the trend down. If not, every estimate is missing."""
        return self._estimate.identified

    @property
    def converged(self) -> bool:
        """Whether the search reached the maximum. If not, there are no intervals."""
        return self._estimate.converged

    @property
    def statistic(self) -> float:
        """The likelihood-ratio statistic for no trend, divided by ``dispersion``."""
        return float(self._estimate.statistic) if self.converged else np.nan

    @property
    def p_value(self) -> float:
        """The p-value of stationarity, against a log-linear trend."""
        return float(chdtrc(1, self.statistic))

    @property
    def dispersion(self) -> float:
        """The factor by which variances were raised for grouped counts that scatter widely."""
        return float(self._estimate.dispersion)

    def summary(self) -> pd.DataFrame:
        """The rows ``cohort_trend``, a log rate per year, and ``lifetime_risk``."""
        se = np.sqrt(self._covariance[0, 0])
        trend = wald_frame(
            ["cohort_trend"], self._estimate.values[:1], se, confidence=self.confidence
        )
        rows = np.vstack([trend.to_numpy(), self.at(self.reference).to_numpy()])
        return estimate_frame(["cohort_trend", "lifetime_risk"], *rows.T)

    def at(self, birth_years: ArrayLike) -> pd.DataFrame:
        """The lifetime risk of each cohort, with a warning where the trend takes it above 1."""
        frame = self._risks(requested(birth_years, "birth_years"))
        impossible = frame.index[frame["estimate"] > 1]
        if len(impossible):
            emit(
                doubt(
                    "impossible_risk",
                    f"The trend gives those born in {impossible[0]:g} a lifetime risk above 1, so "
                    "it cannot hold that far. Check the births, or ask for a cohort nearer the "
                    "cases.",
                )
            )
        return frame

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw lifetime risk by birth year, over the cohorts for which it stays below 1."""
        risks = self._risks(np.linspace(*self.birth_years, 100))
        possible = risks[~(risks["estimate"] > 1)]
        return plots.curve(possible, "Birth year", "Lifetime risk", ax, label)

    @property
    def _covariance(self) -> Array:
        return self._estimate.covariance * (1 if self.converged else np.nan)

    def _risks(self, years: Array) -> pd.DataFrame:
        design = np.column_stack([years - self._estimate.centre, np.ones(len(years))])
        risk = np.exp(np.minimum(design @ self._estimate.values, 300))
        se = risk * np.sqrt(np.sum(design @ self._covariance * design, axis=1))
        ends = self._estimate.log_risk_limits(years, critical_value(self.confidence))
        lower, upper = np.exp(np.minimum(ends, 300))
        return estimate_frame(pd.Index(years, name="birth_year"), risk, se, lower, upper)


def cohort_trend(
    onset_age: ArrayLike | pd.DataFrame | LexisTable | Registry,
    births: pd.Series | None = None,
    window: tuple[float, float] | None = None,
    *,
    birth_year: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    reference: float | None = None,
    age_knots: int | None = None,
    confidence: float = 0.95,
) -> CohortTrend:
    """Fit a lifetime risk that changes by a constant factor with each birth year.

    All cohorts share one distribution of age at onset. Its log density is a natural cubic spline,
    or with exact ages it may be left free. The trend's interval is Wald's. A risk's limits take in
    every trend within that interval, and so reach further up than down.

    Args:
        onset_age, births, window, counts, confidence: As in ``fit``. Grouped counts need ``year``.
        birth_year: With exact ages, each case's actual year of birth, whole or decimal. The year
            of onset minus the completed age is a year late for half the cases, which looks like a
            trend. If that is all you have, give it with ``onset_age`` in completed years too.
        reference: The cohort whose lifetime risk to report; by default, the cases' mean.
        age_knots: The number of knots in the spline. By default there are 8 for grouped counts,
            and exact ages need no spline.

    Example:
        >>> births = pd.Series(1000, index=[2000, 2001])
        >>> result = cohort_trend([5, 5], births, window=(2005, 2007), birth_year=[2000, 2001],
        ...                       counts=[20, 40])
        >>> result.summary()["estimate"].round(3).to_dict()
        {'cohort_trend': 0.693, 'lifetime_risk': 0.04}
    """
    if isinstance(onset_age, LexisTable | Registry) and births is None and window is None:
        arguments = cases_and_births(onset_age)[0]
        return cohort_trend(
            **arguments, age_knots=age_knots, reference=reference, confidence=confidence
        )
    level = require_confidence(confidence)
    known, span = Births.read(births), require_window(window)
    knots = _KNOTS if age_knots is None else require_count(age_knots, "age_knots", 2, limits.KNOTS)
    if isinstance(onset_age, pd.DataFrame):
        if birth_year is not None or counts is not None:
            raise InputError("onset_age is a grouped table. Leave birth_year and counts out.")
        require_columns(onset_age, ["year"], "onset_age")
        pieces = cut_into_pieces(onset_age, known, span, "onset_age")
        require_cases(pieces.counts, "onset_age")
        estimate, born = fit_spline(pieces, knots, overdispersed=True), pieces.birth_year
        notes: tuple[Note, ...] = (grouping_note(pieces),)
    else:
        ages, born, numbers = _read_exact(onset_age, birth_year, counts, known, span)
        if age_knots is None:
            estimate = fit_free(ages, born, numbers, known, span)
        else:
            pieces = tabulate_pieces(ages, born, numbers, known, span)
            estimate = fit_spline(pieces, knots, overdispersed=False)
        notes = _late_birth_years(ages, born, numbers, known, span, estimate)
        notes += tuple(isolated_ages(*exact_ages(onset_age, counts, "onset_age"), "onset_age"))
    cohort = estimate.centre if reference is None else require_number(reference, "reference")
    years = float(born.min()), float(born.max())
    return warned(CohortTrend(cohort, years, level, estimate, notes))


def _read_exact(
    onset_age: Any,
    birth_year: ArrayLike | None,
    counts: ArrayLike | None,
    births: Births,
    window: Window,
) -> tuple[Array, Array, Array]:
    require_same_rows({"onset_age": onset_age, "birth_year": birth_year, "counts": counts})
    ages, numbers = exact_ages(onset_age, counts, "onset_age")
    if birth_year is None:
        raise InputError("birth_year is missing. Ages alone show no trend: give one for each case.")
    given = matching(birth_year, "birth_year", ages, "onset_age")
    require_cases(numbers, "onset_age")
    born, seen = np.floor(given), numbers > 0
    advice = (
        f"With its onset_age, that puts the onset outside the window ({window[0]:g}, "
        f"{window[1]:g}), whose end is left out. Correct the row or the window. If ages are in "
        "completed years, add 0.5."
    )
    outside = (born + 1 + ages <= window[0]) | (born + ages >= window[1])
    refuse_rows(outside & seen, "birth_year", given, advice)
    empty = births.series.reindex(born.astype(int)).to_numpy() == 0
    refuse_rows(empty & seen, "birth_year", given, "births is 0 there. Correct one of the two.")
    return ages[seen], born[seen], numbers[seen]


def _late_birth_years(
    ages: Array, born: Array, counts: Array, births: Births, window: Window, fit: TrendEstimate
) -> tuple[Note, ...]:
    """Notice birth years worked out as the year of onset minus the completed age.

    They never name the earliest cohort that the window holds at a case's age.
    """
    earliest = np.floor(window[0] - ages) < np.floor(window[0]) - np.floor(ages)
    if not fit.identified or np.any(born + np.floor(ages) < np.floor(window[0])):
        return ()
    shares = earliest_cohort_shares(ages, births, window, fit)
    expected = counts[earliest] @ shares[earliest]
    if np.exp(-expected) > 0.01:
        return ()
    return (
        doubt(
            "late_birth_years",
            f"At each age the earliest birth year has no case, where about {expected:.0f} in all "
            "are expected. If birth_year is the year of onset minus the completed age, the trend "
            "is too high. Give actual birth years, or give onset_age in completed years too, "
            "without the 0.5.",
        ),
    )
