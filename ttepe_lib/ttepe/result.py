"""The result of one TTEPE fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from ttepe_lib.core.notes import Note, emit
from ttepe_lib.core.results import Result, warned
from ttepe_lib.core.shares import Shares
from ttepe_lib.core.types import Limits, Seed
from ttepe_lib.ttepe import diagnostics, fitted_curves, intervals, notes, plots, ridge
from ttepe_lib.ttepe.analysis import Analysis
from ttepe_lib.ttepe.conclusion import Conclusion, conclude
from ttepe_lib.ttepe.judgement import Judgement
from ttepe_lib.ttepe.sensitivity import Sensitivity, vary_each
from ttepe_lib.ttepe.shares import share_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_CELLS_VARIED = 20_000


@dataclass(frozen=True, repr=False, eq=False)
class TtepeFit(Result):
    """Birth prevalence and the probability of diagnosis, with the evidence for trusting them.

    >>> from ttepe_lib import simulate, ttepe
    >>> fit = ttepe.fit(simulate.World(prevalence_trend=0.1).sample_table(rng=1), eligible_by=3)
    >>> fit.identified, fit.df
    (True, 156)
    """

    _analysis: Analysis
    trend_term = "prevalence_trend"

    @property
    def estimand(self) -> str:
        return notes.estimand(self._analysis)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*self._problems, *notes.remarks(self._judged))

    @property
    def confidence(self) -> float:
        return self._analysis.model.options.confidence

    @property
    def fits(self) -> bool | None:
        """Whether ``misfits()`` is empty; ``None`` if there are as many parameters as cells."""
        return self._judged.fits

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached an optimum."""
        return self._analysis.converged

    @property
    def identified(self) -> bool:
        """Whether the data pins the model down.

        It does not when the Jacobian loses rank, when the profile's confidence set is in pieces
        or reaches a birth prevalence of 1 or a probability of diagnosis of 0 or 1, or when the
        best fit is held in place by a risk set that would otherwise be negative or by noise in
        the early diagnoses.
        """
        return self._analysis.identified

    @property
    def lost_direction(self) -> str | None:
        """If the fit is not identified, what the data cannot tell apart, in words."""
        return self._analysis.verdict.lost_direction

    @property
    def conflict(self) -> float | None:
        """The p-value of a test that the register and the studies agree; ``None`` without studies.

        It is a likelihood ratio against fitting each apart. Below 0.05 the fit warns, ``fits`` is
        false and there is no conclusion. It is NaN if any result of the studies would fit.
        """
        return None if self._judged.conflict is None else self._judged.conflict.p_value

    def without_studies(self) -> TtepeFit:
        """The fit of the register alone, with its warnings. It takes no further fitting.

        >>> from ttepe_lib import simulate, ttepe
        >>> world = simulate.World()
        >>> studies = world.expected_studies([2000], age=8, cases=300)
        >>> ttepe.fit(world.expected_table(), studies=studies).without_studies().conflict is None
        True
        """
        conflict = self._judged.conflict
        alone = self if conflict is None else TtepeFit(conflict.alone)
        emit(*alone._problems)
        return alone

    @property
    def deviance(self) -> float:
        """The Poisson deviance of the fitted cells, plus the binomial deviance of any studies."""
        return self._analysis.deviance

    @property
    def chi_square(self) -> float:
        """Pearson's statistic, less what noise in the observed early diagnoses explains."""
        return self._analysis.chi_square

    @property
    def df(self) -> int:
        """The fitted cells, less the parameters that the data determines."""
        return self._analysis.df

    @property
    def dispersion(self) -> float:
        """The chi-square over its degrees of freedom: near 1 if the Poisson model is true."""
        return self._analysis.dispersion

    def summary(self) -> pd.DataFrame:
        """Levels, trends and any further terms, with Wald intervals from a sandwich covariance.

        Levels are those of the last fitted cohort, under the first criteria, and of the last
        year. Trends are log rates per year: the least-squares slope of the log of the curve.
        A term that the data cannot pin down has no standard error or limits; see ``bounds``.

        If the fit is only just identified, a limit lies
        up to three standard errors out on the side of the boundary that was nearly reached. That
        keeps the coverage among the fits that are given intervals, and a note says so.
        """
        return self._analysis.summary()

    def misfits(self) -> list[str]:
        """The ways in which the counts contradict the model, in words.

        They scatter too much (p < 0.01), which ``overdispersion=True`` excuses; their totals by
        age or by year are missed (p < 0.001); or they reject a value or a constant curve that
        was given (p < 0.01). About one true model in a hundred is accused, or six in a hundred
        with studies, since a ``conflict`` counts too.
        """
        return list(self._judged.misfits)

    def conclusion(self, *, vary: bool = True) -> Conclusion:
        """What may be said of the trend in birth prevalence: what the command line prints.

        There is an answer if the fit converged, is identified and fits, and no other assumption
        fits far better. A direction is established only if every assumption that fits about as
        well shows it. That needs ``sensitivity()``, which is left out if ``vary`` is false, or
        if the table has over 20,000 cells.
        """
        varies = vary and len(self._analysis.table) <= _MOST_CELLS_VARIED
        return conclude(self._judged, self.sensitivity() if varies else None)

    def shares(
        self, first: float | None = None, last: float | None = None, age: float | None = 10
    ) -> Shares:
        """How much of the change in diagnoses before ``age`` is more cases, or more finding.

        ``first`` and ``last`` are cohorts, by default the first and last that are followed to that
        age. ``age=None`` takes that of the studies, or else the oldest that half the cohorts reach.
        A fit with ``criteria_years`` has a third share. One that is not identified gives bounds,
        and one that does not fit warns again.

        >>> from ttepe_lib import simulate, ttepe
        >>> fit = ttepe.fit(simulate.three_worlds()["Both"].expected_table(), eligible_by=3)
        >>> fit.shares(1990, 2009, age=10).summary()["estimate"].round(2).to_dict()
        {'more_cases': 0.75, 'more_finding': 0.25}
        """
        return warned(share_out(self._judged, self._problems, first, last, age))

    def birth_prevalence(self) -> pd.DataFrame:
        """Birth prevalence by cohort, under the first criteria."""
        return fitted_curves.curve(self._analysis, "prevalence")

    def diagnosis_probability(self) -> pd.DataFrame:
        """The probability of diagnosis by year, at age ``eligible_by``, without screening."""
        return fitted_curves.curve(self._analysis, "diagnosis")

    def eligibility(self) -> pd.DataFrame:
        """The share of cases who are eligible, at each modelled age."""
        return fitted_curves.eligibility(self._analysis)

    def undiagnosed(self) -> pd.Series:
        """The best fit's share of each cohort's cases who are undiagnosed when follow-up ends."""
        return fitted_curves.undiagnosed(self._analysis)

    def fitted(self) -> pd.DataFrame:
        """The fitted cells, with their ``fitted`` count and Pearson ``residual``."""
        return diagnostics.fitted_cells(self._analysis)

    def goodness_of_fit(self, by: str | None = None) -> pd.DataFrame:
        """Chi-square tests: overall, or ``by`` ``"birth_year"``, ``"age"`` or ``"year"``.

        A group's degrees of freedom are its cells less their leverage, so that they add up to
        ``df``. The p-values are rough where many fitted counts are below 1.
        """
        return diagnostics.goodness_of_fit(self._analysis, by)

    def profile(self) -> pd.DataFrame:
        """The best fit at each final probability of diagnosis, and its deviance ``gap``.

        ``adjusted_gap`` allows for noise in the observed early diagnoses. The confidence set holds
        the points at which either gap is small. Points more than 100 above the least deviance are
        left out.
        """
        return ridge.profile(self._analysis)

    def optima(self) -> pd.DataFrame:
        """Every local optimum of the profile, best first, with its ``gap`` and any ``boundary``."""
        return ridge.optima(self._analysis)

    def bounds(self, diagnosis_level: Limits = (None, None)) -> pd.DataFrame:
        """The ``least`` and ``greatest`` value of each term among the fits that the data allows.

        These are the fits in the profile's confidence set, identified or not. ``diagnosis_level``
        narrows them by what you know of the final probability of diagnosis. They hold only if
        the model does.
        """
        return ridge.bounds(self._analysis, diagnosis_level)

    def profile_intervals(self) -> pd.DataFrame:
        """The summary with profile-likelihood limits, which need not be symmetric."""
        return intervals.by_profile(self._analysis, self.summary())

    def bootstrap(self, replicates: int = 1000, *, rng: Seed = None) -> pd.DataFrame:
        """The summary with standard errors and percentile limits from a parametric bootstrap."""
        return intervals.by_bootstrap(self._analysis, self.summary(), replicates, rng)

    def sensitivity(
        self,
        *,
        eligible_by: Sequence[float] | None = None,
        max_age: Sequence[float] | None = None,
        prevalence: Sequence[str] | None = None,
        diagnosis: Sequence[str] | None = None,
        age_slope: Sequence[float] | None = None,
    ) -> Sensitivity:
        """The prevalence trend when one assumption at a time is changed, and its tipping point.

        Each argument lists the values to try; the default is a spread around this fit's.
        """
        choices = {
            "eligible_by": eligible_by,
            "max_age": max_age,
            "prevalence": prevalence,
            "diagnosis": diagnosis,
            "age_slope": age_slope,
        }
        return vary_each(self._judged, choices)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Birth prevalence by cohort. If it is not identified, several curves that fit."""
        return plots.birth_prevalence(self._analysis, ax)

    def plot_profile(self, ax: Axes | None = None) -> Axes:
        """The deviance against the final probability of diagnosis, with each local optimum."""
        return plots.profile(self._analysis, ax)

    def plot_fit(self, by: str = "age", ax: Axes | None = None) -> Axes:
        """Observed and fitted rates, summed ``by`` ``"age"``, ``"birth_year"`` or ``"year"``."""
        return plots.observed_and_fitted(self._analysis, by, ax)

    def plot_residuals(self, ax: Axes | None = None) -> Axes:
        """Pearson residuals on the Lexis diagram."""
        return plots.residuals(self._analysis, ax)

    @cached_property
    def _judged(self) -> Judgement:
        return Judgement(self._analysis)

    @cached_property
    def _problems(self) -> tuple[Note, ...]:
        return tuple(notes.problems(self._judged))
