"""Load a stream of rows, from text or a workbook, a batch at a time."""

import itertools
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ttepe_lib.core.checks import Place
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note
from ttepe_lib.core.types import Array
from ttepe_lib.readers import header
from ttepe_lib.readers.containers import File
from ttepe_lib.readers.encoder import Encoder
from ttepe_lib.readers.header import Row
from ttepe_lib.readers.names import distinct_names
from ttepe_lib.readers.sheet import Column, Kind, Opened, SizeLimit, Unsaved, clean, quoted

Batch = tuple[Array, list[Row]]
"""The number in the file of each row, and the rows."""
Stream = Callable[[], Generator[Batch, None, None]]

BATCH_ROWS = 500
"""Few enough to stay in the processor's cache while each column is picked out."""
HEAD_ROWS = 200
"""The header must lie within this many rows of the top, and notes as near to the foot."""


class Grid(NamedTuple):
    """One way to cut a source into rows of cells, with no header found yet."""

    stream: Stream
    head: list[Row]
    """Its first rows."""
    unit: str
    """What its rows are called in messages."""
    notes: tuple[Note, ...] = ()
    """How it was read, should it be the one that is used."""
    file: File | None = None
    separator: str | None = None
    part: str | None = None
    """The name of its sheet."""
    lines: Sequence[str] = ()
    """The first lines of text, as they are written."""
    is_unended: bool = False
    """Whether its last line has no line end."""
    labels: Any = None
    """A DataFrame's index, by which its rows go."""


class Document(NamedTuple):
    """A source of known kind. A publisher's format reads a grid; any other file is opened."""

    open: Callable[[Collection[str]], Opened]
    """Finds the header, given the keys of the names that mark one."""
    grids: Callable[[], Iterable[Grid]]


class Body(NamedTuple):
    """Rows of data that were read in bulk, with their numbers, and the rows that remain."""

    encoders: dict[int, Encoder]
    origins: list[Array]
    rest: Batch


Bulk = Callable[[int, int, Mapping[int, Kind], Callable[[Row], bool]], Body | None]
"""Takes the first line, the width, the columns and a test for a row that cannot be a note."""


def first_rows(stream: Stream) -> Batch:
    with closing(stream()) as batches:
        numbers, rows = next(batches, (np.array([], int), []))
    return numbers[:HEAD_ROWS], rows[:HEAD_ROWS]


def open_rows(
    stream: Stream,
    unit: str,
    vocabulary: Collection[str],
    limit: SizeLimit,
    notes: list[Note],
    bulk: Bulk | None = None,
) -> Opened:
    """Find the header of ``stream``. ``unit`` is what its rows are called in messages."""
    numbers, rows = first_rows(stream)
    if not any(map(header.is_filled, rows)):
        raise InputError("The file is empty. Give one with a header and rows of data.")
    top, _ = header.find_header(rows, vocabulary)
    limit.check(columns=len(rows[top]))
    body = [row for row in rows[top + 1 :] if header.is_filled(row)]
    if not body:
        raise InputError(
            f"{unit} {numbers[top]}: no data follows {quoted(header.row_text(rows[top]))}. Give "
            "a header, and then at least one row."
        )
    above = [(n, r) for n, r in zip(numbers, rows[:top], strict=False) if header.is_filled(r)]
    for number, row in above:
        text = quoted(header.row_text(row))
        if header.looks_like_data(row, body[0]):
            raise InputError(
                f"{unit} {number}: {text} looks like data, but lies above the header in {unit} "
                f"{numbers[top]}. Put the header first, and keep one table in a file."
            )
        notes.append(Note("text_skipped", f"Skipped {unit} {number}, above the header: {text}."))
    cells = list(map(clean, rows[top]))
    if unit == "line" and _has_row_names(len(cells), body):
        cells.insert(0, "")
        notes.append(
            Note(
                "row_names",
                "The header is one field short, so the first field was taken as a row name.",
            )
        )
    # Cells of a workbook cannot slip sideways, so a column with no heading is only unnamed.
    width = max(map(len, [cells, *body])) if unit == "row" else len(cells)
    limit.check(columns=width)
    names = distinct_names(cells + [""] * (width - len(cells)))

    def is_data(row: Row) -> bool:
        return header.is_filled(row) and not header.is_note(row, body[0], width, after_gap=True)

    def load(wanted: Mapping[int, Kind]) -> tuple[dict[int, Column], Place]:
        encoders = {position: Encoder(kind) for position, kind in wanted.items()}
        origins: list[Array] = []
        with closing(stream()) as batches:
            rest: Iterable[Batch] = batches
            read = bulk(int(numbers[top + 1]), width, wanted, is_data) if bulk else None
            if read and sum(map(len, [*read.origins, read.rest[0]])) <= limit.rows:
                encoders, origins, rest = read.encoders, read.origins, [read.rest]
            count, short = sum(map(len, origins)), 0
            for lines, batch in _data(rest, numbers[top], body[0], width, unit, notes):
                limit.check(rows=(count := count + len(batch)))
                short += _square_up(batch, lines, width, unit)
                origins.append(lines.astype(np.int32))
                for position, encoder in encoders.items():
                    cells = list(map(itemgetter(position), batch))
                    if unit == "row" and encoder.kind != "spare":
                        refuse_unsaved(cells, lines, names[position])
                    encoder.add(cells)
        if not count:
            raise InputError(f"No data follows the header in {unit} {numbers[top]}. Add some.")
        if short and unit == "line":
            notes.append(
                Note(
                    "short_lines",
                    f"Lines that end early, whose last fields were read as empty: {short:,}.",
                )
            )
        origin = np.concatenate(origins)
        columns = {position: encoders.pop(position).column() for position in wanted}
        return columns, lambda position: f"{unit} {origin[position]}"

    return Opened(names, load, title=" ".join(header.row_text(row) for _, row in above))


def refuse_unsaved(cells: list[Any], numbers: Iterable[int], name: str) -> None:
    for cell, number in zip(cells, numbers, strict=True):
        if isinstance(cell, Unsaved):
            raise InputError(
                f"row {number}: {name} is {cell}. Open the workbook in a spreadsheet program and "
                "save it, which works the formulas out."
            )


def _data(
    batches: Iterable[Batch],
    header_number: int,
    first: Row,
    width: int,
    unit: str,
    notes: list[Note],
) -> Iterator[Batch]:
    """The filled rows below the header. The last few are held back, in case they are notes."""
    held_numbers: Array = np.array([], int)
    held: list[Row] = []
    for numbers, rows in batches:
        keep = header.which_filled(rows) & (numbers > header_number)
        held_numbers = np.concatenate([held_numbers, numbers[keep]])
        held += rows if keep.all() else itertools.compress(rows, keep)
        if len(held) > HEAD_ROWS:
            yield held_numbers[:-HEAD_ROWS], held[:-HEAD_ROWS]
            held_numbers, held = held_numbers[-HEAD_ROWS:], held[-HEAD_ROWS:]
    gaps = np.diff(held_numbers, prepend=held_numbers[:1]) > 1
    end = len(held)
    while end and header.is_note(held[end - 1], first, width, after_gap=True):
        end -= 1
    # Prose is certain only once a gap or a clear note has closed the table.
    while end < len(held) and not header.is_note(held[end], first, width, bool(gaps[end])):
        end += 1
    for number, row in zip(held_numbers[end:], held[end:], strict=True):
        notes.append(
            Note(
                "text_skipped",
                f"Skipped {unit} {number}, below the data: {quoted(header.row_text(row))}.",
            )
        )
    if end:
        yield held_numbers[:end], held[:end]


def _square_up(rows: list[Row], numbers: Array, width: int, unit: str) -> int:
    """Pad short rows in place and count them; refuse a value beyond the last column."""
    lengths = np.fromiter(map(len, rows), int, len(rows))
    for position in np.flatnonzero(lengths != width):
        row = rows[position]
        if header.is_filled(row[width:]):
            raise InputError(
                f"{unit} {numbers[position]}: {quoted(header.row_text(row))} has {len(row)} "
                f"fields, and the header has {width}. Put quotes round a value that holds the "
                "separator, or name every column."
            )
        rows[position] = [*row, *[""] * (width - len(row))]
    return int(np.count_nonzero(lengths < width))


def _has_row_names(width: int, body: Sequence[Row]) -> bool:
    """R's write.table() numbers the rows, and gives that column no field in the header."""
    if not all(len(row) == width + 1 and row[0].isdecimal() for row in body):
        return False
    numbers = [row[0] for row in body]
    distinct = len(set(numbers)) == len(numbers) and "0" not in numbers
    return distinct and any(row[-1].strip() for row in body)
