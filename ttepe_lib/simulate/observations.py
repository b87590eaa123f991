"""Surveys and death rates in the form that DisMod takes: a measure, a value and its error."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import require_choice, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array
from ttepe_lib.simulate.life_course import LifeCourse
from ttepe_lib.simulate.settings import Settings


def counted_rows(
    measure: str,
    age: Array,
    year: Array,
    value: Array,
    size: Array,
    rng: np.random.Generator | None,
) -> pd.DataFrame:
    """Rows counted among ``size`` people or person-years, with sampling noise if given ``rng``.

    The sd comes from the count, as an analyst would have to take it. An offset of five cases
    stops small counts that happen to be high from getting most of the weight.
    """
    surveyed = measure == "prevalence"
    if rng is None:
        count = value * size
    elif surveyed:
        size = np.maximum(np.rint(size), 1)
        count = rng.binomial(size.astype(np.int64), value)
    else:
        count = rng.poisson(value * size)
    variance = ((size - count + 0.5) / (size + 1) if surveyed else 1) / (count + 5)
    columns = {"value": count / size, "sd": np.sqrt(variance), "offset": 5 / size, "n": size}
    return pd.DataFrame({"measure": measure, "age": age, "year": year} | columns)


def require_measures(measures: Sequence[str], choices: Sequence[str]) -> None:
    if isinstance(measures, str) or not len(measures):
        raise InputError(f"measures is {show(measures)}. Give a list of some of {list(choices)}.")
    for measure in measures:
        require_choice(measure, choices, "A measure")


def observe_world(
    world: Settings,
    course: LifeCourse,
    residents: Array,
    observed: Array,
    measures: Sequence[str],
    size: float | None,
    rng: np.random.Generator | None,
) -> pd.DataFrame:
    """Prevalence on each birthday, and rates at the middle of each step between two birthdays."""
    step, alive = world.step, course.alive
    without = alive - course.at_risk_with
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = course.deaths_with - course.at_risk_with * course.deaths_without / without
    # Equal death rates must give exactly no excess, whatever the rounding.
    excess = np.where(excess > 1e-9 * course.deaths_with, excess, 0)
    shares = {
        "prevalence": (course.diagnosed, alive),
        "incidence": (course.diagnoses, step * (alive - course.diagnosed - course.diagnoses / 2)),
        "excess_mortality": (excess, step * (course.at_risk_with - course.deaths_with / 2)),
        "cause_mortality": (excess, step * alive),
        "all_cause_mortality": (course.deaths_with + course.deaths_without, step * alive),
    }
    require_measures(measures, list(shares))
    born, age = np.meshgrid(world.cohorts, world.ages, indexing="ij")
    tables = []
    for measure in measures:
        events, base = shares[measure]
        rows, middle = observed.reshape(age.shape) & (base > 0), age.astype(float)
        people = residents * base
        if measure != "prevalence":
            rows, middle = rows & (age < world.ages[-1]), age + step / 2
        elif size is not None:
            people = np.full(age.shape, require_number(size, "size", 1))
        rows &= people > 0
        value = events[rows] / base[rows]
        year = (born + middle)[rows]
        tables.append(counted_rows(measure, middle[rows], year, value, people[rows], rng))
    return pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
