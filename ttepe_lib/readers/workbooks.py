"""Open one sheet of an Excel workbook."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np

from ttepe_lib.core.checks import Place
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note
from ttepe_lib.readers.containers import ZIP, File, reading
from ttepe_lib.readers.header import Row, find_header, is_filled
from ttepe_lib.readers.rows import BATCH_ROWS, Batch, Document, Grid, first_rows, open_rows
from ttepe_lib.readers.sheet import Column, Kind, Opened, SizeLimit, Unsaved, choose_part, listed

_UNPACKED_GIGABYTES = 2
_DAYS_FROM_1900_TO_1904 = 1462
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


class _Book(NamedTuple):
    sheets: dict[str, Callable[[], Iterable[Iterable[Any]]]]
    counts_from_1904: bool


def workbook_document(
    file: File, sheet: str | None, limit: SizeLimit, notes: list[Note]
) -> Document:
    """``sheet``, or else the only sheet that holds a table."""
    with _book(file) as book:
        names, shift = list(book.sheets), _DAYS_FROM_1900_TO_1904 * book.counts_from_1904
    if not names:
        raise InputError(
            f"{file.name} has no sheet that can be read. If it was saved as a 'Strict Open XML "
            "Spreadsheet', save it again as an ordinary Excel workbook, or as CSV."
        )

    def grid(name: str) -> Grid:
        others = [other for other in names if other != name]
        rest = f", and not {listed(others)}" if others else ""
        note = Note("file_format", f"Read the sheet {name!r} of {file.name}{rest}.")
        stream = partial(_batches, file, name)
        return Grid(stream, first_rows(stream)[1], "row", (note,), file, part=name)

    wanted = names if sheet is None else [choose_part(file.name, "sheets", names, sheet)]
    grids = {name: grid(name) for name in wanted}

    def open(vocabulary: Collection[str]) -> Opened:
        filled = [name for name, one in grids.items() if any(map(is_filled, one.head))]
        tables = [name for name in filled if _has_header(grids[name].head, vocabulary)] or filled
        chosen = grids[choose_part(file.name, "tables on the sheets", tables or wanted[:1], None)]
        notes.extend(chosen.notes)
        opened = open_rows(chosen.stream, "row", vocabulary, limit, notes)

        def load(kinds: Mapping[int, Kind]) -> tuple[dict[int, Column], Place]:
            columns, place = opened.load(kinds)
            return {at: replace(one, excel_shift=shift) for at, one in columns.items()}, place

        return opened._replace(load=load)

    return Document(open, grids.values)


def sheet_names(file: File) -> list[str]:
    with _book(file) as book:
        return list(book.sheets)


def _has_header(rows: list[Row], vocabulary: Collection[str]) -> bool:
    known, across = find_header(rows, vocabulary)[1]
    return known >= 2 or across >= 2


def _batches(file: File, sheet: str) -> Generator[Batch, None, None]:
    with _book(file) as book:
        source = iter(book.sheets[sheet]())
        for first in itertools.count(1, BATCH_ROWS):
            with _quietly(file):
                rows = [_row(cells) for cells in itertools.islice(source, BATCH_ROWS)]
            if not rows:
                return
            yield first + np.arange(len(rows)), rows


def _row(cells: Iterable[Any]) -> Row:
    row = [_cell(cell) for cell in cells]
    while row and row[-1] == "":
        row.pop()
    return row


def _cell(value: Any) -> Any:
    if isinstance(value, datetime.datetime):
        return value.date()
    # True would otherwise pass for the number 1.
    return "" if value is None else str(value) if isinstance(value, bool) else value


@contextmanager
def _quietly(file: File) -> Iterator[None]:
    with reading(file.name, "an Excel workbook"), warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops; only the values matter here.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        yield


@contextmanager
def _book(file: File) -> Iterator[_Book]:
    with ExitStack() as stack:
        stream = stack.enter_context(file.seekable())
        with _quietly(file):
            is_modern = file.start().startswith(ZIP)
            book = _modern(stream, stack) if is_modern else _legacy(stream)
        yield book


def _modern(stream: IO[bytes], stack: ExitStack) -> _Book:
    import openpyxl

    archive = zipfile.ZipFile(stream)
    size = sum(member.file_size for member in archive.infolist())
    SizeLimit(rows=0, gigabytes=_UNPACKED_GIGABYTES).check(size=size)

    def load(values: bool) -> Any:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=values)
        for sheet in stack.enter_context(closing(book)).worksheets:
            # Some programs record too small an extent, which would cut the table short.
            sheet.reset_dimensions()
        return book

    def rows(sheet: Any) -> Iterator[Iterable[Any]]:
        if not _has_formulas(archive):
            yield from (cells[: _extent(cells)] for cells in sheet.iter_rows(values_only=True))
            return
        typed = load(values=False)[sheet.title].iter_rows(values_only=True)
        for saved, formulas in zip(sheet.iter_rows(), typed, strict=True):
            yield map(_saved_value, saved, formulas[: _extent(formulas)])

    book = load(values=True)
    return _Book({s.title: partial(rows, s) for s in book.worksheets}, book.epoch.year == 1904)


def _extent(values: Sequence[Any]) -> int:
    """How far a row's values reach. A formatted cell can add thousands of empty ones."""
    filled = (end for end, value in enumerate(values, 1) if value is not None)
    return max(itertools.islice(filled, len(values) - values.count(None)), default=0)


def _saved_value(saved: Any, typed: Any) -> Any:
    # A formula that gave empty text is saved with the type of text.
    if saved.value is None and typed is not None and saved.data_type not in ("s", "str"):
        return Unsaved()
    return saved.value


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    """A quick look, which spares most workbooks a second parsing."""
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            with archive.open(name) as part:
                block = b""
                while len(block := block[-16:] + part.read(1 << 20)) > 16:
                    if _FORMULA.search(block):
                        return True
    return False


def _legacy(stream: IO[bytes]) -> _Book:
    import xlrd

    # It would print its remarks on the file among the results.
    book = xlrd.open_workbook(file_contents=stream.read(), logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterable[Iterable[Any]]:
        return (map(value, row) for row in sheet.get_rows())

    return _Book({s.name: partial(rows, s) for s in book.sheets()}, book.datemode == 1)
