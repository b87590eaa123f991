"""Open delimited text: find its encoding and its separator."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Collection, Generator
from contextlib import suppress
from functools import partial

import numpy as np

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note
from ttepe_lib.core.text import Remedy, Text
from ttepe_lib.readers import bulk
from ttepe_lib.readers.containers import File
from ttepe_lib.readers.header import Row, cut_short, find_header
from ttepe_lib.readers.rows import BATCH_ROWS, HEAD_ROWS, Batch, Document, Grid, open_rows
from ttepe_lib.readers.sheet import Opened, SizeLimit

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BLOCK = 1 << 20
_END, _LAST_LINES = 1 << 16, 12
_ENCODING_ADVICE = Text(
    "Save the file as UTF-8, or name its code page with encoding=, such as 'cp1251'.",
    Remedy("encoding"),
)


def text_document(
    file: File, encoding: str | None, limit: SizeLimit, notes: list[Note]
) -> Document:
    """A file of delimited text in any of the usual encodings."""
    start = file.start(_BLOCK)
    encoding = _checked(encoding) if encoding else _marked_encoding(start)
    sample = start.decode(encoding or "utf-8", errors="replace")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", sample[:4096])) > 8:
        raise InputError(f"{file.name} is not text. Save it as CSV, Excel, Stata or Parquet.")
    if len(start) == _BLOCK and not re.search("[\r\n]", sample):
        raise InputError(f"{file.name} has no line break in its first megabyte. Give a table.")
    if sample.lstrip()[:1] in ("<", "{"):
        raise InputError(f"{file.name} looks like HTML, XML or JSON. Save it as CSV.")
    encoding, ending = _verified_encoding(file, encoding, limit)
    sample = start.decode(encoding, errors="replace")
    lines = list(itertools.islice(io.StringIO(sample, newline=None), HEAD_ROWS))

    def grid(separator: str) -> Grid:
        said = f"Read {file.name} as {encoding} text, separated by {_SEPARATORS[separator]}."
        stream = partial(_batches, file, encoding, separator)
        head = _split(lines, separator)
        told = Note("file_format", said), *cut_short(head, _split(ending, separator), ending)
        is_unended = bool(ending) and not ending[-1].endswith("\n")
        return Grid(stream, head, "line", told, file, separator, None, lines, is_unended)

    grids = {separator: grid(separator) for separator in _SEPARATORS}

    def open(vocabulary: Collection[str]) -> Opened:
        chosen = max(grids.values(), key=lambda one: _merit(one, vocabulary))
        notes.append(chosen.notes[0])
        fast = None
        if len(start) >= bulk.SMALLEST_FILE and chosen.separator not in (None, " "):
            fast = bulk.BulkReader(partial(_text, file, encoding), str(chosen.separator))
        opened = open_rows(chosen.stream, "line", vocabulary, limit, notes, fast)
        return opened._replace(comma_separated=chosen.separator == ",", doubts=chosen.notes[1:])

    return Document(open, grids.values)


def _text(file: File, encoding: str, errors: str = "strict") -> io.TextIOWrapper:
    return io.TextIOWrapper(file.open(), encoding, errors)


def _split(lines: list[str], separator: str) -> list[Row]:
    """The rows of ``lines``, as far as the first field that is too long."""
    rows: list[Row] = []
    with suppress(csv.Error):
        rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    return rows


def _batches(file: File, encoding: str, separator: str) -> Generator[Batch, None, None]:
    with _text(file, encoding) as text:
        reader = csv.reader(text, delimiter=separator, skipinitialspace=True, strict=True)
        while True:
            first = reader.line_num + 1
            rows: list[Row] = []
            try:
                rows.extend(itertools.islice(reader, BATCH_ROWS))
            except csv.Error as error:
                first += sum(map(_lines, rows))
                text.seek(0)
                lines = list(itertools.islice(text, first - 1, reader.line_num))
                raise InputError(f"line {first}: {_fault(lines, separator, error)}") from None
            if not rows:
                return
            if reader.line_num - first + 1 == len(rows):
                yield first + np.arange(len(rows)), rows
            else:
                numbers = first + np.cumsum([0, *map(_lines, rows[:-1])])
                _refuse_swallowed_rows((numbers, rows), separator)
                yield numbers, rows


def _fault(lines: list[str], separator: str, error: csv.Error) -> str:
    """Why the row in ``lines`` cannot be read. Only its length stops a lenient reader too."""
    stray, most = "Look for a quotation mark without its partner", csv.field_size_limit()
    if _split(lines, separator):
        return f"the fields cannot be told apart ({error}). {stray}."
    if len(lines) == 1:
        return (
            f"a field is longer than the limit of {most:,} characters. Shorten it, or remove its "
            "column."
        )
    return (
        f"a quoted field runs on over {len(lines):,} lines, and past the limit of {most:,} "
        f"characters. {stray}; or, if the field is that long, shorten it or remove its column."
    )


def _lines(row: Row) -> int:
    return 1 + "".join(row).count("\n")


def _refuse_swallowed_rows(batch: Batch, separator: str) -> None:
    """Two stray quotation marks, such as ditto marks, make one field of all that lies between."""
    for number, row in zip(*batch, strict=True):
        for cell in row:
            row_long = "\n" in cell and 1 < len(row) <= cell.count(separator) + 1
            if row_long and separator != " " and re.search(rf"\d[{separator}]+(\d|\n)", cell):
                raise InputError(
                    f"line {number}: a quoted field runs on over lines that look like data. "
                    "Look for a quotation mark without its partner."
                )


def _checked(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError):
        raise InputError(
            f"encoding= is {encoding!r}. Give the name of one, such as 'utf-8' or 'cp1251'.",
            "encoding",
        ) from None
    return "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Digits and Latin letters in UTF-16 leave every second byte zero.
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset:400:2].count(0) > len(start[:400]) / 3:
            return encoding
    return None


def _verified_encoding(file: File, marked: str | None, limit: SizeLimit) -> tuple[str, list[str]]:
    """An encoding that the whole file obeys, and its last lines. The same pass counts them."""
    encoding, end = marked or "utf-8", ""
    with _text(file, encoding, errors="replace") as text:
        lines, bad_line, accents = 1, 0, False
        try:
            while block := text.read(_BLOCK):
                end = (end + block[-_END:])[-_END:]
                if not block.isascii():
                    accents = accents or not block.replace("\ufffd", "").isascii()
                    if not bad_line and "\ufffd" in block:
                        bad_line = lines + block.count("\n", 0, block.index("\ufffd"))
                lines += block.count("\n")
                limit.check(rows=lines - 2 * HEAD_ROWS)
        except UnicodeError:
            bad_line = lines
    ending = list(io.StringIO(end))[1:][-_LAST_LINES:]
    if not bad_line or _obeys(file, encoding):
        return encoding, ending
    # Other scripts come out of Windows-1252 as runs of accented letters.
    if marked or accents or not _obeys(file, "cp1252", unlikely=r"[^\0-\x7f\xa0]{4}"):
        raise InputError(f"line {bad_line}: the text is not valid {encoding}. " + _ENCODING_ADVICE)
    return "cp1252", ending


def _obeys(file: File, encoding: str, unlikely: str | None = None) -> bool:
    with _text(file, encoding) as text:
        try:
            blocks = iter(lambda: text.read(_BLOCK), "")
            return not any(unlikely and re.search(unlikely, block) for block in blocks)
        except UnicodeError:
            return False


def _merit(grid: Grid, vocabulary: Collection[str]) -> tuple[bool, int, float]:
    """How well a header stands out under a separator, with rows as wide as itself."""
    rows, spaced = grid.head, grid.separator == " "
    if not rows:
        return False, 0, 0
    top, (known, _) = find_header(rows, vocabulary)
    width, body = len(rows[top]), [row for row in rows[top + 1 :] if row]
    agree = sum(0 <= len(row) - width <= 1 for row in body) / max(len(body), 1)
    # Spaces also part the words of a title or a name, so they are the last resort.
    return width > 1 and (not spaced or agree > 0.5), known * (not spaced), agree
