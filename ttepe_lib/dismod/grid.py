"""The knots that carry the rates, and the finer mesh on which the cohorts are followed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ttepe_lib.core import limits
from ttepe_lib.core.checks import finite_numbers
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import TOLERANCE, within
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array, Limits
from ttepe_lib.dismod.observations import Observations, Regions

_KNOT_SPACING = 5
_CHILDHOOD = 15


@dataclass(frozen=True, eq=False)
class Grid:
    """Knots of age and birth year, and the years outside which no rate changes."""

    ages: Array
    cohorts: Array
    years: tuple[float, float]
    dropped_ages: tuple[float, ...] = ()
    """The knots asked for that lie past the oldest observation."""

    @cached_property
    def mesh_ages(self) -> Array:
        """The knots with steps between: a tenth of a year at birth, up to a year from age 5."""
        pieces = []
        for start, end in pairwise(self.ages):
            steps = max(2, int(np.ceil((end - start) / min(1, 0.1 + start / 5) - 1e-9)))
            pieces.append(np.linspace(start, end, steps, endpoint=False))
        return np.concatenate([*pieces, self.ages[-1:]])

    def corners(self, age: Array, cohort: Array) -> tuple[Array, Array]:
        """The four knots around each point, numbered by age and then cohort, and their weights."""
        return bilinear(self.ages, self.cohorts, age, self.held(age, cohort))

    def held(self, age: Array, cohort: Array) -> Array:
        """The birth year whose rate applies, given that rates stand still outside ``years``."""
        return np.clip(cohort, self.years[0] - age, self.years[1] - age)

    @cached_property
    def active(self) -> Array:
        """Which knots, by age and cohort, have any bearing on a rate."""
        age, cohort = np.meshgrid(self.mesh_ages, self.cohorts)
        knots, weights = self.corners(age.ravel(), cohort.ravel())
        used = np.zeros((len(self.ages), len(self.cohorts)), bool)
        used.flat[knots[weights > 1e-9]] = True
        return used

    def cohorts_around(self, regions: Regions) -> Array:
        """The shortest run of cohort knots that holds all of ``regions``."""
        first = np.searchsorted(self.cohorts, regions.first_cohort.min() + TOLERANCE) - 1
        last = np.searchsorted(self.cohorts, regions.last_cohort.max() - TOLERANCE)
        return self.cohorts[max(first, 0) : last + 1]


def bracket(knots: Array, x: Array) -> tuple[Array, Array]:
    """The two knots around each ``x`` and their linear weights, constant beyond the ends."""
    position = np.interp(x, knots, np.arange(len(knots)))
    left = position.astype(int)
    share = position - left
    right = np.minimum(left + 1, len(knots) - 1)
    return np.column_stack([left, right]), np.column_stack([1 - share, share])


def bilinear(ages: Array, cohorts: Array, age: Array, cohort: Array) -> tuple[Array, Array]:
    (rows, by_age), (columns, by_cohort) = bracket(ages, age), bracket(cohorts, cohort)
    index = rows[:, :, None] * len(cohorts) + columns[:, None, :]
    return index.reshape(-1, 4), (by_age[:, :, None] * by_cohort[:, None, :]).reshape(-1, 4)


def as_matrix(index: Array, weights: Array, columns: int) -> Any:
    """A sparse matrix from the columns and weights of each row's few entries."""
    starts = np.arange(len(index) + 1) * index.shape[1]
    return sparse.csr_array((weights.ravel(), index.ravel(), starts), (len(index), columns))


def averaging(ages: Array, regions: Regions, also: Array | None = None) -> tuple[Array, Any]:
    """The birth years to follow, and the matrix that averages the mesh over each region.

    The mesh is numbered by age and then birth year. ``also`` are further birth years to follow.
    """
    # Cutting each range of ages at the mesh makes the midpoint rule exact along a cohort.
    first = np.clip(np.searchsorted(ages, regions.age, "right") - 1, 0, len(ages) - 2)
    by_age = np.maximum(
        np.minimum(np.searchsorted(ages, regions.age_end), len(ages) - 1) - first, 1
    )
    by_year = np.maximum(np.ceil(2 * (regions.year_end - regions.year)), 1).astype(int)
    counts = by_age * by_year
    row = np.repeat(np.arange(len(counts)), counts)
    piece, moment = np.divmod(np.arange(len(row)) - (np.cumsum(counts) - counts)[row], by_year[row])
    start = np.maximum(ages[first[row] + piece], regions.age[row])
    end = np.minimum(ages[first[row] + piece + 1], regions.age_end[row])
    share = np.where(by_age[row] > 1, end - start, 1)
    share = share / np.bincount(row, share)[row]
    age = (start + end) / 2
    span = (regions.year_end - regions.year)[row]
    cohort = np.round(regions.year[row] + span * (moment + 0.5) / by_year[row] - age, 9)

    lines = np.unique([np.floor(cohort), np.ceil(cohort)])
    lines = lines if also is None else np.union1d(lines, also)
    nodes, weights = bilinear(ages, lines, age, cohort)
    entries = (weights * share[:, None]).ravel(), (np.repeat(row, 4), nodes.ravel())
    matrix = sparse.csr_array(entries, (len(counts), len(ages) * len(lines)))
    matrix.eliminate_zeros()
    return lines, matrix


def make_grid(data: Observations, ages: Any, cohorts: Any, years: Limits | None) -> Grid:
    """The grid that the caller asked for, with defaults that cover the data."""
    regions = data.regions
    age_knots = _default_ages(data) if ages is None else _knots(ages, "ages", 2)
    if age_knots[0] != 0:
        raise InputError(
            f"ages starts at {show(age_knots[0])}. Cohorts are followed from birth: start at 0."
        )
    cohort_knots = _default_cohorts(regions) if cohorts is None else _knots(cohorts, "cohorts", 1)
    advice = f"The grid ends at age {age_knots[-1]:g}. Extend ages=, or remove the row."
    data.refuse(regions.age_end > age_knots[-1] + TOLERANCE, "age", regions.age_end, advice)
    early = regions.first_cohort < cohort_knots[0] - TOLERANCE
    data.refuse(
        early | (regions.last_cohort > cohort_knots[-1] + TOLERANCE),
        "the birth year (year − age)",
        np.where(early, regions.first_cohort, regions.last_cohort),
        f"The grid holds birth years {cohort_knots[0]:g} to {cohort_knots[-1]:g}. "
        "Extend cohorts=, or remove the row.",
    )
    if years is None:
        years = (regions.year.min(), regions.year_end.max())
    within(regions.year, years, "years")
    span = (-np.inf if years[0] is None else years[0], np.inf if years[1] is None else years[1])
    if span[0] > regions.year_end.max() or span[1] < regions.year.min():
        raise InputError(
            f"years is {years}, and the data runs from {regions.year.min():g} to "
            f"{regions.year_end.max():g}. Give calendar years that overlap the data."
        )
    # Knots past the oldest observation would carry nothing but extrapolation.
    needed = max(int(np.searchsorted(age_knots, regions.age_end.max() - TOLERANCE)), 1)
    return Grid(age_knots[: needed + 1], cohort_knots, span, tuple(age_knots[needed + 1 :]))


def _knots(values: Any, name: str, fewest: int) -> Array:
    knots = finite_numbers(values, name, lambda position: f"knot {position}")
    if len(knots) < fewest or np.any(np.diff(knots) <= 0):
        raise InputError(f"{name} is {knots.tolist()}. Give at least {fewest}, in rising order.")
    if len(knots) > limits.KNOTS:
        raise InputError(
            f"{name} has {len(knots):,} knots, and the limit is {limits.KNOTS}. Give fewer knots."
        )
    return knots


def _default_ages(data: Observations) -> Array:
    """Regular knots, but halfway between any two that are neighbouring ages of a survey.

    Prevalence at exact ages shows the rates between them. Knots on those ages could match a sharp
    change only by zigzagging ever after.
    """
    knots, regions = _regular_ages(data.regions), data.regions
    exact, surveyed = regions.age == regions.age_end, data.measure == "prevalence"
    seen = np.union1d(0, regions.age[exact & surveyed])
    ends = np.isin(knots, seen) & ~np.isin(knots, regions.age[exact & ~surveyed])
    bare = ends[:-1] & ends[1:] & (np.diff(np.searchsorted(seen, knots)) == 1)
    kept = ~np.r_[False, bare[:-1] & bare[1:], False]
    return np.union1d(knots[kept], (knots[:-1] + knots[1:])[bare] / 2)


def _regular_ages(regions: Regions) -> Array:
    oldest = max(np.ceil(regions.age_end.max() - TOLERANCE), 1)
    if oldest <= _CHILDHOOD:
        return np.arange(oldest + 1)
    knots = np.append(np.arange(0, oldest - 1, _KNOT_SPACING), oldest)
    # Yearly knots in infancy need data that tells those years apart.
    infancy = np.unique(regions.age_end[regions.age_end < _KNOT_SPACING])
    return np.union1d(knots, np.arange(_KNOT_SPACING)) if len(infancy) > 1 else knots


def _default_cohorts(regions: Regions) -> Array:
    first = np.floor(regions.first_cohort.min() + TOLERANCE)
    last = np.ceil(regions.last_cohort.max() - TOLERANCE)
    return np.rint(np.linspace(first, last, int(np.ceil((last - first) / _KNOT_SPACING)) + 1))
