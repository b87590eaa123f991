"""Lay a table out as the model sees it: a grid of ages by cohorts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import TOLERANCE, tidy_labels
from ttepe_lib.core.table import LexisTable, require_table
from ttepe_lib.core.text import Remedy, show, spans
from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.eligibility import given_shares
from ttepe_lib.ttepe.options import Options, by_age

_MOST_LOSS = 30.0
"""With a cumulative rate of loss above this, fewer than one case in ten million million is left."""


@dataclass(frozen=True)
class Counts:
    """The data of one or more tables. The last axis runs over tables, or has length 1."""

    cases: Array
    """By age and cohort; 0 where a cell is not fitted."""
    people: Array
    """By age and cohort; 0 where a cell is not fitted."""
    early: Array
    """By cohort, the share diagnosed before the first modelled age."""
    early_variance: Array

    def take(self, members: Array | slice) -> "Counts":
        if self.cases.shape[-1] == 1:
            return self
        parts = (self.cases, self.people, self.early, self.early_variance)
        return Counts(*(columns(part, members) for part in parts))


def columns(values: Array, members: Array | slice) -> Array:
    """Some members' values, unless all share them. Plain indexing would transpose the memory."""
    if values.shape[-1] == 1:
        return values
    return values[..., members] if isinstance(members, slice) else values.take(members, axis=-1)


class Cells:
    """Where each row of a table goes. Tables with the same cells can share one of these."""

    def __init__(self, table: LexisTable, options: Options) -> None:
        _check_scale(table, options)
        self.options, step = options, table.width("age")
        used = usable_rows(table, options)
        self.complete, first = _age_limits(table, options, used)
        self.youngest = float(table.age[used].min())
        index = np.rint((table.age - first) / step).astype(int)
        modelled = used & (index >= 0)
        _require_shares(table, options, modelled, first)

        self.cohorts = np.unique(table.birth_year[modelled])
        self.too_young = np.setdiff1d(table.birth_year[used], self.cohorts)
        self.ages = tidy_labels(first + step * np.arange(index[modelled].max() + 1))
        self.years = tidy_labels(self.ages[:, None] + self.cohorts)
        plateau = options.eligibility_form == "observed"
        earlier = max(0, -int(index[used].min())) if plateau else 0
        kept = np.flatnonzero(used & (index >= -earlier) & np.isin(table.birth_year, self.cohorts))
        rows = np.full((earlier + len(self.ages), len(self.cohorts)), -1)
        rows[index[kept] + earlier, np.searchsorted(self.cohorts, table.birth_year[kept])] = kept
        self.early_rows, self.rows = rows[:earlier], rows[earlier:]
        self.fitted = self.rows >= 0
        # A cohort is followed through unobserved cells, up to the last one that is observed.
        self.followed = np.logical_or.accumulate(self.fitted[::-1])[::-1]
        self.lacking = self.cohorts[(self.early_rows < 0).any(axis=0)]

        before = round(first / step)
        losses = step * _loss_rates(options, first + step * np.arange(-before, len(self.ages)))
        if losses.sum() > _MOST_LOSS:
            raise InputError(
                f"excess_mortality and recovery reach {show(losses.max() / step)} a year together, "
                "which leaves no case to diagnose. Give rates per person-year, such as 0.002.",
                "excess_mortality",
                "recovery",
            )
        staying = np.exp(-losses)
        self.staying = staying[before:]
        remaining = np.cumprod(np.append(1, staying))[:-1]
        self.remaining = remaining[before:]
        self.early_weights = self.remaining[0] / remaining[max(before - earlier, 0) : before]

    def require_early_ages(self) -> None:
        """Refuse cohorts whose diagnoses before ``eligible_by`` were not all observed."""
        if not self.lacking.size:
            return
        later = self.cohorts[self.cohorts > self.lacking[-1]]
        rest = Remedy("birth_years", (later[0] if later.size else None, None))
        drop = f"Select {rest.spelt}" if later.size else "Fill the gaps"
        raise InputError(
            f"The cohorts {spans(self.lacking)} lack some of the ages from {show(self.youngest)} "
            f"up to eligible_by={show(self.complete)}. Their early diagnoses must be subtracted, "
            f"and a gap is not a zero. {drop}, or model those ages with eligibility='free'.",
            "eligible_by",
            rest,
            Remedy("eligibility", "free"),
        )

    def counts(self, cases: Array, population: Array | None) -> Counts:
        """Arrange arrays of (row of the table, table) on the grid."""
        options = self.options
        if population is None or options.denominator == "none":
            people = np.ones((len(cases), 1))
        else:
            people = population / (options.step if options.denominator == "person_years" else 1)
        weights = self.early_weights[:, None, None] / people[self.early_rows] / options.coverage
        early = weights * cases[self.early_rows]
        cases, people = cases[self.rows], people[self.rows]
        cases[~self.fitted] = people[~self.fitted] = 0
        return Counts(cases, people, early.sum(axis=0), (weights * early).sum(axis=0))

    def counts_of(self, table: LexisTable) -> Counts:
        population = None if table.population is None else table.population[:, None]
        return self.counts(table.cases[:, None], population)


def usable_rows(table: LexisTable, options: Options) -> Array:
    """The rows within the cap on age in which somebody was observed."""
    used = np.ones(len(table), bool) if table.population is None else table.population > 0
    if not used.any():
        raise InputError("The population is 0 in every cell, so there is nothing to fit. Check it.")
    if options.max_age is not None:
        used &= table.age <= options.max_age + TOLERANCE
    if not used.any():
        raise InputError(
            f"No cell has people in it at ages up to max_age={show(options.max_age)}. "
            "Check the population, or raise max_age.",
            "max_age",
            Remedy("max_age", spelt="max_age"),
        )
    oldest = table.age.max()
    if table.open_ended and used[table.age == oldest].any():
        cap = Remedy("max_age", oldest - table.width("age"))
        text = f"The age group {show(oldest)}+ is open-ended, so it follows no one cohort."
        raise InputError(f"{text} Leave it out with {cap.spelt}.", cap)
    return used


def _check_scale(table: LexisTable, options: Options) -> None:
    require_table(table, needs_population=False, surveys=True)
    if table.population is None and options.denominator != "none":
        raise InputError(
            "The table holds bare counts. Add a population, or pass denominator='none' to "
            "estimate the number of cases in each cohort, whose trend includes that of births.",
            Remedy("denominator", "none"),
        )
    width = table.width("age")
    if "year" in table.axes and table.width("year") > width + TOLERANCE:
        raise InputError(
            f"The periods are {show(table.width('year'))} years wide and the ages {show(width)}, "
            "so a cohort cannot be followed from cell to cell. Group the ages to the same width, "
            f"with table.group({show(table.width('year'))}).",
            Remedy("group", table.width("year"), f"table.group({show(table.width('year'))})"),
        )
    is_brief = "year" in table.axes and table.width("year") < width - TOLERANCE
    if is_brief and options.denominator == "people":
        period = show(table.width("year"))
        raise InputError(
            f"denominator is 'people', but a cell's diagnoses are those of {period} years, and a "
            f"step is {show(width)}. Multiply the population by {period}, and pass "
            "denominator='person_years'.",
            Remedy("denominator", "person_years"),
            "denominator",
        )
    unstated = abs(width - 1) > TOLERANCE and options.denominator is None
    if abs(width - options.step) > TOLERANCE or unstated:
        raise InputError(
            f"The ages are {show(width)} years apart. Pass step={show(width)}, which makes the "
            "probability of diagnosis one for each step of that length, and say whether the "
            "population holds denominator='people' or 'person_years'.",
            Remedy("step", width),
            Remedy("denominator", "people"),
        )


def _age_limits(table: LexisTable, options: Options, used: Array) -> tuple[float, float]:
    """The age at which eligibility is complete, and the first age that the model predicts."""
    ages, step = table.age[used], table.width("age")
    diagnosed = ages[table.cases[used] > 0]
    exact = options.false_positives == 0
    complete, first = options.eligible_by, ages.min()
    if options.eligibility_form == "given":
        shares = given_shares(options)
        complete, onset = shares.index[shares > 1 - 1e-9][0], shares.index[shares > 0][0]
        if exact and diagnosed.size and diagnosed.min() < onset - TOLERANCE:
            raise InputError(
                f"There are diagnoses at age {show(diagnosed.min())}, where eligibility is 0. "
                "Raise the eligibility, or allow false_positives.",
                "false_positives",
            )
        first = onset if exact else min(onset, first)
    elif options.eligibility_form == "observed":
        first = max(complete, first)
    elif exact and diagnosed.size:
        # Below the youngest diagnosis, the estimate of eligibility would be exactly 0.
        first = max(first, min(diagnosed.min(), complete))
    steps = (complete - ages.min()) / step
    if abs(steps - round(steps)) * step > TOLERANCE and (steps > 0 or first < ages.min()):
        lower = ages.min() + step * np.floor(steps)
        raise InputError(
            f"Eligibility is complete at age {show(complete)}, which is inside an age group. "
            f"Make it {show(lower)} or {show(lower + step)}."
        )
    if complete > ages.max() + TOLERANCE:
        raise InputError(
            f"Eligibility is complete at age {show(complete)}, after the oldest age fitted, "
            f"{show(ages.max())}. Lower eligible_by, or follow the cohorts for longer.",
            Remedy("eligible_by", spelt="eligible_by"),
        )
    return float(complete), float(ages.min() + step * round((first - ages.min()) / step))


def _require_shares(table: LexisTable, options: Options, modelled: Array, first: float) -> None:
    if table.population is None or options.denominator == "none":
        return
    people = table.population / (options.step if options.denominator == "person_years" else 1)
    crowded = np.flatnonzero(modelled & (table.cases > people))
    # A few days of person-time can hold a case, so only a count above 1 is surely wrong.
    for row in crowded[table.cases[crowded] > 1][:1]:
        raise InputError(
            f"Cohort {show(table.birth_year[row])} has {show(table.cases[row])} diagnoses among "
            f"{show(people[row])} people at age {show(table.age[row])}. From age {show(first)} "
            "they are fitted as a share of the cohort: check the population's units."
        )


def _loss_rates(options: Options, ages: Array) -> Array:
    """The yearly rate at which undiagnosed cases die in excess, or recover."""
    excess = options.excess_mortality
    if not isinstance(excess, pd.Series | Mapping):
        return np.full(len(ages), excess + options.recovery)
    known = by_age(excess, "excess_mortality")
    rates = known.reindex(ages, method="nearest", tolerance=TOLERANCE).to_numpy()
    if not np.all(rates >= 0):
        raise InputError(
            f"excess_mortality is missing or negative at ages {spans(ages[~(rates >= 0)])}. "
            "Give a yearly rate for every age from birth."
        )
    return rates + options.recovery
