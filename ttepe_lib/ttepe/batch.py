"""Fit many tables at once, for simulation studies."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, emit, not_converged, not_identified
from ttepe_lib.core.registry import table_of
from ttepe_lib.core.results import critical_value
from ttepe_lib.core.table import LexisTable, isolated_cells, require_table
from ttepe_lib.ttepe.cells import Cells, Counts
from ttepe_lib.ttepe.denominator import whole_cohort
from ttepe_lib.ttepe.identify import on_boundary
from ttepe_lib.ttepe.model import Model
from ttepe_lib.ttepe.options import Options, options_from
from ttepe_lib.ttepe.scoring import solve_each
from ttepe_lib.ttepe.terms import terms_of

_NOT_PROFILED = Note(
    "not_profiled",
    "fit_many does not profile the likelihood. It finds one local optimum of each table and "
    "cannot see a second peak or a flat ridge; use fit for real data.",
)
_MOST_AT_ONCE = 2000
_WORKING_BYTES = 8_000_000
_LOOSEST = 1.0
"""A log probability of diagnosis with a larger standard error is on a ridge, far from quadratic."""


def fit_many(tables: Iterable[LexisTable], eligible_by: float = 3, **options: Any) -> pd.DataFrame:
    """A row for each table: every term, with ``_se``, ``_lower`` and ``_upper``, and ``converged``.

    This is the fast path for simulation studies. **It does not profile**: it finds one local
    optimum, and cannot see a second peak or a flat ridge. Use ``fit`` for real data. The frame's
    ``attrs["note"]`` repeats this.

    ``converged`` is false, with a warning and no interval, for a fit that found no optimum, that
    ended on a boundary, or whose Jacobian lost rank. A converged fit has no interval either, with a
    warning, if the standard error of its final probability of diagnosis is above the estimate.
    ``options`` are those of ``fit``. Tables may differ in shape, but only those with the same
    cells are fitted together.

    >>> from ttepe_lib.simulate import World
    >>> fits = fit_many(World(prevalence_trend=0.1).sample_tables(50, rng=1), eligible_by=3)
    >>> len(fits), round(float(fits["prevalence_trend"].mean()), 2)
    (50, 0.1)
    """
    settings = options_from({"eligible_by": eligible_by, **options})
    if settings.studies is not None:
        raise InputError(
            "studies belong to one table, and fit_many takes many. Use fit.", "studies"
        )
    is_list = isinstance(tables, Iterable) and not isinstance(tables, Mapping | pd.DataFrame | str)
    if not is_list or not (listed := list(tables)):
        given = "empty" if is_list else f"a {type(tables).__name__}"
        raise InputError(f"tables is {given}. Give a list of one or more LexisTables.")
    groups: dict[Hashable, list[int]] = defaultdict(list)
    previous = None
    for position, table in enumerate(listed):
        if not (previous is not None and _shares_cells(table, previous)):
            whole = listed[position] = whole_cohort(table_of(table))
            layout = _layout(whole, settings, position)
            emit(*isolated_cells(whole) if layout not in groups else ())
            group = groups[layout]
            previous = whole if whole is table and settings.eligibility_form == "observed" else None
        group.append(position)
    # glibc keeps free memory up to twice the largest block that it has freed. Freeing this
    # untouched one saves faulting the working arrays in anew, a quarter of the time.
    np.empty(_WORKING_BYTES, np.uint8)
    parts = [
        _fit_alike(listed, positions[start : start + _MOST_AT_ONCE], settings)
        for positions in groups.values()
        for start in range(0, len(positions), _MOST_AT_ONCE)
    ]
    frame = parts[0] if len(parts) == 1 else pd.concat(parts).sort_index()
    frame.attrs["note"] = _NOT_PROFILED
    converged = frame["converged"].to_numpy()
    failed = np.flatnonzero(~converged)
    if failed.size:
        emit(
            not_converged(
                f"{failed.size} of {len(frame)} fits, the first being table {failed[0]}, found no "
                "ordinary optimum. They have converged=False and no interval; fit() says why."
            )
        )
    loose = np.flatnonzero(converged & np.isnan(frame["prevalence_level_se"].to_numpy()))
    if loose.size:
        emit(
            not_identified(
                f"{loose.size} of {len(frame)} fits, the first being table {loose[0]}, leave the "
                "probability of diagnosis too uncertain for Wald limits, so they have no interval. "
                "fit() profiles a table, and gives its bounds()."
            )
        )
    return frame


def _shares_cells(table: LexisTable, previous: LexisTable) -> bool:
    """A quick test for tables made by ``with_cases``, as sampled tables are."""
    return (
        isinstance(table, LexisTable)
        and table.age is previous.age
        and table.population is previous.population
        and table.at_risk == previous.at_risk
    )


def _layout(table: LexisTable, options: Options, position: int) -> Hashable:
    """What must be equal for two tables to share a model."""
    try:
        require_table(table, needs_population=False)
    except InputError as error:
        raise error.within(f"Table {position}: ") from None
    occupied = None if table.population is None else (table.population > 0).tobytes()
    first = None
    if options.eligibility_form != "observed":
        first = table.age[table.cases > 0].min(initial=table.age.max())
    shape = (table.open_ended, table.axes, table.width("age"), table.width("year"))
    return table.birth_year.tobytes(), table.age.tobytes(), occupied, first, shape


def _fit_alike(tables: list[LexisTable], positions: list[int], options: Options) -> pd.DataFrame:
    alike = [tables[position] for position in positions]
    try:
        cells = Cells(alike[0], options)
        cells.require_early_ages()
        model = Model(cells)
    except InputError as error:
        raise error.within(f"Table {positions[0]}: ") from None
    counts = _counts(cells, alike)
    found = solve_each(model, counts)

    terms, has_cases = terms_of(model, found.theta), counts.cases.any(axis=(0, 1))
    converged = found.converged & has_cases & ~on_boundary(model, found.theta)
    is_given = converged & (found.covariance[:, model.level, model.level] < _LOOSEST**2)
    values = np.where((has_cases & found.is_possible)[:, None], terms.values, np.nan)
    se = np.where(is_given[:, None], terms.working_se(found.covariance), np.nan)
    numbers = np.stack([values, *terms.wald(se, critical_value(options.confidence))], axis=2)
    columns = [name + end for name in terms.names for end in ("", "_se", "_lower", "_upper")]
    frame = pd.DataFrame(numbers.reshape(len(alike), -1), np.array(positions), columns)
    frame["converged"] = converged
    return frame


def _counts(cells: Cells, alike: list[LexisTable]) -> Counts:
    population = alike[0].population
    if population is not None:
        shared = all(table.population is population for table in alike)
        population = np.array([table.population for table in alike[: 1 if shared else None]]).T
    cases = np.concatenate([table.cases for table in alike]).reshape(len(alike), -1)
    return cells.counts(cases.T, population)
