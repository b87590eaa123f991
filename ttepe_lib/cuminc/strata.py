"""A curve for each stratum of entry, cut where the stratum's common follow-up ends."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core import limits
from ttepe_lib.core.checks import Place, refuse_rows, require_number, row_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, doubt, not_identified
from ttepe_lib.core.registry import Registry
from ttepe_lib.core.replicates import progress
from ttepe_lib.core.results import Result, warned
from ttepe_lib.core.text import Remedy, show
from ttepe_lib.core.ties import round_off, tied
from ttepe_lib.core.types import Array
from ttepe_lib.cuminc import plots
from ttepe_lib.cuminc.people import People, columns_of, isolated_times, match_rows
from ttepe_lib.cuminc.pooled import (
    CumulativeIncidence,
    censoring_note,
    describe_method,
    estimate_curve,
)
from ttepe_lib.cuminc.risk_curve import check_times
from ttepe_lib.cuminc.risk_table import FEW_AT_RISK, RiskTable, tabulate
from ttepe_lib.cuminc.sampled import Influence, read_people

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ByStratum: TypeAlias = Mapping[Any, float] | pd.Series

_ROUNDING = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class StratifiedCurves(Result):
    """The result of ``by_stratum``.

    Attributes:
        curves: Each stratum's ``CumulativeIncidence``, in the order of the labels.
        counts: By stratum, the ``people``, the ``follow_up``, the ``events`` of the cause that
            were used and those ``dropped`` because they came later.
        cause, competing, confidence: As given.
    """

    curves: Mapping[Any, CumulativeIncidence]
    counts: pd.DataFrame
    cause: int
    competing: bool
    confidence: float
    _notes: tuple[Note, ...]
    converged = True

    @property
    def dropped_share(self) -> float:
        """The share of all events of the cause that came after their stratum's follow-up."""
        dropped = self.counts["dropped"].to_numpy().sum()
        return float(dropped and dropped / (dropped + self.counts["events"].to_numpy().sum()))

    @property
    def identified(self) -> bool:
        """False if some stratum's risk set runs empty before its last person has entered."""
        return all(curve.identified for curve in self.curves.values())

    @property
    def estimand(self) -> str:
        return (
            f"The risk of cause {self.cause} in each stratum by the end of its own follow-up, "
            f"{describe_method(self.competing)}."
        )

    @property
    def notes(self) -> tuple[Note, ...]:
        ends = self.counts["follow_up"]
        unequal = Note(
            "unequal_follow_up",
            f"Follow-up runs from {ends.min():g} to {ends.max():g}, so the rows are not "
            "comparable. Compare strata at one time, with at().",
        )
        return (*[unequal] * (ends.nunique() > 1), *self._shared_notes())

    def summary(self) -> pd.DataFrame:
        """Each stratum's risk at the end of its follow-up.

        >>> strata = by_stratum([1, 3, 1, 2], [1, 0, 0, 0], [1990, 1990, 1991, 1991])
        >>> strata.summary()["estimate"].to_dict()
        {1990: 0.5, 1991: 0.0}
        """
        rows = [curve.summary() for curve in self.curves.values()]
        return pd.concat(rows).set_axis(self.counts.index)

    def at(self, times: ArrayLike) -> pd.DataFrame:
        """The risk by stratum and time. A stratum has no row for a time past its follow-up.

        >>> strata = by_stratum([1, 3, 1, 2], [1, 0, 0, 0], [1990, 1990, 1991, 1991])
        >>> strata.at([2, 3])["estimate"].to_dict()
        {(1990, 2.0): 0.5, (1990, 3.0): 0.5, (1991, 2.0): 0.0}
        """
        asked, longest = check_times(times), self.counts["follow_up"].max()
        if np.any(asked > longest + round_off(longest)):
            raise InputError(
                f"times includes {show(asked.max())}, and no stratum is followed past "
                f"{show(longest)}. Ask for an earlier time."
            )
        rows = {name: curve.at(asked[curve._reaches(asked)]) for name, curve in self.curves.items()}
        return pd.concat(rows, names=["stratum"])

    def plot(self, ax: Axes | None = None, *, at_risk: bool = False, per: float = 1) -> Axes:
        """Draw every stratum's curve, per ``per`` people; ``at_risk`` adds the numbers at risk.

        >>> strata = by_stratum([1, 3, 1, 2], [1, 0, 0, 0], [1990, 1990, 1991, 1991])
        >>> len(strata.plot(at_risk=True).lines)
        2
        """
        risks = {name: curve._drawn()["estimate"] for name, curve in self.curves.items()}
        counts = {name: curve.at_risk for name, curve in self.curves.items() if at_risk}
        return plots.plot_strata(risks, ax, counts, per)

    @property
    def _tables(self) -> list[RiskTable]:
        return [curve._table for curve in self.curves.values()]

    @property
    def _influences(self) -> list[Influence]:
        """One for each curve from a survey, and otherwise none."""
        return [curve._influence for curve in self.curves.values() if curve._influence]

    def _shared_notes(self) -> tuple[Note, ...]:
        """The notes that also hold for anything built on these curves."""
        notes = list(self._notes)
        if dropped := self.counts["dropped"].sum():
            notes.append(
                Note(
                    "events_dropped",
                    f"Events dropped because they came after their stratum's common follow-up: "
                    f"{dropped:,.0f} ({self.dropped_share:.1%}).",
                )
            )
        if late := [name for name, curve in self.curves.items() if curve.start > 0]:
            notes.append(
                Note(
                    "late_start",
                    f"The strata {late} are not observed from time 0. Their risks are for someone "
                    "event-free at the stratum's first entry.",
                )
            )
        if not self.identified:
            notes.append(_broken_message(self))
        notes += _doubts(self)
        others = sum(table.competing.sum() for table in self._tables)
        return (*notes, *censoring_note(self.competing, others))


def by_stratum(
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
) -> StratifiedCurves:
    """The cumulative incidence in each stratum of entry: eqs. 3 and 4 of Hansen et al. (2017).

    ``stratum`` labels each row; for a ``Registry`` it is by default the birth year. ``follow_up``
    gives each stratum's common end of follow-up: the time that even its last entrant could have
    reached. Later events are dropped and counted. Without it, each curve runs to its last
    observed time. The other arguments are those of ``fit``.

    >>> strata = by_stratum([1, 2.5, 1, 2], [1, 1, 0, 0], ["a", "a", "b", "b"], {"a": 2, "b": 1})
    >>> strata.dropped_share
    0.5
    """
    if isinstance(time, Registry):
        stratum = time.birth_year if stratum is None else stratum
        causes = (1, 2) if causes is None else causes
    columns = dict(zip(("time", "event", "entry"), columns_of(time, event, entry), strict=False))
    place = match_rows(**columns, stratum=stratum, weights=weights)
    people, doubts, notes = read_people(time, event, entry, weights, weighted, cause, causes)
    return curves_by_stratum(
        people, stratum, follow_up, cause, competing, confidence, doubts, notes, place
    )


def curves_by_stratum(
    people: People,
    stratum: Any,
    follow_up: ByStratum | None,
    cause: int = 1,
    competing: bool = True,
    confidence: float = 0.95,
    known_doubts: Sequence[Note] = (),
    notes: tuple[Note, ...] = (),
    place: Place = row_number,
) -> StratifiedCurves:
    """``by_stratum`` for rows that have been checked."""
    doubts = list(known_doubts)
    # Tests between strata pair their times, so ties are settled over all the strata at once.
    exits, *entries = tied(people.time, *[] if people.entry is None else [people.entry])
    people = replace(people, time=exits, entry=next(iter(entries), None))
    if follow_up is None and not doubts:
        times, at = np.unique(exits, return_inverse=True)
        doubts = isolated_times(people, times, np.bincount(at, people.weights), place)
    codes, labels = pd.factorize(pd.Series(stratum), sort=True)
    refuse_rows(codes < 0, "stratum", stratum, "Every row needs a stratum. Fill it in.", place)
    advice = "Check that stratum holds groups, such as years of entry, and not dates or ids."
    limits.require_at_most(len(labels), limits.STRATA, "strata", advice)

    curves, counts = {}, {}
    groups = zip(labels.tolist(), _group_rows(codes, len(labels)), strict=True)
    for name, rows in progress(groups, len(labels), "Strata"):
        members = people.take(rows)
        if members.weights is not None and not members.weights.any():
            doubts.append(
                Note("stratum_left_out", f"Stratum {show(name)} has no weight, and no row.")
            )
            continue
        whole = tabulate(members)
        end = float(whole.time[-1]) if follow_up is None else _common_end(follow_up, name, whole)
        table = whole.cut(end)
        if not table.at_risk.any():
            raise InputError(
                f"Stratum {show(name)} has nobody at risk by time {show(end)}. Remove its rows, "
                "or check its entries and its follow_up."
            )
        curves[name] = estimate_curve(members, table, end, cause, competing, confidence)
        dropped = whole.events[whole.time > end + round_off(end)].sum()
        counts[name] = (whole.people, end, table.events.sum(), dropped)

    index = pd.Index(list(counts), name="stratum", tupleize_cols=False)
    frame = pd.DataFrame(list(counts.values()), index, ["people", "follow_up", "events", "dropped"])
    notes = (*doubts, *notes)
    return warned(StratifiedCurves(curves, frame, int(cause), bool(competing), confidence, notes))


def require_strata(strata: Any) -> StratifiedCurves:
    if not isinstance(strata, StratifiedCurves):
        raise InputError(f"strata is a {type(strata).__name__}. Give the result of by_stratum().")
    return strata


def require_counts(strata: Any) -> StratifiedCurves:
    """Refuse curves from a survey, for a test or a model that takes people as independent."""
    if require_strata(strata)._influences:
        raise InputError(
            "These curves come from a survey's weights, and this has no design-based form. Test "
            "for a trend with rates.trend() or apc.fit() on the survey; or, if the weights count "
            "people, say so with weighted=False.",
            Remedy("weighted", False),
            code="no_design_method",
        )
    return strata


def sizes_at_origin(strata: StratifiedCurves) -> Array:
    """The people in each stratum at time 0, by which an average over strata is weighted."""
    for name, curve in strata.curves.items():
        if curve.start > 0:
            raise InputError(
                f"Stratum {show(name)} is first observed at time {show(curve.start)}, so its "
                "risk from time 0 is unknown and cannot be averaged. Remove it, or use "
                "by_stratum()."
            )
    return np.array([table.at_risk[0] for table in strata._tables])


def look_up(values: ByStratum, name: Any, argument: str, low: float = -np.inf) -> float:
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(f"{argument} is {show(values)}. Give a dict or Series, by stratum.")
    if name not in values:
        raise InputError(f"{argument} has no value for the stratum {show(name)}. Add one.")
    return require_number(values[name], f"{argument}[{show(name)}]", low)


def _group_rows(codes: Array, count: int) -> list[Array]:
    # NumPy sorts 16-bit integers by radix, in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1])


def _common_end(follow_up: ByStratum, name: Any, table: RiskTable) -> float:
    end, last = look_up(follow_up, name, "follow_up", 0), float(table.time[-1])
    if end > last * (1 + _ROUNDING) and table.survivors[-1] > 0:
        raise InputError(
            f"follow_up[{show(name)}] is {show(end)}, but nobody in that stratum is followed past "
            f"{show(last)}, and its risk cannot be extrapolated. Give the time that its last "
            f"entrant could have reached, at most {show(last)}."
        )
    return end


def _doubts(strata: StratifiedCurves) -> list[Note]:
    doubts = []
    if strata.dropped_share > 0.5:
        doubts.append(
            doubt(
                "most_events_dropped",
                "Most events came after their stratum's follow-up. Check that time and follow_up "
                "are in the same unit, or use narrower strata.",
            )
        )
    if thin := [name for name, curve in strata.curves.items() if curve._table.thin_until]:
        doubts.append(
            doubt(
                "thin_start",
                f"The strata {thin} open with a long stretch in which fewer than {FEW_AT_RISK} "
                "people are at risk. Their early risk is all but unobserved, and the intervals do "
                "not show it. Check the earliest entries, or leave those strata out.",
            )
        )
    return doubts


def _broken_message(strata: StratifiedCurves) -> Note:
    broken = [name for name, curve in strata.curves.items() if not curve.identified]
    return not_identified(
        f"In the strata {broken} the risk set runs empty before everyone has entered, so the "
        "later risk is not identified and has no interval. Use wider strata."
    )
