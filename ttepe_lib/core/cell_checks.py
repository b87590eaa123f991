"""Check the columns of a Lexis table, and work out its axes and the order of its cells."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import Place, refuse_rows, require_choice, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import TOLERANCE, tidy_labels
from ttepe_lib.core.limits import LARGEST, TOO_LARGE
from ttepe_lib.core.screening import require_ages, require_years
from ttepe_lib.core.text import Remedy, show
from ttepe_lib.core.types import Array

AXES = ("birth_year", "age", "year")


def check_shapes(columns: dict[str, Array], strata: dict[str, Array]) -> None:
    axes = [axis for axis in AXES if axis in columns]
    if len(axes) < 2:
        raise InputError(f"The table has the time axes {axes}. Give any two of {list(AXES)}.")
    for name in set(strata) & {*AXES, "cases", "population"}:
        raise InputError(f"A stratum is named {name!r}, as a column of the table is. Rename it.")
    lengths = {name: values.size for name, values in (columns | strata).items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"The columns have the lengths {lengths}. Give one value for each cell.")
    if not lengths["cases"]:
        raise InputError("The table has no rows. Give at least one cell.")


def check_counts(cases: Array, population: Array | None, place: Place) -> None:
    advice = "It cannot be negative. Correct it, or remove the row if the cell was not observed."
    refuse_rows(cases < 0, "cases", cases, advice, place)
    refuse_rows(cases > LARGEST, "cases", cases, TOO_LARGE, place)
    if population is not None:
        refuse_rows(population < 0, "population", population, advice, place)
        refuse_rows(population > LARGEST, "population", population, TOO_LARGE, place)
        advice = "The population is 0, and cases need people. Correct one of the two."
        refuse_rows((population == 0) & (cases > 0), "cases", cases, advice, place)


def complete_axes(columns: dict[str, Array], place: Place) -> dict[str, Array]:
    for axis in (axis for axis in AXES if axis in columns):
        (require_ages if axis == "age" else require_years)(columns[axis], axis, place)
    age = columns["age"] if "age" in columns else columns["year"] - columns["birth_year"]
    born = columns["birth_year"] if "birth_year" in columns else columns["year"] - age
    refuse_rows(age < 0, "age", age, "Nobody is diagnosed before birth. Correct the row.", place)
    require_ages(age, "age", place)
    if "year" in columns:
        wrong = np.abs(born + age - columns["year"]) > TOLERANCE
        first = int(np.argmax(wrong))
        advice = (
            f"It must equal birth_year + age, which is {show(born[first])} + {show(age[first])}. "
            "Correct the row, or give only two of the three."
        )
        refuse_rows(wrong, "year", columns["year"], advice, place)
    born, age = tidy_labels(born), tidy_labels(age)
    return {"birth_year": born, "age": age, "year": tidy_labels(born + age)}


def sorted_order(labels: dict[str, Array], strata: dict[str, Array], place: Place) -> Array:
    """The order that sorts the cells, refusing a cell that is given twice."""
    for name, values in strata.items():
        refuse_rows(pd.isna(values), name, values, "Every row needs a stratum. Fill it in.", place)
    codes = [pd.factorize(values, sort=True)[0] for values in strata.values()]
    keys = [*codes, labels["birth_year"], labels["age"]]
    order = np.lexsort(keys[::-1])
    repeats = np.flatnonzero(np.all([np.diff(key[order]) == 0 for key in keys], axis=0))
    if repeats.size:
        first, second = (int(order[repeats[0] + offset]) for offset in (0, 1))
        cell = ", ".join(f"{name} {show(v[first])}" for name, v in (strata | labels).items())
        raise InputError(
            f"{place(second)}: the cell with {cell} is given twice, first in {place(first)}. "
            "Remove one, add them up, or name the column that tells them apart with by=.",
            Remedy("by"),
        )
    return order


def checked_widths(widths: Mapping[str, float], steps: dict[str, float | None]) -> dict[str, float]:
    for axis, width in widths.items():
        require_choice(axis, AXES, "An axis in widths")
        require_number(width, f"The width of {axis}", 0, strict=True)
        if (steps[axis] or np.inf) < width - TOLERANCE:
            raise InputError(
                f"The width of {axis} is {show(width)}, and its labels are {show(steps[axis])} "
                "apart, so cells would overlap. Correct one of the two."
            )
    return {axis: float(width) for axis, width in widths.items()}


def bounding_axes(given: list[str], steps: dict[str, float | None]) -> tuple[str, str]:
    if len(given) == 3:
        # The derived axis mixes the steps of the other two, so its own is the finest.
        given.remove(min(reversed(AXES), key=lambda axis: steps[axis] or np.inf))
    return given[0], given[1]
