"""The one check of ages and years: refuse the impossible, and warn of the isolated.

Trends and curves are read at the ends of the data, so one mistyped value can decide them.
"""

from typing import Any, Literal

import numpy as np

from ttepe_lib.core.checks import Place, refuse_rows, row_number
from ttepe_lib.core.notes import Note, doubt
from ttepe_lib.core.text import Remedy, show
from ttepe_lib.core.types import Array

OLDEST_AGE = 150
"""Above any real age, which leaves a simulation room to close its life table."""
MOST_YEARS = 500
_LEAST_GAP = 5.0
_NEIGHBOURS = 10

Kind = Literal["grid", "people", "durations"]
"""The labels of cells; a value in years for each person; or times from 0, in any unit."""


def require_ages(ages: Array, name: str, place: Place = row_number) -> None:
    advice = f"It must be an age in years, from 0 to {OLDEST_AGE}. Correct it, or convert the unit."
    refuse_rows((ages < 0) | (ages > OLDEST_AGE), name, ages, advice, place)


def require_years(years: Array, name: str, place: Place = row_number) -> None:
    """Years may count from any origin, as they do in simulations, but must lie together."""
    advice = "It must be a calendar year, such as 2025. Correct it."
    refuse_rows(np.abs(years) > 9999, name, years, advice, place)
    if len(years) and np.ptp(years) > MOST_YEARS:
        middle = np.sort(years)[[(len(years) - 1) // 2, len(years) // 2]]
        usual = middle[np.abs(middle - 2000).argmin()]
        advice = f"It must lie within {MOST_YEARS} years of the other rows. Correct it."
        refuse_rows(np.abs(years - usual) > MOST_YEARS, name, years, advice, place)


def usual_range(labels: Array, counts: Array, kind: Kind) -> tuple[Any, Any]:
    """The first and last of the sorted, distinct ``labels`` that are not isolated."""
    last = _last_usual(labels, counts, kind)
    if kind == "durations":
        return labels[0], labels[last]
    return labels[last - _last_usual(-labels[last::-1], counts[last::-1], kind)], labels[last]


def isolated(
    values: Array,
    name: str,
    place: Place = row_number,
    kind: Kind = "grid",
    *,
    usual: tuple[Any, Any] | None = None,
    limits: str | None = None,
) -> list[Note]:
    """A doubt that names the first row outside the ``usual`` range, if there is such a row.

    ``limits`` is the option that would leave those rows out.
    """
    if not len(values):
        return []
    low, high = usual or usual_range(*np.unique(values, return_counts=True), kind)
    rows = np.flatnonzero((values < low) | (values > high))
    if not rows.size:
        return []
    others = f" The same holds for {rows.size - 1:,} more." if rows.size > 1 else ""
    ends = low if values.min() < low else None, high if values.max() > high else None
    remedies = [Remedy(limits, ends)] if limits else []
    fix = f"select {remedies[0].spelt}" if remedies else "remove the row"
    text = (
        f"{place(int(rows[0]))}: {name} is {show(values[rows[0]])}, far from the other rows, "
        f"which run from {show(low)} to {show(high)}.{others} A mistyped value or a placeholder "
        f"can decide the result. Unless it is right, correct it or {fix}."
    )
    return [doubt("isolated", text, *remedies)]


def _last_usual(labels: Array, counts: Array, kind: Kind) -> int:
    """The label before the first gap that has few rows above it, and dwarfs the gaps below."""
    gaps = np.diff(labels)
    if kind == "durations":
        wide = np.flatnonzero((gaps >= 2 * labels[:-1]) & (labels[:-1] > 0))
    else:
        wide = np.flatnonzero(gaps >= _LEAST_GAP)
    below = np.cumsum(counts) if wide.size else counts
    for at in wide:
        above, total = below[-1] - below[at], below[-1]
        if kind == "grid":
            # A real year or age has about as many rows as the others have.
            is_thin = above <= max(2, min(total / 20, float(np.median(counts)) / 2))
            is_remote = gaps[at] > max(5 * _LEAST_GAP, labels[at] - labels[0])
            is_few = above <= total / 5 and (is_thin or is_remote)
            scale = 4 * gaps[max(at - 3, 0) : at].max(initial=0)
        else:
            # An exponential tail leaves a gap this wide in about one sample in 500.
            nearby = np.searchsorted(below, below[at] - _NEIGHBOURS, "right")
            is_few = above <= total / 10
            scale = 5 * (labels[at] - labels[max(min(nearby, at - 1), 0)])
        if is_few and gaps[at] > scale:
            return int(at)
    return len(labels) - 1
