"""What defines a simulated world, and the checks on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ttepe_lib.core import limits
from ttepe_lib.core.checks import as_array, finite_numbers, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import TOLERANCE, tidy_labels, within
from ttepe_lib.core.text import show, spans
from ttepe_lib.core.types import Array

Curve: TypeAlias = float | pd.Series | Mapping[Any, float] | Callable[[Array], Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """The arguments of ``World``, which documents them."""

    prevalence: Curve = 0.01
    prevalence_trend: float = 0.0
    diagnosis: Curve = 0.25
    diagnosis_trend: float = 0.0
    eligibility: Sequence[float] = (0.0, 0.2, 0.4, 1.0)
    cohort_size: Curve = 500_000
    birth_years: tuple[float, float] = (1990, 2009)
    max_age: float = 10
    years: tuple[float | None, float | None] = (None, None)
    step: float = 1
    mortality: Curve = 0.0
    emigration: float = 0.0
    criteria: Mapping[float, float] = field(default_factory=dict)
    narrowing_spares_diagnosed: bool = False
    subgroups: Sequence[tuple[float, float]] = ((1.0, 1.0),)
    age_slope: float = 0.0
    screening_ages: Sequence[float] = ()
    screening_from: float | None = None
    screening_factor: float = 1.0
    false_positives: Curve = 0.0
    eligibility_shift: float = 0.0
    case_emigration: float = 0.0
    rediagnosis: float = 0.0
    excess_mortality: Curve = 0.0
    recovery: float = 0.0
    coverage: float = 1.0

    def check(self) -> None:
        require_number(self.step, "step", 0, strict=True)
        require_number(self.max_age, "max_age", 0)
        if np.shape(self.birth_years) != (2,):
            raise InputError(f"birth_years is {show(self.birth_years)}. Give (first, last).")
        first = require_number(self.birth_years[0], "The first of birth_years")
        last = require_number(self.birth_years[1], "The last of birth_years", first)
        cells = ((last - first) / self.step + 1) * (self.max_age / self.step + 1)
        advice = "Check birth_years, max_age and step."
        limits.require_at_most(cells, limits.CELLS, "cells in this world", advice)
        for name in ("prevalence_trend", "diagnosis_trend", "age_slope", "eligibility_shift"):
            require_number(getattr(self, name), name)
        for name in ("emigration", "case_emigration", "rediagnosis", "recovery"):
            require_number(getattr(self, name), name, 0, 1)
        require_number(self.coverage, "coverage", 0, 1)
        require_number(self.screening_factor, "screening_factor", 0)
        within(self.cohorts, self.years, "years")
        for age in finite_numbers(self.screening_ages, "screening_ages"):
            if np.abs(self.ages - age).min() > TOLERANCE:
                raise InputError(
                    f"screening_ages has {show(age)}. Give ages from 0 to {show(self.max_age)} "
                    f"in steps of {show(self.step)}."
                )
        if not isinstance(self.criteria, Mapping):
            raise InputError(f"criteria is {self.criteria!r}. Give a dict of year: factor.")
        for year, factor in self.criteria.items():
            require_number(year, "A year in criteria")
            require_number(factor, f"The criteria factor of {year}", 0, strict=True)
        eligible = finite_numbers(self.eligibility, "eligibility")
        if not eligible.size or np.any(np.diff(eligible, prepend=0, append=1) < 0):
            raise InputError(
                f"eligibility is {list(self.eligibility)}. Give shares from 0 to 1 that never "
                "fall, one for each age from 0."
            )
        groups = as_array(self.subgroups, "subgroups")
        if groups.shape[1:] != (2,) or groups.min() < 0 or not np.isclose(groups[:, 0].sum(), 1):
            raise InputError(
                f"subgroups is {self.subgroups}. Give (share, factor) pairs whose shares add to 1."
            )

    @property
    def cohorts(self) -> Array:
        """The birth year of each cohort."""
        return self._steps(*self.birth_years)

    @property
    def ages(self) -> Array:
        """The age at the start of each step."""
        return self._steps(0, self.max_age)

    def _steps(self, first: float, last: float) -> Array:
        count = int((last - first) / self.step + 1e-6) + 1
        return tidy_labels(first + self.step * np.arange(count, dtype=float))


def evaluate(curve: Curve, labels: Array, name: str, most: float = np.inf) -> Array:
    """A curve at ``labels``, whether it was given as a number, a look-up or a function."""
    if isinstance(curve, pd.Series | Mapping):
        values = pd.Series(curve).reindex(labels.ravel()).to_numpy(float).reshape(labels.shape)
        if np.isnan(values).any():
            raise InputError(
                f"{name} has no value for {spans(labels[np.isnan(values)])}. Add them."
            )
    else:
        raw = curve(labels) if callable(curve) else require_number(curve, name)
        if np.shape(raw) not in ((), labels.shape):
            raise InputError(
                f"{name} returned the shape {np.shape(raw)} for labels of shape {labels.shape}. "
                "Return one value for each label."
            )
        values = np.broadcast_to(np.asarray(raw, float), labels.shape)
    return require_range(values, labels, name, most)


def require_few_people(expected: float, advice: str) -> None:
    limits.require_at_most(expected, limits.SIMULATED_PEOPLE, "people to simulate", advice)


def require_range(values: Array, labels: Array, name: str, most: float) -> Array:
    bad = ~((values >= 0) & (values <= most))
    if bad.any():
        label = np.broadcast_to(labels, bad.shape)[bad][0]
        rule = "not be negative" if np.isinf(most) else f"lie between 0 and {most:g}"
        raise InputError(
            f"{name} is {show(values[bad][0])} at {show(label)}. It must {rule}: "
            "change its level or what scales it."
        )
    return values
