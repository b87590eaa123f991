"""The cumulative incidence of one sample."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.checks import require_choice, require_confidence, require_number
from ttepe_lib.core.design import normal_level
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, doubt, not_identified
from ttepe_lib.core.registry import Registry
from ttepe_lib.core.results import warned
from ttepe_lib.core.text import Remedy, show
from ttepe_lib.core.ties import round_off
from ttepe_lib.core.types import Array
from ttepe_lib.cuminc.estimators import EventFree, Steps, aalen_johansen, kaplan_meier
from ttepe_lib.cuminc.people import People, columns_of, isolated_times, match_rows
from ttepe_lib.cuminc.risk_curve import RiskCurve
from ttepe_lib.cuminc.risk_table import FEW_AT_RISK, RiskTable, tabulate
from ttepe_lib.cuminc.sampled import Influence, read_people


@dataclass(frozen=True, repr=False, eq=False)
class CumulativeIncidence(RiskCurve):
    """The result of ``fit``.

    Attributes:
        cause: The code of the event of interest.
        competing: Whether other causes compete (Aalen-Johansen) or censor (Kaplan-Meier).
        start: The risk is for someone who is free of every event at this time.
        end: The end of follow-up.
        confidence: The level of the limits.
    """

    cause: int
    competing: bool
    start: float
    end: float
    confidence: float
    _table: RiskTable
    _steps: Steps
    _broken_at: float
    _notes: tuple[Note, ...]
    _influence: Influence | None = None
    converged = True

    @property
    def identified(self) -> bool:
        """False if the risk set runs empty before the last person has entered."""
        return self._broken_at == np.inf

    @property
    def estimand(self) -> str:
        given = f", for someone event-free at {self.start:g}" if self.start else ""
        return (
            f"The risk of cause {self.cause} by time {self.end:g}{given}, "
            f"{describe_method(self.competing)}."
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        table = self._table
        noun, counts = "People", [table.people, table.events.sum(), table.competing.sum()]
        if self._influence:
            kinds = np.bincount(self._influence.people.kind, minlength=3)
            noun, counts = "Sample", [kinds.sum(), *kinds[1:]]
        text = "{}: {:,.0f}; events of this cause: {:,.0f}; of other causes: {:,.0f}."
        notes = [Note("extent", text.format(noun, *counts)), *self._notes]
        if table.censored[:-1].any():
            notes.append(
                Note(
                    "censoring",
                    "This assumes that those censored are like those still followed. With "
                    "staggered entry, a calendar trend breaks that: see "
                    f"{'by_stratum' if self._influence else 'trend_test'}().",
                )
            )
            if table.at_risk[-1] < FEW_AT_RISK:
                notes.append(
                    Note(
                        "few_at_risk",
                        f"The number at risk at the end is only {table.at_risk[-1]:g}. Quote an "
                        "earlier time, with at().",
                    )
                )
        if not self.identified:
            notes.append(_broken_message(self._broken_at))
        elif table.thin_until:
            notes.append(_thin_message(table.thin_until))
        return (*notes, *censoring_note(self.competing, table.competing.sum()))

    def to_frame(self) -> pd.DataFrame:
        """The working, with a row for each time at which anybody enters or leaves.

        ``survival`` is the share free of every event that is not treated as censoring.

        >>> fit([1, 2, 2, 4], [1, 2, 0, 1]).to_frame().iloc[:, :7]
              at_risk  events  competing  censored  entered  survival  estimate
        time
        1.0       4.0     1.0        0.0       0.0      0.0      0.75      0.25
        2.0       3.0     0.0        1.0       1.0      0.0      0.50      0.25
        4.0       1.0     1.0        0.0       0.0      0.0      0.00      0.75
        """
        table = self._table
        names = ("at_risk", "events", "competing", "censored", "entered")
        estimates = self._frame(table.time)
        counts = pd.DataFrame({name: getattr(table, name) for name in names}, estimates.index)
        counts["survival"] = self._steps.survival_before(np.nextafter(table.time, np.inf))
        return pd.concat([counts, estimates], axis=1)

    def _evaluate(self, times: Array) -> tuple[Array, Array]:
        risk, variance = self._steps.risk_at(times)
        if self._influence:
            variance = self._influence.variance(times)
        return risk, np.where(times > self._broken_at, np.nan, variance)

    def _level(self) -> float:
        survey = self._influence
        return normal_level(self.confidence, survey.sample.df) if survey else self.confidence

    def _effective_size(self, times: Array) -> Array:
        table = self._table
        before = self._steps.survival_before(table.time)
        sizes = np.full(len(before), np.inf)
        np.divide(table.at_risk, before, out=sizes, where=(before > 0) & (table.at_risk > 0))
        rows = np.minimum(np.searchsorted(table.time, times), len(sizes) - 1)
        sizes /= self._influence.sample.typical_weight if self._influence else 1
        # Before anybody is observed, nothing is known.
        return np.where(times < self.start, 0.0, np.minimum.accumulate(sizes)[rows])

    def _at_risk(self, times: Array) -> Array:
        return self._table.at_risk_at(times)

    def _jumps(self) -> Array:
        return self._table.time[self._table.events > 0]


def fit(
    time: ArrayLike | Registry,
    event: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    cause: int = 1,
    *,
    weights: ArrayLike | None = None,
    weighted: bool | None = None,
    competing: bool = True,
    start: float | None = None,
    causes: Collection[int] | None = None,
    confidence: float = 0.95,
) -> CumulativeIncidence:
    """The cumulative incidence of one cause in the whole sample: the pooled estimator.

    Times within 1e-9 of each other are tied, so round-off cannot part them. Someone censored at
    the time of an event was at risk of it; someone who enters then was not, unless it is 0.

    Args:
        time: When each person had an event or was censored; or a ``Registry``, with age as the
            clock, in place of ``time``, ``event`` and ``entry``. A ``Survey`` gets design-based
            intervals.
        event: 0 for censored, or the code of the cause: 1, 2, ...
        entry: When each person came under observation, on the same clock as ``time``.
        cause: The code of the event of interest.
        weights: How many people each row stands for.
        weighted: Whether ``weights`` are a survey's, not counts. Each row then counts as one
            respondent, with a warning. By default this is judged from their name and spread.
        competing: If true, other causes compete (Aalen-Johansen). If false, they count as
            censoring (one minus Kaplan-Meier).
        start: Estimate the risk for someone who is still free of every event at this time.
        causes: Every code that may occur. Any other code is then an error.
        confidence: The level of the limits.

    Example:
        >>> curve = fit([1, 2, 3, 4], [1, 0, 0, 0], entry=[0, 0, 1, 1])
        >>> curve.at([1, 4])["estimate"].tolist()
        [0.5, 0.5]
    """
    known = (1, 2) if causes is None and isinstance(time, Registry) else causes
    given, doubts, notes = read_people(time, event, entry, weights, weighted, cause, known)
    time, event, *_ = columns_of(time, event, entry)
    people = from_start(given, start)
    table = tabulate(people)
    notes = (*(doubts or time_doubts(given, table, time, event)), *notes)
    end = float(table.time[-1])
    return warned(estimate_curve(people, table, end, cause, competing, confidence, notes))


def time_doubts(people: People, table: RiskTable, time: object, event: object) -> list[Note]:
    leaving = table.censored + table.events + table.competing
    return isolated_times(people, table.time, leaving, match_rows(time=time, event=event))


def estimate_curve(
    people: People,
    table: RiskTable,
    end: float,
    cause: int,
    competing: bool,
    confidence: float,
    notes: tuple[Note, ...] = (),
    free: EventFree | None = None,
) -> CumulativeIncidence:
    require_confidence(confidence)
    require_choice(competing, (True, False), "competing")
    steps = aalen_johansen(table, free) if competing else kaplan_meier(table)
    broken_at = _first_break(table, steps) if table.entered.any() else np.inf
    sample = people.sample
    influence = Influence(people, sample, table, steps, bool(competing)) if sample else None
    return CumulativeIncidence(
        int(cause), bool(competing), table.start, end, confidence,
        table, steps, broken_at, notes, influence,
    )  # fmt: skip


def describe_method(competing: bool) -> str:
    if competing:
        return "with any other cause competing (Aalen-Johansen)"
    return "with any other cause censored (Kaplan-Meier)"


def censoring_note(competing: bool, other_events: float) -> tuple[Note, ...]:
    if competing or not other_events:
        return ()
    return (
        Note(
            "deaths_censored",
            "Events of other causes were treated as censoring. If they rule out this cause, as "
            "death does, the curve overstates the share of people who have it.",
        ),
    )


def from_start(people: People, start: float | None) -> People:
    if start is None:
        return people
    start = require_number(start, "start", 0)
    first = start if people.entry is None else np.maximum(people.entry, start)
    later = people.time > first + round_off(first)
    if people.weights is not None:
        later &= people.weights > 0
    if not later.any():
        raise InputError(f"start is {show(start)}, and nobody is followed past it. Lower it.")
    kept = people.take(later)
    entry = np.zeros(len(kept.time)) if kept.entry is None else kept.entry
    return replace(kept, entry=np.maximum(entry, start, dtype=float))


def _first_break(table: RiskTable, steps: Steps) -> float:
    """The time after which later entrants cannot be linked to the start, or infinity."""
    empty = table.time[:-1][table.at_risk[1:] == 0]
    exhausted = steps.time[(steps.survival == 0) & (steps.time < table.time[-1])]
    return float(min(empty.min(initial=np.inf), exhausted.min(initial=np.inf)))


def _broken_message(time: float) -> Note:
    return not_identified(
        f"The risk set runs empty at time {show(time)}, before everyone has entered, so the risk "
        "past that time is not identified and has no interval. Use start= to begin later.",
        Remedy("start"),
    )


def _thin_message(time: float) -> Note:
    return doubt(
        "thin_start",
        f"Fewer than {FEW_AT_RISK} people are at risk until time {show(time)}, so the risk before "
        "then is all but unobserved, and the interval does not show it. Use start= to begin later.",
        Remedy("start"),
    )
