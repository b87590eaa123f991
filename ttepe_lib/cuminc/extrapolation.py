"""Carry every stratum to the longest follow-up by assuming proportional hazards."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core import limits
from ttepe_lib.core.notes import Note, emit, not_converged, not_identified
from ttepe_lib.core.registry import Registry
from ttepe_lib.core.results import wald_frame
from ttepe_lib.core.types import Array
from ttepe_lib.cuminc.averages import Average
from ttepe_lib.cuminc.cox import HazardRatios, fit_ratios
from ttepe_lib.cuminc.estimators import Steps
from ttepe_lib.cuminc.projection import project
from ttepe_lib.cuminc.strata import (
    ByStratum,
    StratifiedCurves,
    by_stratum,
    require_counts,
    sizes_at_origin,
)

_NOT_CONVERGED = not_converged(
    "The Cox model did not converge, so the curve has no interval. Use wider strata."
)


@dataclass(frozen=True, repr=False, eq=False)
class ProportionalHazards(Average):
    """The result of ``proportional_hazards``.

    Attributes:
        strata: The strata's own curves, which assume nothing.
        hazard_ratios: Each stratum's hazard of the cause against the first that has an event.
    """

    hazard_ratios: pd.DataFrame
    _converged: bool
    _steps: Steps
    _doubt: str

    @property
    def converged(self) -> bool:
        """Whether every Cox model converged."""
        return self._converged

    @property
    def identified(self) -> bool:
        """False if some hazard ratio is zero, infinite or undefined."""
        return not self._doubt and self.strata.identified

    @property
    def observed_until(self) -> float:
        """The shortest follow-up. Past it, the curve is partly extrapolated."""
        return float(self.strata.counts["follow_up"].min())

    @property
    def estimand(self) -> str:
        others = "competing" if self.strata.competing else "censored"
        return (
            f"The risk of cause {self.strata.cause} by time {self.end:g}, averaged over the "
            f"strata, if their hazards are proportional, with any other cause {others}."
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = [not_identified(self._doubt)] * bool(self._doubt)
        notes += [_NOT_CONVERGED] * (not self.converged)
        if self.observed_until < self.end:
            notes.append(
                Note(
                    "extrapolated",
                    f"Past time {self.observed_until:g} this is an extrapolation, and the interval "
                    "does not allow for the assumption being wrong. See plot_log_minus_log().",
                )
            )
        return (*notes, *self._shared_notes())

    def _evaluate(self, times: Array) -> tuple[Array, Array]:
        risk, variance = self._steps.risk_at(times)
        return risk, variance if self.identified and self.converged else variance * np.nan

    def _effective_size(self, times: Array) -> Array:
        # Past its own follow-up, a stratum without events says nothing.
        longest = max(self.strata.curves.values(), key=lambda curve: curve.end)
        within = super()._effective_size(times)
        return np.where(times > self.observed_until, longest._effective_size(times), within)


def proportional_hazards(
    time: ArrayLike | Registry,
    event: ArrayLike | None = None,
    stratum: ArrayLike | None = None,
    follow_up: ByStratum | None = None,
    cause: int = 1,
    *,
    entry: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    weighted: bool | None = None,
    competing: bool = True,
    causes: Collection[int] | None = None,
    confidence: float = 0.95,
) -> ProportionalHazards:
    """The population's cumulative incidence to the longest follow-up: eq. 2 of Hansen et al.

    lifelines' Cox model gives each stratum a hazard ratio, and the baseline survival is raised to
    that power. With competing risks, the other causes together get a Cox model of their own.
    The interval is by the delta method. The time taken grows with the number of distinct event
    times, so round the times of a large register up, to months for instance. The arguments are
    those of ``by_stratum``.

    >>> time, event = [1, 2, 2, 1, 1], [1, 1, 0, 1, 0]
    >>> result = proportional_hazards(
    ...     time, event, ["a", "a", "a", "b", "b"], weights=[10, 9, 81, 19, 81]
    ... )
    >>> result.hazard_ratios["estimate"].round(1).tolist(), round(result.at(2).iloc[0, 0].item(), 2)
    ([1.0, 2.0], 0.27)
    """
    strata = by_stratum(
        time, event, stratum, follow_up, cause,
        entry=entry, weights=weights, weighted=weighted,
        competing=competing, causes=causes, confidence=confidence,
    )  # fmt: skip
    sizes = sizes_at_origin(require_counts(strata))
    times, at_risk, events = risk_sets(strata, competing=competing)
    fits = [fit_ratios(at_risk, counts) for counts in events]
    converged, doubt = all(fit.converged for fit in fits), _doubt(strata, fits)
    emit(*[_NOT_CONVERGED] * (not converged), *[not_identified(doubt)] * bool(doubt))

    ratios = fits[0].ratios
    se = np.where((ratios > 0) & converged, ratios * np.sqrt(np.diag(fits[0].covariance)), np.nan)
    table = wald_frame(strata.counts.index, ratios, se, "log", confidence)
    steps = project(times, at_risk, events, fits, sizes)
    longest = float(strata.counts["follow_up"].max())
    return ProportionalHazards(strata, longest, confidence, sizes, table, converged, steps, doubt)


def risk_sets(strata: StratifiedCurves, *, competing: bool) -> tuple[Array, Array, Array]:
    """The event times, those at risk by stratum and time, and events by cause, stratum and time.

    The second cause, which stands for all the others, is there if it is wanted and occurs.
    """
    tables = strata._tables
    limits.require_at_most(len(tables), limits.COMPARED_STRATA, "strata to compare", "Group them.")
    names = ["events"]
    if competing and any(table.competing.any() for table in tables):
        names.append("competing")
    times = np.unique(np.concatenate([t.time[getattr(t, n) > 0] for t in tables for n in names]))
    limits.require_at_most(
        len(tables) * len(times),
        limits.RISK_SETS,
        "risk sets, one for each stratum at each event time",
        "Round the times up, to days or months, or group the strata.",
    )
    at_risk = np.array([table.at_risk_at(times) for table in tables])
    events = np.array([[t.counts_at(times, getattr(t, name)) for t in tables] for name in names])
    return times, at_risk, events


def _doubt(strata: StratifiedCurves, fits: list[HazardRatios]) -> str:
    for fit, what in zip(fits, ("event of this cause", "competing event"), strict=False):
        if fit.converged and np.isnan(fit.ratios).any():
            return (
                f"Some strata have no {what} while the others are at risk, so a hazard ratio is "
                "infinite and there is no estimate. Use wider strata."
            )
        if empty := strata.counts.index[fit.ratios == 0].tolist():
            return (
                f"The strata {empty} have no {what}, so they are extrapolated as if they never "
                "will, and the curve has no interval. Merge them with others, or leave them out."
            )
    return ""
