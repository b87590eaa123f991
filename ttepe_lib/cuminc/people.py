"""Check the columns of a cohort study, without copying those that are already sound."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core import limits
from ttepe_lib.core.checks import (
    Place,
    finite_numbers,
    refuse_rows,
    require_count,
    require_same_rows,
    row_labels,
    row_number,
)
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, coded, doubt
from ttepe_lib.core.registry import Registry
from ttepe_lib.core.screening import isolated, usual_range
from ttepe_lib.core.survey import Sample
from ttepe_lib.core.table import LexisTable
from ttepe_lib.core.text import Remedy, show
from ttepe_lib.core.ties import round_off
from ttepe_lib.core.types import Array

CENSORED, EVENT, COMPETING = 0, 1, 2

DOUBTS = ("cases_alone", "isolated", "undated_diagnoses")
"""The notes on a register that a risk must repeat."""

_MOST_CODES = 10_000
_MANY_CAUSES = 10
_OPTIONAL = {"entry", "weights", "sizes", "se"}


@dataclass(frozen=True, eq=False)
class People:
    """One row for each person, or for ``weights`` people alike. ``kind`` is 0, 1 or 2 as above."""

    time: Array
    kind: Array
    entry: Array | None
    weights: Array | None
    sample: Sample | None = None

    def take(self, rows: Array) -> "People":
        entry, weights = (None if v is None else v[rows] for v in (self.entry, self.weights))
        sample = self.sample and self.sample.take(rows)
        return People(self.time[rows], self.kind[rows], entry, weights, sample)


def columns_of(time: Any, event: Any, entry: Any) -> tuple[Any, Any, Any, list[Note]]:
    """The columns as given; or, if ``time`` is a register, its own and the doubts about it."""
    if isinstance(time, LexisTable):
        raise InputError(
            "time is a LexisTable, and this needs a row for each person. Give a Registry, or get "
            "risks from the table with cuminc.from_table()."
        )
    if not isinstance(time, Registry):
        return time, event, entry, []
    if event is not None or entry is not None:
        raise InputError("time is a Registry, which holds event and entry too. Leave them out.")
    return time.time, time.event, time.entry, coded(time.notes, *DOUBTS)


def isolated_times(people: People, table_times: Array, leaving: Array, place: Place) -> list[Note]:
    """A doubt if a few times lie far beyond the rest. ``leaving`` counts those at each time."""
    if not leaving.all():
        table_times, leaving = table_times[leaving > 0], leaving[leaving > 0]
    usual = usual_range(table_times, leaving, "durations")
    if usual[1] == table_times[-1]:
        return []
    return isolated(people.time, "time", place, usual=(0, usual[1] + round_off(usual[1])))


def check_people(
    time: Any,
    event: Any,
    entry: Any,
    weights: Any,
    cause: int,
    causes: Collection[int] | None,
) -> tuple[People, tuple[Note, ...]]:
    """The checked rows, and notes on how they were read."""
    place = match_rows(time=time, event=event, entry=entry, weights=weights)
    exits = _not_negative(time, "time", place)
    kind, notes = _classify(event, cause, causes, place)
    entries = None if entry is None else _not_negative(entry, "entry", place)
    counts = None if weights is None else _not_negative(weights, "weights", place).astype(float)
    if counts is not None:
        if not counts.any():
            raise InputError("Every weight is 0, which leaves nobody. Give each row's count.")
        if np.any(counts != np.rint(counts)):
            notes.append(
                Note(
                    "fractional_counts",
                    "Some weights are fractional. The standard errors treat them as numbers of "
                    "people, and do not hold for sampling weights: for those, give weighted=True.",
                    Remedy("weighted", True),
                )
            )
    people = People(exits, kind, entries if entries is not None and entries.any() else None, counts)
    return _check_entries(people, notes, place), tuple(notes)


def match_rows(**columns: Any) -> Place:
    """Refuse columns that do not describe the same rows, and say how to name a row."""
    given = {name: values for name, values in columns.items() if values is not None}
    for name in sorted(columns.keys() - given.keys() - _OPTIONAL):
        raise InputError(f"{name} is None. Give one value for each row.")
    for name, values in given.items():
        _require_column(values, name)
    lengths = {name: len(values) for name, values in given.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"The columns have the lengths {lengths}. Give one value for each row.")
    if not any(lengths.values()):
        raise InputError("There are no rows. Give at least one person.")
    require_same_rows(given)
    labelled = [values for values in given.values() if isinstance(values, pd.Series)]
    return row_labels(labelled[0]) if labelled else row_number


def _require_column(values: Any, name: str) -> None:
    if isinstance(values, Registry):
        raise InputError(f"{name} is a Registry. Give it first, in place of time.")
    try:
        shape = np.shape(values)
    except ValueError:
        raise InputError(f"{name} holds nested lists. Give one value for each row.") from None
    if len(shape) != 1:
        found = f"has shape {shape}" if shape else f"is a single {type(values).__name__}"
        raise InputError(f"{name} {found}. Give one value for each row.")
    if np.ma.is_masked(values):
        # This refuses the mask, which codes, labels and the quick check of times would not see.
        finite_numbers(values, name)


def _not_negative(values: Any, name: str, place: Place) -> Array:
    raw = np.asarray(values)
    # A NaN fails both comparisons, so two passes vouch for the whole column.
    if raw.dtype.kind in "if" and raw.min() >= 0 and raw.max() < np.inf:
        return raw
    numbers = finite_numbers(raw, name, place)
    refuse_rows(numbers < 0, name, numbers, "It cannot be negative. Correct the row.", place)
    return numbers


def _classify(
    event: Any, cause: int, causes: Collection[int] | None, place: Place
) -> tuple[Array, list[Note]]:
    cause = require_count(cause, "cause")
    codes = _event_codes(event, place)
    has_event = codes != 0
    is_other = has_event & (codes != cause)
    kind = has_event.view(np.int8) + is_other.view(np.int8)
    others = _other_codes(codes, cause) if is_other.any() else []
    seen = np.count_nonzero(has_event) > np.count_nonzero(is_other)

    if causes is not None:
        known = _listed(causes)
        if cause not in known:
            raise InputError(f"cause is {cause}, an unknown cause. Choose one of {known}.")
        if set(others) - set(known):
            advice = f"That is an unknown cause: use 0 for censored, or one of {known}."
            refuse_rows(~np.isin(codes, [0, *known]), "event", codes, advice, place)
    elif others and not seen and cause != 1:
        raise InputError(
            f"cause is {cause}, an unknown cause: event holds only the causes {others}. Choose "
            "one of them, or list every possible cause in causes= if this one did not occur."
        )
    elif len(others) > _MANY_CAUSES:
        text = (
            f"event holds {len(others):,} other causes. Check that time and event have not "
            "changed places, or list the codes in causes= if they are right."
        )
        return kind, [doubt("many_causes", text, Remedy("causes"))]
    elif others and seen and has_event.all():
        every = Remedy("causes", tuple(sorted([cause, *others])))
        text = (
            "event has no 0, so nobody is censored. If 1 means censored and 2 an event, as in "
            f"some programs, subtract 1. If everyone had an event, say so with {every.spelt}."
        )
        return kind, [doubt("nobody_censored", text, every)]
    text = f"The other causes in the data have the codes {others}."
    return kind, [Note("other_causes", text)] if len(others) > 1 else []


def lowest_cause(causes: Collection[int] | None) -> int:
    """A cause that the checks accept, for a caller who wants them all."""
    return 1 if causes is None else _listed(causes)[0]


def numbered_causes(event: Any, causes: Collection[int] | None) -> tuple[list[int], Array]:
    """The causes' codes in order, and the place among them, from 1, of each checked event."""
    events = _event_codes(event, row_number)
    codes = (_other_codes(events, 0) or [1]) if causes is None else _listed(causes)
    advice = "Group them, or fit those that you need one at a time."
    limits.require_at_most(len(codes), limits.CAUSES, "causes", advice)
    if codes[-1] == len(codes):
        return codes, events.astype(np.int8)
    return codes, np.searchsorted([0, *codes], events).astype(np.int8)


def _listed(causes: Collection[int]) -> list[int]:
    if not isinstance(causes, Collection) or not len(causes):
        raise InputError(f"causes is {show(causes)}. List the codes, as in causes=(1, 2).")
    return sorted({require_count(code, "A code in causes") for code in causes})


def _event_codes(event: Any, place: Place) -> Array:
    raw = np.asarray(event)
    if raw.dtype.kind in "biu" and raw.min() >= 0 and raw.max() < _MOST_CODES:
        return raw
    numbers = raw if raw.dtype.kind == "f" else pd.to_numeric(raw.astype(object), errors="coerce")
    numbers = np.asarray(numbers, float)
    sound = (numbers >= 0) & (numbers < _MOST_CODES) & (numbers == np.rint(numbers))
    advice = (
        "That is an unknown cause: use 0 for censored and 1, 2, ... for the causes, recoding "
        "any labels."
    )
    refuse_rows(~sound, "event", raw, advice, place)
    return numbers.astype(np.int16)


def _other_codes(codes: Array, cause: int) -> list[int]:
    highest = int(codes.max())
    # Looking for each of a few codes is several times as quick as counting them all.
    candidates = range(1, highest + 1) if highest < 8 else np.unique(codes).tolist()
    return [code for code in candidates if code not in (0, cause) and (codes == code).any()]


def _check_entries(people: People, notes: list[Note], place: Place) -> People:
    time, entry = people.time, people.entry
    if entry is None:
        return people
    early = time < entry - round_off(entry)
    advice = (
        f"That is before its entry at {show(entry[np.argmax(early)])}. Correct the row, and "
        "check that time and entry are on one clock."
    )
    refuse_rows(early, "time", time, advice, place)
    unseen = (time <= entry + round_off(entry)) & (entry > round_off(0))
    if not unseen.any():
        return people
    advice = (
        "The event falls at the moment of entry, and a late entrant is at risk only after it. "
        "Use finer times if the event came later, or remove the row if it came first."
    )
    counted = True if people.weights is None else people.weights > 0
    refuse_rows(unseen & counted & (people.kind != CENSORED), "time", time, advice, place)
    if not np.any(~unseen & counted):
        raise InputError("Every time equals its entry, so nobody is ever at risk. Check both.")
    notes.append(
        Note(
            "rows_left_out",
            f"Rows censored at the moment of entry add nothing: {unseen.sum():,} of them.",
        )
    )
    return people
