"""Design-based variances of risks from a survey, from each respondent's influence on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ttepe_lib.core.checks import require_choice
from ttepe_lib.core.design import Units, ratio, sounds_weighted
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, doubt
from ttepe_lib.core.survey import Sample, Survey
from ttepe_lib.core.text import Remedy
from ttepe_lib.core.ties import round_off
from ttepe_lib.core.types import Array
from ttepe_lib.cuminc.estimators import Steps
from ttepe_lib.cuminc.people import COMPETING, EVENT, People, check_people, columns_of
from ttepe_lib.cuminc.risk_table import RiskTable

_ENOUGH_TO_JUDGE = 50


def read_people(
    time: Any, event: Any, entry: Any, weights: Any, weighted: Any, cause: int, causes: Any
) -> tuple[People, list[Note], tuple[Note, ...]]:
    """The checked rows, with any design; the doubts about a register; and other notes."""
    require_choice(weighted, (None, True, False), "weighted")
    sample = time.sample if isinstance(time, Survey) else None
    if sample and weights is not None:
        raise InputError("time is a Survey, which holds its weights too. Leave them out.")
    if weighted and not sample and weights is None:
        raise InputError("weighted is True, and there are no weights. Give them.", "weighted")
    time, event, entry, doubts = columns_of(time, event, entry)
    people, notes = check_people(time, event, entry, weights, cause, causes)
    if people.weights is not None and weighted is not False:
        sample = _without_design(people, people.weights, getattr(weights, "name", ""), weighted)
    if sample:
        notes = (*(note for note in notes if note.code != "fractional_counts"), *sample.units.notes)
    return with_sample(people, sample), doubts, notes


def with_sample(people: People, sample: Sample | None) -> People:
    """Weights are scaled to add up to the respondents, so that numbers at risk stay honest."""
    if sample is None:
        return people
    scaled = sample.weight / sample.weight[sample.weight > 0].mean()
    return replace(people, weights=scaled, sample=replace(sample, weight=scaled))


@dataclass(frozen=True, eq=False)
class Influence:
    """What each unit of the sample adds to the error of one curve."""

    people: People
    sample: Sample
    table: RiskTable
    steps: Steps
    competing: bool

    def variance(self, times: Array) -> Array:
        # The curve is a step function, so times on one step share their work.
        jumps = np.searchsorted(self.steps.time, times + round_off(times), side="right")
        _, first, back = np.unique(jumps, return_index=True, return_inverse=True)
        variances = [self.sample.units.variances(self.by_unit(t)[None]) for t in times[first]]
        return np.reshape(variances, -1)[back]

    def by_unit(self, time: float) -> Array:
        """The derivative of the risk at ``time`` by each weight, times that weight, by unit."""
        table, people = self.table, self.people
        counted = table.time <= time + round_off(time)
        leaving = table.events + self.competing * table.competing
        to_come = self.steps.risk_at(np.array([time]))[0] - self.steps.risk_at(table.time)[0]
        gain = counted * ratio(self.steps.survival_before(table.time), table.at_risk)
        loss = counted * ratio(to_come, table.at_risk - leaving)
        expected = np.append(
            0, np.cumsum(ratio(gain * table.events - loss * leaving, table.at_risk))
        )
        entry = np.zeros(len(people.time)) if people.entry is None else people.entry
        enters, leaves = (
            np.searchsorted(table.time, moment + round_off(moment), side="right")
            for moment in (entry, people.time)
        )
        enters[entry <= round_off(0)] = 0
        # A curve may be cut before someone's event, who is then censored.
        in_time = (people.time <= table.time[-1] + round_off(table.time[-1])) & (leaves > 0)
        is_event = in_time & (people.kind == EVENT)
        is_exit = is_event | (in_time & (people.kind == COMPETING) & self.competing)
        own = is_event * gain[leaves - 1] - is_exit * loss[leaves - 1]
        return self.sample.by_unit(own - (expected[leaves] - expected[enters]))

    def size_by_unit(self) -> Array:
        """Each unit's weight at time 0."""
        entry = self.people.entry
        return self.sample.by_unit(np.array(1.0) if entry is None else entry <= round_off(0))


def _without_design(
    people: People, weights: Array, name: Any, weighted: bool | None
) -> Sample | None:
    """Each row as one respondent, if the weights are or look like a survey's."""
    is_fractional = "weight" in str(name).lower() and bool(np.any(weights != np.rint(weights)))
    if not (weighted or sounds_weighted(name) or is_fractional or _is_lumpy(people, weights)):
        return None
    no = Remedy("weighted", False)
    text = (
        f"The weights {'are' if weighted else 'look like'} a survey's, and its design is not "
        "known. Intervals take each row as one respondent, drawn independently: too narrow if "
        "there are clusters, and too wide if rows are totals. read_survey() gives design-based "
        "ones." + f" If the weights count people, say so with {no.spelt}." * (not weighted)
    )
    units = Units(np.zeros(len(weights), int), (doubt("no_design", text, *[no] * (not weighted)),))
    return Sample(units, np.arange(len(weights)), weights)


def _is_lumpy(people: People, weights: Array) -> bool:
    """Counts of events that differ this much at one time would include some small ones."""
    cases = weights[rows := (people.kind == EVENT) & (weights > 0)]
    if len(cases) < _ENOUGH_TO_JUDGE or np.any(np.quantile(cases, [0.01, 0.5]) < [5, 100]):
        return False
    _, at, count = np.unique(people.time[rows], return_inverse=True, return_counts=True)
    return bool(np.std(cases / (np.bincount(at, cases) / count)[at], ddof=1) > 0.9)
