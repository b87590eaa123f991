"""What the methods that start from tables of rates share."""

import numpy as np
import pandas as pd

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import TOLERANCE
from ttepe_lib.core.notes import Note, doubt
from ttepe_lib.core.poisson import ONE_OF_MANY, scatter_p
from ttepe_lib.core.table import LexisTable, require_table
from ttepe_lib.core.text import figures, show, spans
from ttepe_lib.core.types import Array

_MOST_SINGLE_AGES = 20
_GROUP = 5


def closed_cells(table: LexisTable) -> pd.DataFrame:
    """The cells with people in them, without an open-ended age group."""
    cells = table.to_frame()
    is_open = table.open_ended & (cells["age"] == table.age.max())
    return cells[(cells["population"] > 0) & ~is_open]


def scatter_doubts(table: LexisTable, *, throughout: bool = False) -> list[Note]:
    """A doubt if the rate at an age jumps from year to year far more than Poisson counts do.

    With ``throughout`` most of the cells must, so that one sudden change raises none.
    """
    cells = closed_cells(table)
    years, row = np.unique(cells["year"], return_inverse=True)
    ages, column = np.unique(cells["age"], return_inverse=True)
    if len(years) < 3:
        return []
    grids = np.full((2, len(years), len(ages)), np.nan)
    grids[:, row, column] = cells["cases"], cells["population"]
    cases, people = np.lib.stride_tricks.sliding_window_view(grids, 3, axis=1)
    used, bend = cases.sum(axis=2) >= 15, np.array([1, -2, 1])
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = cases.sum(axis=2) / people.sum(axis=2)
        bends, variance = (cases / people) @ bend / rate, (1 / people) @ bend**2 / rate
    # A bend that all ages share is a real event of that year, and not scatter.
    weight, bends = np.where(used, 1 / variance, 0), np.where(used, bends, 0)
    total = weight.sum(axis=1, keepdims=True)
    shared = (weight * bends).sum(axis=1, keepdims=True) / np.where(total > 0, total, 1)
    several = (used.sum(axis=1, keepdims=True) > 1) * np.ones_like(used)
    room = np.where(several, 1 - weight / np.where(total > 0, total, 1), 1)
    squares = (weight * (bends - several * shared) ** 2)[used] / room[used]
    # Neighbouring bends share cells, so each is worth about half an observation.
    if not scatter_p(squares.sum() / 2, len(squares) / 2) < ONE_OF_MANY or squares.mean() < 2:
        return []
    if throughout and np.median(squares) < 1:
        return []
    text = (
        f"From year to year the counts scatter {figures(squares.mean(), 2)} times as much as "
        "Poisson counts do, even allowing for what each year does to all ages. Unless the rates "
        "really move like that, these intervals may be far too narrow."
    )
    return [doubt("scatter", text)]


def matching_counts(table: LexisTable, cells: pd.DataFrame, other: LexisTable) -> pd.DataFrame:
    """For some ``cells`` of ``table``, the ``cases`` and ``population`` of ``other`` there.

    On each axis the coarser of the two tables sets the groups. Cells that fall in one group have
    the same number in ``group``, and a cell that ``other`` does not cover has NaN.
    """
    ours, theirs = _middles(table, cells), _middles(other, other.to_frame())
    keys: list[dict[str, Array]] = [{}, {}]
    for axis in other.axes:
        is_coarser = axis in table.axes and table.width(axis) > other.width(axis)
        grid = table if is_coarser else other
        labels = getattr(grid, axis)
        for key, middles in zip(keys, (ours, theirs), strict=True):
            at = np.minimum(middles[axis], other.age.max() + TOLERANCE)
            at = at if axis == "age" and other.open_ended else middles[axis]
            # A cohort's cell is centred on New Year, and its label is the year before.
            key[axis] = np.floor((at - labels.min() - TOLERANCE / 2) / grid.width(axis))
    counts = other.to_frame()[["cases", "population"]].assign(**keys[1])
    totals = counts.groupby(list(other.axes)).sum().query("population > 0")
    found = totals.assign(group=np.arange(len(totals)))
    return found.reindex(pd.MultiIndex.from_frame(pd.DataFrame(keys[0]))).set_axis(cells.index)


def _middles(table: LexisTable, cells: pd.DataFrame) -> dict[str, Array]:
    at = {axis: cells[axis].to_numpy() + table.width(axis) / 2 for axis in table.axes}
    if "year" not in at:
        return at | {"year": at["birth_year"] + at["age"]}
    if "age" not in at:
        return at | {"age": np.maximum(at["year"] - at["birth_year"], 2 * TOLERANCE)}
    return at | {"birth_year": at["year"] - at["age"]}


def age_groups(
    prevalence: LexisTable, deaths_with: LexisTable | None, deaths_without: LexisTable | None
) -> tuple[pd.DataFrame, float, list[Note]]:
    """Prevalence by age group and year, beside any deaths; the groups' width; and notes.

    A long run of single ages is added into fives, since deaths at one age are few.
    """
    design = require_table(prevalence, measures=["prevalence"], surveys=True).design
    prevalence = prevalence.effective()
    if (deaths_with is None) != (deaths_without is None):
        raise InputError("Excess mortality needs both deaths_with and deaths_without. Give both.")
    step, first = prevalence.width("age"), prevalence.age.min()
    is_fine = step == 1 and len(np.unique(prevalence.age)) > _MOST_SINGLE_AGES
    width, origin = (_GROUP, 0) if is_fine else (step, first)

    def grouped(table: LexisTable) -> pd.DataFrame:
        cells = closed_cells(table)
        cells["age"] = origin + (cells["age"] - origin + TOLERANCE) // width * width
        sums = {name: (name, "sum") for name in ("cases", "population")}
        return cells.groupby(["age", "year"]).agg(**sums, cells=("cases", "size"))

    groups = grouped(prevalence)
    groups = groups[groups.pop("cells") == round(width / step)]
    for name, table in (("with", deaths_with), ("without", deaths_without)):
        if table is not None:
            require_table(table, measures=["deaths"])
            if (table.width("age"), table.width("year")) != (step, prevalence.width("year")):
                raise InputError(f"deaths_{name} and prevalence differ in the width of cells.")
            counts = grouped(table).reindex(groups.index, fill_value=0)
            groups[[f"deaths_{name}", f"time_{name}"]] = counts[["cases", "population"]]
    if groups.empty:
        raise InputError("The table has no whole, closed age group with people in it. Add ages.")
    groups = groups.reset_index()
    lost = prevalence.cases.sum() - groups["cases"].sum()
    text = (
        f"The ages used are {spans(groups['age'], width)}, each the start of {show(width)} years."
    )
    if lost > 1e-9 * prevalence.cases.sum():
        text += f" Open or incomplete groups are left out, with {lost:,.0f} living cases."
    notes = [Note("age_groups", text)]
    if design:
        rough = (
            "This method has no design-based intervals. The survey's weighted totals were scaled "
            "down to counts that are about as precise, so the intervals are rough, and any numbers "
            "of people are on that scale."
        )
        notes.append(doubt("rough_intervals", rough))
    return groups, width, notes
