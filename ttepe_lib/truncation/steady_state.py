"""The analysis for a population in which births, onsets and deaths never change."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from ttepe_lib.core.checks import require_confidence, require_count
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, misfit
from ttepe_lib.core.poisson import exact_limits
from ttepe_lib.core.results import Result, critical_value, estimate_frame, warned
from ttepe_lib.truncation import plots
from ttepe_lib.truncation.births import Window, require_window
from ttepe_lib.truncation.cases import Cases, read_cases, requested
from ttepe_lib.truncation.intervals import share_frame, unseen_share

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class StationaryRisk(Result):
    """What ``stationary`` returns. Its attributes are that function's arguments."""

    window: Window
    deaths: int
    deaths_with_condition: int
    confidence: float
    _cases: Cases
    identified = converged = True

    @property
    def fits(self) -> bool:
        """False if the numbers of onsets and of cases' deaths differ beyond chance (p < 0.001)."""
        began, ended = self._cases.counts.sum(), self.deaths_with_condition
        return bool(abs(began - ended) <= critical_value(0.999) * np.sqrt(began + ended))

    @property
    def estimand(self) -> str:
        return (
            "The lifetime risk and the new cases each year, if births, incidence and mortality "
            "have never changed."
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        began, ended = self._cases.counts.sum(), self.deaths_with_condition
        balance = (
            f"In a stationary population as many cases begin as end. Here {began:,.0f} began and "
            f"{ended:,} ended in death."
        )
        if not self.fits:
            balance += (
                " Chance cannot explain the gap: unless one count is only a sample, the population "
                "is not stationary and these estimates are biased."
            )
        return (Note("balance", balance) if self.fits else misfit(balance), *self._cases.notes)

    def summary(self) -> pd.DataFrame:
        """The rows ``lifetime_risk`` (exact binomial limits) and ``yearly_cases`` (Poisson)."""
        hits, total, tail = self.deaths_with_condition, self.deaths, (1 - self.confidence) / 2
        risk, years = hits / total, self.window[1] - self.window[0]
        least, most = exact_limits(hits, self.confidence)
        lower = [betaincinv(hits, total - hits + 1, tail) if hits else 0, least / years]
        upper = [betaincinv(hits + 1, total - hits, 1 - tail) if hits < total else 1, most / years]
        se = [np.sqrt(risk * (1 - risk) / total), np.sqrt(hits) / years]
        names = ["lifetime_risk", "yearly_cases"]
        return estimate_frame(names, [risk, hits / years], se, lower, upper)

    def at(self, ages: ArrayLike, *, conditional: bool = False) -> pd.DataFrame:
        """The risk of onset by each age, or with ``conditional=True`` the share of all onsets."""
        wanted = requested(ages, "ages")
        edges = np.unique(wanted)
        share, se = self._cases.cumulative(edges, conditional=True)
        risk = self.summary().iloc[0]
        scale, scale_se = (1.0, 0.0) if conditional else (risk["estimate"], risk["se"])
        se = np.hypot(scale * se, share * scale_se)
        frame = share_frame(edges, scale * share, se, self.confidence)
        # Where the estimate is 0 or 1, exact limits stand in for an interval of no width.
        unseen = unseen_share(self._cases.counts.sum(), self.confidence)
        if conditional:
            frame.loc[share == 1, "lower"] = 1 - unseen
        else:
            frame.loc[share == 1] = risk.to_numpy()
        most = np.maximum(share, unseen) * (1 if conditional else risk["upper"])
        frame["upper"] = np.where((frame["estimate"] == 0) & (edges > 0), most, frame["upper"])
        return frame.loc[wanted].rename_axis("age")

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the risk of onset by age, with its pointwise interval."""
        curve = self.at(np.linspace(0, self._cases.oldest, 200))
        return plots.curve(curve, "Age", "Risk of onset by this age", ax, label)


def stationary(
    onset_age: ArrayLike | pd.DataFrame,
    window: tuple[float, float],
    *,
    deaths: int,
    deaths_with_condition: int,
    counts: ArrayLike | None = None,
    confidence: float = 0.95,
) -> StationaryRisk:
    """Estimate lifetime risk without births, as the share of the dead who had the condition.

    Every case has the same weight. This needs births, incidence and mortality to have been
    constant for a lifetime, which is rarely so.

    Args:
        onset_age, window, counts, confidence: As in ``fit``.
        deaths: All deaths in the population during the window.
        deaths_with_condition: Those of people who ever had the condition, whatever the cause.

    Example:
        >>> result = stationary([40.5], (2000, 2010), deaths=200, deaths_with_condition=20,
        ...                     counts=[22])
        >>> result.summary()["estimate"].to_dict()
        {'lifetime_risk': 0.1, 'yearly_cases': 2.0}
    """
    level = require_confidence(confidence)
    total = require_count(deaths, "deaths")
    hits = require_count(deaths_with_condition, "deaths_with_condition", 0)
    if hits > total:
        raise InputError(
            f"deaths_with_condition is {hits}, more than the {total} deaths. deaths must count "
            "everyone, with the condition or without. Correct one of the two."
        )
    span = require_window(window)
    cases = read_cases(onset_age, counts, None, span, "onset_age")
    return warned(StationaryRisk(span, total, hits, level, cases))
