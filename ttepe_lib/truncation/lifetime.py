"""Lifetime risk and age at onset from the cases of a calendar window and the births."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.checks import require_choice, require_confidence, require_replicates
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, coded, collect_notes, doubt, misfit
from ttepe_lib.core.poisson import MISFIT, exact_limits
from ttepe_lib.core.registry import Registry
from ttepe_lib.core.replicates import generator
from ttepe_lib.core.results import Result, percentile_frame, warned
from ttepe_lib.core.table import LexisTable
from ttepe_lib.core.text import Remedy, p_text, yearly_with_interval
from ttepe_lib.core.types import Array, Seed
from ttepe_lib.truncation import plots
from ttepe_lib.truncation.births import Births, Window, require_window
from ttepe_lib.truncation.cases import Cases, read_cases, requested, resampled_sums
from ttepe_lib.truncation.intervals import band_frame, share_frame, sum_frame, unless_few
from ttepe_lib.truncation.tables import cases_and_births
from ttepe_lib.truncation.trend import CohortTrend, cohort_trend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_CASES = 20


@dataclass(frozen=True, repr=False, eq=False)
class LifetimeRisk(Result):
    """What ``fit`` and ``bootstrap`` return.

    Attributes:
        window: The start and the end of the calendar window.
        confidence: The level of every interval.
        interval: "closed form", or the bootstrap's "random" or "fixed" number of cases.
        trend: The test for a cohort trend, where the cases' birth years allow one.
    """

    window: Window
    confidence: float
    interval: str
    _births: Births
    _cases: Cases
    trend: CohortTrend | None = None
    _notes: tuple[Note, ...] = ()
    _resampled: Array | None = None
    identified = converged = True

    @property
    def fits(self) -> bool | None:
        """False if the cases show a cohort trend (p < 0.01); ``None`` if they cannot show one."""
        p = np.nan if self.trend is None else self.trend.p_value
        return None if np.isnan(p) else p >= MISFIT

    @property
    def estimand(self) -> str:
        return (
            "The probability at birth of a diagnosis before death, if every cohort had the "
            f"risks seen from {self.window[0]:g} up to {self.window[1]:g}."
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = [
            Note(
                "extent",
                f"It rests on {self.cases:,.0f} cases in {self.window[1] - self.window[0]:g} "
                f"years, up to age {self._cases.oldest:.0f}. It treats the births as exact and "
                "ignores migration.",
            ),
            self._on_the_trend(),
            *self._notes,
            *self._cases.notes,
            *self._doubts(),
        ]
        if self.interval == "fixed":
            notes.append(
                Note(
                    "intervals",
                    "This bootstrap holds the number of cases fixed, so its intervals for a risk "
                    "are too narrow. Use it only for comparison.",
                )
            )
        return tuple(notes)

    @property
    def cases(self) -> float:
        """The number of cases."""
        return float(self._cases.counts.sum())

    @property
    def births(self) -> pd.Series:
        """The births that weighted the cases."""
        return self._births.series.copy()

    def summary(self) -> pd.DataFrame:
        """The row ``lifetime_risk``."""
        return self._weighted_sums(["lifetime_risk"], self._cases.weights[:, None])

    def at(self, ages: ArrayLike, *, conditional: bool = False) -> pd.DataFrame:
        """The risk of onset by each age, with pointwise intervals.

        With ``conditional=True`` it is the share of all onsets that come by that age.
        """
        return self._curve(ages, conditional, simultaneous=False)

    def band(self, ages: ArrayLike, *, conditional: bool = False) -> pd.DataFrame:
        """Like ``at``, with limits that hold at all the ages together. It needs ``bootstrap``."""
        if self._resampled is None:
            raise InputError("A band needs replicates. Use truncation.bootstrap(fit).band(ages).")
        return self._curve(ages, conditional, simultaneous=True)

    def bootstrap(
        self, replicates: int = 1000, *, cases: str = "random", rng: Seed = None
    ) -> LifetimeRisk:
        """The same as ``truncation.bootstrap`` on this fit."""
        return bootstrap(self, replicates=replicates, cases=cases, rng=rng)

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the risk of onset by age, with its pointwise interval."""
        curve = self.at(np.linspace(0, self._cases.oldest, 200))
        return plots.curve(curve, "Age", "Risk of onset by this age", ax, label)

    def _weighted_sums(self, index: Any, values: Array) -> pd.DataFrame:
        """Totals over the cases of ``values``, which has a row for each group of cases."""
        estimate = self._cases.counts @ values
        closed = sum_frame(
            index, estimate, np.sqrt(self._cases.counts @ values**2), self.confidence
        )
        if self._resampled is None:
            return closed
        return self._percentiles(closed, resampled_sums(self._resampled, values), share=False)

    def _percentiles(self, closed: pd.DataFrame, draws: Array, *, share: bool) -> pd.DataFrame:
        frame = percentile_frame(
            closed.index, closed["estimate"].to_numpy(), draws, self.confidence
        )
        return frame if self.interval == "fixed" else unless_few(frame, closed, share=share)

    def _curve(self, ages: ArrayLike, conditional: bool, simultaneous: bool) -> pd.DataFrame:
        wanted, cases = requested(ages, "ages"), self._cases
        edges = np.unique(wanted)
        estimate, se = cases.cumulative(edges, conditional=conditional)
        total = cases.counts @ cases.weights
        frame = (share_frame if conditional else sum_frame)(edges, estimate, se, self.confidence)
        if self._resampled is not None:
            draws = np.cumsum(resampled_sums(self._resampled, cases.binned(edges)), axis=1)
            if conditional:
                totals = resampled_sums(self._resampled, cases.weights)
                draws = np.minimum(draws[totals > 0] / totals[totals > 0, None], 1)
            if simultaneous:
                frame = band_frame(edges, estimate, draws, self.confidence)
            else:
                frame = self._percentiles(frame, draws, share=conditional)
        # No case by an age does not prove no risk: use the Poisson limit for a count of zero.
        weight = 1 / self._births.reaching(cases.ages[:1], self.window)[0]
        unseen = exact_limits(0, self.confidence)[1] * weight
        frame.loc[(estimate == 0) & (edges > 0), "upper"] = unseen / (total if conditional else 1)
        if conditional:
            # Nor does the oldest case prove that no onset comes later.
            weight = 1 / self._births.reaching(np.array([cases.oldest]), self.window)[0]
            later = exact_limits(0, self.confidence)[1] * weight
            frame.loc[estimate == 1, "lower"] = total / (total + later)
            frame["upper"] = frame["upper"].clip(upper=1)
        return frame.loc[wanted].rename_axis("age")

    def _on_the_trend(self) -> Note:
        assumed = "It assumes that there is no cohort trend"
        if self.trend is None or self.fits is None:
            text = f"{assumed}. Testing that needs cases of one age from several birth years"
            fix = ": give birth_year=." if self.trend is None and not self._cases.grouped else "."
            return Note("no_cohort_trend", text + fix, Remedy("birth_year"))
        slope = yearly_with_interval(self.trend.summary().loc["cohort_trend"], self.confidence)
        test = f"the risk changes by {slope} from cohort to cohort; {p_text(self.trend.p_value)}"
        if self.fits:
            return Note("no_cohort_trend", f"{assumed}, and the data allows that: {test}.")
        return misfit(f"{assumed}, but {test}. So this is the risk of no real cohort.")

    def _doubts(self) -> list[Note]:
        counts, weights = self._cases.counts, self._cases.weights
        risk = counts @ weights
        effective = risk**2 / (counts @ weights**2)
        doubts = []
        if risk > 1:
            doubts.append(
                doubt(
                    "impossible_risk",
                    f"The lifetime risk is {risk:.3g}, which no probability can be. Check that "
                    "births counts people in the population that gave the cases, and that each "
                    "case is a first diagnosis inside the window.",
                )
            )
        if effective < _FEW_CASES <= self.cases / 2:
            doubts.append(
                doubt(
                    "few_cases",
                    f"A few cases from very small cohorts dominate: the {self.cases:,.0f} cases "
                    f"weigh as {effective:.1f}, and the interval is unreliable. Check the smallest "
                    "births.",
                )
            )
        return doubts


def fit(
    onset_age: ArrayLike | pd.DataFrame | LexisTable | Registry,
    births: pd.Series | None = None,
    window: tuple[float, float] | None = None,
    *,
    birth_year: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    confidence: float = 0.95,
) -> LifetimeRisk:
    """Estimate lifetime risk and age at onset from cases alone (Støvring and Wang, 2005).

    A case of age ``a`` counts ``1 / W(a)``, where ``W(a)`` is the number of births that would
    reach that age inside the window. The method assumes that all cohorts share one risk at each
    age. Where birth years are known it runs ``cohort_trend``, and warns if that finds a trend.
    Intervals are in closed form; see also ``bootstrap``.

    Args:
        onset_age: The exact age in years of every new case in the window. Or grouped counts: a
            DataFrame of ``first_birth_year``, ``last_birth_year``, ``cases`` and, unless each row
            spans the whole window, ``year``. A table or register alone goes to ``from_table``.
        births: Births by calendar year in the population that gave the cases.
        window: The start and the end of observation. The end is left out, so ``(1993, 2004)`` is
            the eleven years 1993 to 2003.
        birth_year: With exact ages, each case's year of birth, for the test of a cohort trend.
        counts: The number of cases at each ``onset_age``, if not one.
        confidence: The level of the intervals.

    Example:
        >>> births = pd.Series({2000: 100, 2001: 100, 2002: 300, 2003: 300})
        >>> fit([0.5, 1.5, 2.0], births, window=(2002.5, 2004)).summary().round(4)
                       estimate      se   lower   upper
        lifetime_risk    0.0129  0.0081  0.0038  0.0441
    """
    if isinstance(onset_age, LexisTable | Registry) and births is None and window is None:
        return from_table(onset_age, confidence=confidence)
    level = require_confidence(confidence)
    known, span = Births.read(births), require_window(window)
    cases, trend = read_cases(onset_age, counts, known, span, "onset_age"), None
    doubts: list[Note] = []
    if birth_year is not None or (isinstance(onset_age, pd.DataFrame) and "year" in onset_age):
        with collect_notes() as doubts:
            trend = cohort_trend(
                onset_age, births, span, birth_year=birth_year, counts=counts, confidence=level
            )
    late = tuple(coded(doubts, "late_birth_years"))
    return warned(LifetimeRisk(span, level, "closed form", known, cases, trend, late))


def from_table(table: LexisTable | Registry, *, confidence: float = 0.95) -> LifetimeRisk:
    """``fit`` on a table by single years from age 0, whose population then stands in for births.

    It uses the last run of years in which every age belongs to a cohort that was seen at age 0.

    >>> from ttepe_lib.simulate import World
    >>> result = from_table(World().expected_table())
    >>> round(result.summary().iloc[0, 0].item(), 4), result.fits
    (0.0091, True)
    """
    arguments, notes = cases_and_births(table)
    with collect_notes():
        result = fit(**arguments, confidence=confidence)
    return warned(dataclasses.replace(result, _notes=(*result._notes, *notes)))


def bootstrap(
    fit: LifetimeRisk, *, replicates: int = 1000, cases: str = "random", rng: Seed = None
) -> LifetimeRisk:
    """The same fit with percentile intervals from resampled cases, and with ``band``.

    With ``cases="random"`` the number of cases is Poisson, as it is in a register. With
    ``cases="fixed"`` every replicate has the observed number, which hides most of the
    uncertainty in a risk and is offered only to show this. In the random kind, an estimate that
    rests on under 20 cases keeps its closed-form limits, as percentiles of so few are too low.

    >>> births = pd.Series(1000, index=range(1990, 2010))
    >>> result = fit([2.5, 4.5], births, window=(2000, 2010), counts=[150, 250])
    >>> bootstrap(result, rng=1).summary().round(3)
                   estimate     se  lower  upper
    lifetime_risk      0.04  0.002  0.036  0.044
    """
    require_fit(fit)
    require_choice(cases, ("random", "fixed"), "cases")
    count = require_replicates(replicates)
    resampled = fit._cases.resample(count, generator(rng), fixed=cases == "fixed")
    return dataclasses.replace(fit, interval=cases, _resampled=resampled)


def require_fit(fit: Any) -> None:
    if not isinstance(fit, LifetimeRisk):
        raise InputError(f"fit is a {type(fit).__name__}. Give the result of truncation.fit().")
