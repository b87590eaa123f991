"""Read the values of a long sheet, settling totals, blanks and suppressed counts."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ttepe_lib.core.calendar import OLDEST
from ttepe_lib.core.checks import require_choice, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.limits import LARGEST
from ttepe_lib.core.notes import Note, doubt
from ttepe_lib.core.table import AXES
from ttepe_lib.core.text import Remedy, Text, show
from ttepe_lib.core.types import Array
from ttepe_lib.readers.labels import (
    MANGLED,
    Span,
    is_mangled,
    is_total,
    is_unknown,
    parse_group,
    sex_of,
)
from ttepe_lib.readers.layout import MEASURES
from ttepe_lib.readers.numbers import refuse_absurd, to_number
from ttepe_lib.readers.sheet import Sheet, is_missing, listed, plain
from ttepe_lib.readers.wide import EDGE

_SUPPRESSED = re.compile(
    r"(<=?|≤|under|less than|fewer than) ?\d+|\d\d? ?(-|to) ?\d\d?|\*+|\.\.+|[:^~]|\[?[xcs]\]?|"
    r"\[?(suppressed|masked|censored|confidential|redacted)\]?|n\.?p\.?"
)
TOTALS_ADVICE = Text(
    "A total would count the same people twice. Remove it, or leave out all totals with "
    "totals='drop'.",
    Remedy("totals", "drop"),
)
_TOWERS, _ENOUGH_TO_COMPARE = 100, 10
_NO_ZEROS_ABOVE = 5
"""A table whose smallest count is this large is unlikely to have left zeros blank."""


@dataclass(frozen=True)
class Choices:
    """The caller's answers to what a table leaves open."""

    by: tuple[str, ...]
    totals: str | None
    suppressed: str | float | None
    blanks: str | float | None
    unmatched: str | None
    age_width: float | None
    decimal: str | None
    published: bool = False
    """In a publisher's known layout, totals and rows that cannot be used need no question."""

    @classmethod
    def checked(
        cls,
        by: tuple[str, ...],
        totals: Any,
        suppressed: Any,
        blanks: Any,
        unmatched: Any,
        age_width: Any,
        decimal: Any,
    ) -> "Choices":
        require_choice(totals, (None, "drop"), "totals=")
        require_choice(unmatched, (None, "drop"), "unmatched=")
        require_choice(decimal, (None, ".", ","), "decimal=")
        width = None if age_width is None else require_number(age_width, "age_width=", 0.01, 130)
        counts = _drop_or_number(suppressed, "suppressed"), _drop_or_number(blanks, "blanks")
        return cls(by, totals, *counts, unmatched, width, decimal)

    @property
    def drops_totals(self) -> bool:
        return bool(self.totals or self.published)

    @property
    def drops_unmatched(self) -> bool:
        return bool(self.unmatched or self.published)


def _drop_or_number(value: Any, name: str) -> str | float | None:
    """An option that is ``"drop"`` or a count, which may come as text from a command line."""
    if value is None or value == "drop":
        return value
    number = to_number(value, ".")
    if not 0 <= number <= LARGEST:
        raise InputError(
            f"{name}= is {show(value)}. Give 'drop', or a count to use in its place.", name
        )
    return number


def drop_totals(sheet: Sheet, choices: Choices, notes: list[Note]) -> Sheet:
    """Refuse or drop the rows that say they add up others, and those with no age or year."""
    axes = [axis for axis in AXES if axis in sheet.columns]
    unplaced = {a: sheet.columns[a].map(lambda v: is_missing(v) or is_unknown(v)) for a in axes}
    nowhere = np.logical_or.reduce(list(unplaced.values()))
    totals = np.zeros(len(sheet), dtype=bool)
    for name, column in sheet.columns.items():
        marked = column.map(is_total)
        if name in choices.by and any(map(sex_of, column.values)):
            marked |= column.map(lambda value: value in ("T", "P"))
        if name not in axes and (name not in choices.by or marked.all()):
            marked &= nowhere
        if marked.any() and not choices.drops_totals:
            sheet.fail(marked, name, TOTALS_ADVICE)
        totals |= marked
    if choices.blanks != "drop" and not choices.drops_unmatched:
        advice = Text(
            "Every count needs one. Fill it in; or leave out such rows with unmatched='drop', or "
            "with blanks='drop', which leaves out empty counts too.",
            Remedy("unmatched", "drop"),
            Remedy("blanks", "drop"),
        )
        for axis, rows in unplaced.items():
            sheet.refuse(rows & ~totals, axis, advice)
    sheet, rows = leave_out(sheet, totals, "Totals left out", notes), (nowhere & ~totals)[~totals]
    return leave_out(sheet, rows, "Left out for want of an age or year", notes, lost=True)


def read_spans(sheet: Sheet, axis: str, mark: str, notes: list[Note]) -> tuple[Array, Array]:
    """The lower and upper edge of each row's label; the upper is NaN for a bare number."""
    column = sheet.columns[axis]
    spans = [_span(value, mark) for value in column.values]
    if None in spans:
        bad = np.array([span is None for span in spans])[column.codes]
        value = column[int(bad.argmax())]
        example = "7, 5-9 or 85+" if axis == "age" else "1990 or 1990-1994"
        advice = (
            f"It must be a number or a group, such as {example}. Correct it, or remove the row."
        )
        sheet.fail(bad, axis, f"{advice} {MANGLED}" if is_mangled(value) else advice)
    low, high, inclusive = np.array(spans, dtype=float).T
    # In 0-5, 5-10, 10-15 each label ends where the next begins.
    ranged = (inclusive > 0) & (high - 1 > low)
    inner = ranged & (low < low.max())
    if inner.any() and np.isin(high[inner] - 1, low[~np.isnan(high)]).all():
        high = high - ranged
        notes.append(
            Note("group_ends", f"Each group of {axis} was taken to end where the next begins.")
        )
    elif (infants := (low == 0) & (high == 2)).any() and np.any((low == 1) & (high == 5)):
        high = high - infants
        notes.append(Note("group_ends", "The ages 0-1, before 1-4, were taken as under 1."))
    if closed := [value for value in column.values if re.fullmatch(r"\(.*\]", str(value))]:
        text = (
            f"Groups of {axis} such as {closed[0]!r} were taken to start at their first number, "
            "which is right if they were cut from exact times. If they were cut from whole years, "
            "each starts a year later: cut them again with right = FALSE."
        )
        notes.append(doubt("group_ends", text))
    low, high = low[column.codes], high[column.codes]
    if axis == "age":
        advice = f"It must lie from 0 to {OLDEST}. Correct it, or remove the row if it is a code."
        sheet.refuse((low < 0) | (low > OLDEST), axis, advice)
    else:
        advice = "A group of years needs a first and a last. Give both, or remove the row."
        sheet.refuse(np.isinf(high) | ((low == 0) & (high > 1000)), axis, advice)
    return low, high


def drop_subtotals(sheet: Sheet, mark: str, choices: Choices, notes: list[Note]) -> Sheet:
    """Refuse or drop a group, such as 0-19, that holds two or more of the others."""
    for axis in AXES:
        if axis in sheet.columns:
            low, high = read_spans(sheet, axis, mark, notes)
            starts = np.unique(low)
            held = np.searchsorted(starts, np.fmax(high, low)) - np.searchsorted(starts, low)
            shares_start = np.isin(low, low[~(held > 1)])
            covering = (held > 1) & shares_start
            if not choices.drops_totals:
                sheet.refuse(covering, axis, "It covers other groups. " + TOTALS_ADVICE)
            sheet = leave_out(sheet, covering, "Groups left out as they cover others", notes)
    return sheet


def read_counts(
    sheet: Sheet, mark: str, choices: Choices, notes: list[Note]
) -> tuple[Array, dict[str, Array]]:
    """Which rows were observed, and the cases and population of those."""
    names = [name for name in MEASURES if name in sheet.columns]
    counts = {n: sheet.columns[n].map(lambda v: to_number(v, mark), float) for n in names}
    blank = {name: sheet.columns[name].map(is_missing) for name in names}
    absent = _plainly_unobserved(sheet, counts[names[0]], blank, choices)
    if absent.any():
        notes.append(
            Note("absent_cells", f"Empty cells taken as unobserved: {sheet.where(absent)}.")
        )
    if len(names) > 1 and choices.drops_unmatched:
        unknown = blank["population"] | sheet.columns["population"].map(_is_suppressed)
        if (rows := unknown & ~absent).any():
            axis = "age" if "age" in sheet.columns else "year"
            which = f"at {axis} {listed(sheet.take(rows).columns[axis].values, 5)}"
            leave_out(sheet, rows, f"Left out for want of a population, {which}", notes, lost=True)
            absent |= rows
    for name, values in counts.items():
        hidden = sheet.columns[name].map(_is_suppressed)
        if choices.suppressed is not None and name == "cases":
            hidden |= values < 0
        advice = "It must be a finite number. Correct it, or remove the row."
        sheet.refuse(np.isnan(values) & ~hidden & ~blank[name], name, advice)
        advice = "It cannot be negative. Correct it, or remove the row if it was not observed."
        if name == "cases":
            coded = " If it marks a suppressed count, say what to do with those with suppressed=."
            advice += Text(coded, Remedy("suppressed"))
        sheet.refuse((values < 0) & ~hidden, name, advice)
        # Expected counts may dwindle together, as a simulated cohort dies out.
        refuse_absurd(sheet, name, values, divides=values < counts.get("cases", np.inf))
        for option, rows in (("suppressed", hidden & ~absent), ("blanks", blank[name] & ~absent)):
            choice = getattr(choices, option)
            if not rows.any():
                continue
            if choice is None or (choice != "drop" and name == "population"):
                sheet.fail(rows, name, _missing_advice(option, name, sheet, rows))
            kind = f"{'Suppressed' if option == 'suppressed' else 'Empty'} counts of {name}"
            if choice == "drop":
                absent |= rows
                notes.append(
                    Note("rows_left_out", f"{kind} left out as unobserved: {sheet.where(rows)}.")
                )
            else:
                values[rows] = choice
                notes.append(
                    Note("counts_replaced", f"{kind} set to {show(choice)}: {sheet.where(rows)}.")
                )
    require_some(~absent)
    if "population" in counts:
        notes += _towering(sheet, np.where(absent, 0, counts["population"]))
    return ~absent, {name: values[~absent] for name, values in counts.items()}


def leave_out(
    sheet: Sheet, rows: Array, reason: str, notes: list[Note], lost: bool = False
) -> Sheet:
    """``sheet`` without ``rows``, which go into the notes. ``lost`` has their cases counted."""
    if rows.any():
        text = f"{reason}: {sheet.where(rows)}.{holding(sheet, rows & lost)}"
        notes.append(Note("rows_left_out", text))
    require_some(~rows)
    return sheet.take(~rows) if rows.any() else sheet


def holding(sheet: Sheet, rows: Array) -> str:
    """A sentence on the cases in ``rows``, if they plainly have some."""
    if "cases" not in sheet.columns or not rows.any():
        return ""
    total = np.nansum(sheet.columns["cases"].take(rows).map(lambda v: to_number(v, "."), float))
    return f" Their counts add up to {total:,.10g}." if total else ""


def require_some(kept: Array) -> None:
    if not kept.any():
        raise InputError("Every row is empty or was left out. Give at least one observed cell.")


def _towering(sheet: Sheet, population: Array) -> list[Note]:
    """A doubt if one population dwarfs all the rest, and so would decide any pooled rate."""
    sizes = np.sort(population[population > 0])
    if len(sizes) < _ENOUGH_TO_COMPARE or sizes[-1] <= _TOWERS * sizes[-2]:
        return []
    text = (
        f"{sheet.place(int(population.argmax()))}: population is {show(sizes[-1])}, over {_TOWERS} "
        f"times the next largest, {show(sizes[-2])}. Unless it is right, correct it or remove the "
        "row."
    )
    return [doubt("isolated_population", text)]


def _span(value: Any, mark: str) -> Span | None:
    number = to_number(value, mark)
    if not np.isnan(number):
        return Span(number)
    return parse_group(str(value)) if not isinstance(value, datetime.date) else None


def _is_suppressed(value: Any) -> bool:
    return isinstance(value, str) and bool(_SUPPRESSED.fullmatch(plain(value)))


def _plainly_unobserved(
    sheet: Sheet, counts: Array, blank: dict[str, Array], choices: Choices
) -> Array:
    """Cells with neither measure, and the empty corners of a wide table that has no blank zeros."""
    absent = np.logical_and.reduce(list(blank.values())) & (len(blank) > 1)
    if EDGE in sheet.columns and choices.blanks is None:
        smallest = np.fmin.reduce(counts)
        if smallest == 0 or smallest >= _NO_ZEROS_ABOVE:
            absent |= sheet.columns[EDGE].map(bool)
    return absent


def _missing_advice(option: str, name: str, sheet: Sheet, rows: Array) -> str:
    drop = Text(f"leave such cells out with {option}='drop'", Remedy(option, "drop"))
    if name == "population":
        if "cases" in sheet.columns:
            drop = Text("leave such cells out with unmatched='drop'", Remedy("unmatched", "drop"))
        return "A rate needs its denominator. Fill it in, or " + drop + "."
    if option == "blanks":
        zero = "It could be zero or unobserved. Read it as zero with blanks=0, or "
        return Text(zero, Remedy("blanks", 0)) + drop + "."
    span = parse_group(str(sheet.columns[name][int(rows.argmax())]))
    middle = Remedy("suppressed", int((span.low + span.high) // 2) if span else 2)
    value = "That is a suppressed count. Give a value for all such counts, as in "
    caution = ", which overstates low rates. Try more than one choice."
    return Text.of([value, middle, ", or "]) + drop + caution
