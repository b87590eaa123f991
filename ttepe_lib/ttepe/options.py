"""The choices that define one TTEPE model, checked before any data is touched."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import (
    finite_numbers,
    refuse_rows,
    require_choice,
    require_confidence,
    require_count,
    require_number,
)
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.limits import KNOTS, require_at_most
from ttepe_lib.core.screening import require_ages
from ttepe_lib.core.studies import Studies
from ttepe_lib.core.text import Remedy, show
from ttepe_lib.readers.studies import read_studies

FORMS = ("constant", "linear", "exponential", "quadratic", "spline", "free")
ESTIMATE = "estimate"


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of ``fit``, which documents them."""

    eligible_by: float = 3
    prevalence: str = "exponential"
    diagnosis: str = "exponential"
    eligibility: str | Sequence[float] | pd.Series = "observed"
    criteria_years: Sequence[float] = ()
    method: str = "ml"
    knots: int = 4
    diagnosis_level: float | None = None
    age_slope: float | str = 0.0
    screening_ages: Sequence[float] = ()
    screening_from: float | None = None
    false_positives: float | str = 0.0
    excess_mortality: float | pd.Series = 0.0
    recovery: float = 0.0
    coverage: float = 1.0
    max_age: float | None = None
    denominator: str | None = None
    step: float = 1
    origin: str = "birth"
    overdispersion: bool = False
    confidence: float = 0.95
    studies: Studies | None = None

    def __post_init__(self) -> None:
        require_number(self.eligible_by, "eligible_by", 0)
        require_choice(self.prevalence, FORMS, "prevalence")
        require_choice(self.diagnosis, FORMS, "diagnosis")
        require_choice(self.method, ("ml", "least_squares"), "method")
        require_choice(self.denominator, (None, "people", "person_years", "none"), "denominator")
        require_choice(self.overdispersion, (False, True), "overdispersion")
        require_count(self.knots, "knots", 3, KNOTS)
        require_number(self.step, "step", 0, strict=True)
        require_number(self.recovery, "recovery", 0)
        require_number(self.coverage, "coverage", 1e-9, 1)
        require_confidence(self.confidence)
        if isinstance(self.eligibility, str):
            require_choice(self.eligibility, ("observed", "free", "logistic"), "eligibility")
        if self.diagnosis_level is not None:
            require_number(self.diagnosis_level, "diagnosis_level", 0, 1, strict=True)
        for name, limits in (("age_slope", (-5, 5)), ("false_positives", (0, 1))):
            value = getattr(self, name)
            if not (isinstance(value, str) and value == ESTIMATE):
                require_number(value, f"{name}, unless it is 'estimate',", *limits)
        if not (isinstance(self.origin, str) and self.origin.strip()):
            raise InputError(
                f"origin is {show(self.origin)}. Name an event, such as 'infection'.", "origin"
            )
        if not isinstance(self.excess_mortality, pd.Series | Mapping):
            require_number(self.excess_mortality, "excess_mortality", 0)
        for name in ("max_age", "screening_from"):
            if getattr(self, name) is not None:
                require_number(getattr(self, name), name)
        for name in ("criteria_years", "screening_ages"):
            object.__setattr__(self, name, _distinct_numbers(getattr(self, name), name))
        if self.studies is not None:
            object.__setattr__(self, "studies", read_studies(self.studies))
            if self.method != "ml":
                likelihood = Remedy("method", "ml")
                text = f"Studies join the register in one likelihood. Use {likelihood.spelt}."
                raise InputError(text, likelihood)
        if self.screening_from is not None and not self.screening_ages:
            raise InputError(
                "screening_from is given alone. Say who is screened: screening_ages=.",
                "screening_from",
                Remedy("screening_ages"),
            )

    @property
    def eligibility_form(self) -> str:
        return self.eligibility if isinstance(self.eligibility, str) else "given"


def _distinct_numbers(given: Any, name: str) -> tuple[float, ...]:
    if isinstance(given, range | list | tuple):
        require_at_most(len(given), KNOTS, f"values in {name}", "Give fewer.")
    listed = np.atleast_1d(np.asarray(list(given) if isinstance(given, Set) else given, object))
    values = sorted(require_number(value, f"A value of {name}") for value in listed)
    if len(set(values)) < len(values):
        raise InputError(f"{name} is {given}. Give each value once.", name)
    return tuple(values)


def by_age(given: pd.Series | Mapping[Any, Any], name: str) -> pd.Series:
    """A Series or dict by age, checked and in order of age."""
    series = pd.Series(given, dtype=object)
    ages = finite_numbers(series.index, f"The age in {name}")

    def place(position: int) -> str:
        return f"age {show(ages[position])}"

    require_ages(ages, f"the age in {name}")
    values = finite_numbers(series.to_numpy(), name, place)
    refuse_rows(pd.Index(ages).duplicated(), name, values, "Give each age once.", place)
    return pd.Series(values, ages).sort_index()


def options_from(keywords: Mapping[str, Any]) -> Options:
    """Options from the keywords that a function passes on to ``fit``."""
    known = [field.name for field in fields(Options)]
    for name in keywords:
        require_choice(name, known, "An option's name")
    return Options(**keywords)
