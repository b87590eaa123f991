"""What a publisher's module is given, what it returns, and the steps that several share."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note
from ttepe_lib.core.text import Remedy, Text
from ttepe_lib.readers import header
from ttepe_lib.readers.encoder import Encoder
from ttepe_lib.readers.header import Row
from ttepe_lib.readers.layout import Request
from ttepe_lib.readers.names import distinct_names, find_name, is_unnamed, key
from ttepe_lib.readers.rows import BATCH_ROWS, Grid, refuse_unsaved
from ttepe_lib.readers.sheet import Column, Sheet, SizeLimit, clean, quoted

Numbered = Iterator[tuple[int, Row]]

_TITLE_ROWS = 15
_PROSE = re.compile(r"[^\W\d]{2}(.* |:$)|^[*#†‡©`]")


@dataclass(frozen=True)
class Export:
    """A publisher's figures with a row for each cell, under the publisher's own names."""

    sheet: Sheet
    roles: Mapping[str, str]
    """For a name: an axis, ``cases``, ``population``, ``rate`` or ``ignore``. The others may be
    strata. Figures are ``cases`` here even in a file that may turn out to be the population."""
    measure: str | None = None
    """One of a table's measures, or ``population``; ``None`` if the file does not say."""
    title: str = ""
    per: float | None = None
    """The number of people that the rate is for."""


@dataclass(frozen=True)
class Download:
    """A recognised file, and what the caller asked of it."""

    grid: Grid
    request: Request
    limit: SizeLimit
    notes: list[Note]
    vouched: bool
    """Whether the caller named the format, and so answers for a file that has been edited."""

    def rows(self, after: int = -1) -> Numbered:
        """The filled rows below the one at position ``after``, each with its number."""
        position = 0
        with closing(self.grid.stream()) as batches:
            for numbers, rows in batches:
                for number, row in zip(numbers.tolist(), rows, strict=True):
                    if position > after and header.is_filled(row):
                        yield number, row
                    position += 1

    def title(self, top: int) -> str:
        """The text above the row at position ``top``, which is noted."""
        text = " ".join(str(c) for row in self.grid.head[:top] for c in header.filled_cells(row))
        if text:
            self.notes.append(Note("text_skipped", f"Above the table: {quoted(text)}."))
        return text

    def place(self, number: int) -> str:
        labels = self.grid.labels
        return f"{self.grid.unit} {number if labels is None else labels[number]}"

    def table(self, top: int, names: Row | None = None, rows: Numbered | None = None) -> Sheet:
        """The rows below the header at position ``top``, as far as any footnotes.

        A program wrote them, so a row of another length has been damaged.
        """
        cells = [clean(cell) for cell in (self.grid.head[top] if names is None else names)]
        heads, width = distinct_names(cells), len(cells)
        needed = max((at + 1 for at, cell in enumerate(cells) if cell != ""), default=width)
        self.limit.check(columns=width)
        encoders = [Encoder("value") for _ in heads]
        numbers: list[int] = []
        batch: list[Row] = []

        def flush() -> None:
            self.limit.check(rows=len(numbers))
            for name, encoder, column in zip(
                heads, encoders, zip(*batch, strict=True), strict=False
            ):
                if self.grid.part and not is_unnamed(name):
                    refuse_unsaved(list(column), numbers[-len(batch) :], name)
                encoder.add(list(column))
            batch.clear()

        for number, row in self._above_footnotes(rows or self.rows(top), width):
            is_short = len(row) < needed and self.grid.unit == "line"
            if is_short or header.is_filled(row[width:]):
                raise InputError(
                    f"{self.place(number)}: {quoted(header.row_text(row))} has {len(row)} fields, "
                    f"and the other rows have {width}. The file is cut short or was changed: "
                    "download it again."
                )
            numbers.append(number)
            batch.append([*row[:width], *[""] * (width - len(row))])
            if len(batch) == BATCH_ROWS:
                flush()
        if not numbers:
            raise InputError("No data follows the header. Download the file again.")
        flush()
        columns = {name: one.column() for name, one in zip(heads, encoders, strict=True)}
        kept = {k: c for k, c in columns.items() if not is_unnamed(k) or any(map(str, c.values))}
        sheet = Sheet(kept or columns, lambda position: self.place(numbers[position]))
        for name in sheet.columns:
            # Rows are compared by their codes, so padding must not make two labels of one.
            sheet = sheet.relabelled(name, clean)
        return sheet

    def _above_footnotes(self, rows: Numbered, width: int) -> Numbered:
        first: Row | None = None
        foot: list[tuple[int, Row]] = []
        for number, row in rows:
            first = first or row
            is_odd = len(row) != width or not header.is_filled(row[1:])
            cells = header.filled_cells(row) if is_odd else []
            is_prose = bool(cells) and _PROSE.search(str(cells[0]))
            if is_prose and (len(cells) == 1 or header.is_note(row, first, width, after_gap=True)):
                foot.append((number, row))
            elif foot:
                raise InputError(
                    f"{self.place(foot[0][0])}: {quoted(header.row_text(foot[0][1]))} is not data, "
                    "and more rows follow it. Give the file as it was downloaded."
                )
            else:
                yield number, row
        if foot:
            text = quoted(" ".join(header.row_text(row) for _, row in foot))
            said = f"Footnotes, from {self.place(foot[0][0])}: {text}."
            self.notes.append(Note("text_skipped", said))

    def picked(self, name: str) -> tuple[Any, ...] | None:
        """The values that ``where=`` asks for in the column ``name``."""
        where = self.request.where
        return next((where[own] for own in where if find_name(own, [name]) is not None), None)

    def require_whole(self, is_whole: bool, sign: str, format: str) -> None:
        """Refuse a file that shows a ``sign`` of being cut short, unless the caller vouches."""
        if not is_whole and not self.vouched:
            raise InputError(
                f"The file looks cut short: {sign}. Download it again; or, if you removed that "
                "part on purpose, say so with " + Text.of([Remedy("format", format)]) + ".",
                code="cut_short",
            )

    def require_crossed(self, sheet: Sheet, names: Collection[str], format: str) -> None:
        """For publishers who write a row for every combination of ``names``."""
        uneven = [n for n in names if np.ptp(np.bincount(sheet.columns[n].codes))]
        sign = f"some values of {next(iter(uneven), '')!r} have fewer rows than others"
        self.require_whole(not uneven, sign, format)


def header_at(grid: Grid, is_header: Callable[[set[str]], Any]) -> int | None:
    """The position of the first row whose keys make it the header."""
    for position, row in enumerate(grid.head[:_TITLE_ROWS]):
        if len(row) > 1 and is_header({key(cell) for cell in row[:200]}):
            return position
    return None


def named(sheet: Sheet, **patterns: str) -> dict[str, str]:
    """For each role, the first column whose key matches its pattern; ``ignore`` takes them all."""
    roles: dict[str, str] = {}
    for role, pattern in patterns.items():
        names = [n for n in sheet.columns if n not in roles and re.fullmatch(pattern, key(n))]
        roles |= dict.fromkeys(names if role == "ignore" else names[:1], role)
    return roles


def unpivot(
    sheet: Sheet, figures: Mapping[str, Sequence[str]], labels: Mapping[str, Sequence[Any]]
) -> Sheet:
    """A row for each heading. ``figures`` lists the headings that make up each new column of
    figures, and ``labels`` gives what those headings say."""
    first = next(iter(figures.values()))
    row, across = np.divmod(np.arange(len(sheet) * len(first)), len(first))
    spread = {name for names in figures.values() for name in names}
    columns = {
        k: Column(c.values, c.codes[row]) for k, c in sheet.columns.items() if k not in spread
    }
    for name, values in labels.items():
        distinct = list(dict.fromkeys(values))
        columns[name] = Column(distinct, np.array([distinct.index(v) for v in values])[across])
    for name, headings in figures.items():
        parts = [sheet.columns[heading] for heading in headings]
        offsets = np.cumsum([0, *(len(part.values) for part in parts[:-1])])
        codes = np.column_stack([part.codes for part in parts]) + offsets
        columns[name] = Column([value for part in parts for value in part.values], codes.ravel())
    return Sheet(columns, lambda i: f"{sheet.place(int(row[i]))}, column {first[across[i]]!r}")
