"""The cumulative incidence of every cause at once."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ttepe_lib.core.notes import emit
from ttepe_lib.core.registry import Registry
from ttepe_lib.cuminc.estimators import event_free
from ttepe_lib.cuminc.people import (
    COMPETING,
    EVENT,
    People,
    columns_of,
    lowest_cause,
    numbered_causes,
)
from ttepe_lib.cuminc.pooled import CumulativeIncidence, estimate_curve, from_start, time_doubts
from ttepe_lib.cuminc.risk_table import tabulate_causes
from ttepe_lib.cuminc.sampled import read_people


def by_cause(
    time: ArrayLike | Registry,
    event: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    weighted: bool | None = None,
    start: float | None = None,
    causes: Collection[int] | None = None,
    confidence: float = 0.95,
) -> dict[int, CumulativeIncidence]:
    """The Aalen-Johansen curve of each cause, by its code.

    Each curve is the one that ``fit`` gives, with the same arguments, but the people are sorted
    only once. There is a curve for every code in ``causes``, or else for every code that occurs.

    >>> curves = by_cause([1, 2, 3, 4], [1, 2, 1, 0])
    >>> {cause: float(curve.summary().loc["risk", "estimate"]) for cause, curve in curves.items()}
    {1: 0.5, 2: 0.25}
    """
    known = (1, 2) if causes is None and isinstance(time, Registry) else causes
    first = lowest_cause(known)
    given, doubts, notes = read_people(time, event, entry, weights, weighted, first, known)
    notes = tuple(note for note in notes if note.code != "other_causes")
    time, event, *_ = columns_of(time, event, entry)
    codes, kind = numbered_causes(event, known)
    people = from_start(replace(given, kind=kind), start)
    tables = tabulate_causes(people, len(codes))
    notes = (*(doubts or time_doubts(given, tables[0], time, event)), *notes)
    end, free = float(tables[0].time[-1]), event_free(tables[0])
    curves = {}
    for number, (code, table) in enumerate(zip(codes, tables, strict=True), start=1):
        rows = _of_kind(people, number)
        curves[code] = estimate_curve(rows, table, end, code, True, confidence, notes, free)
    # The curves share their risk sets, and so their warnings.
    emit(*curves[codes[0]].notes)
    return curves


def _of_kind(people: People, kind: int) -> People:
    """The rows as ``fit`` sees them. Only a survey's variance reads them again."""
    if people.sample is None:
        return people
    return replace(people, kind=np.where(people.kind == kind, EVENT, COMPETING * (people.kind > 0)))
