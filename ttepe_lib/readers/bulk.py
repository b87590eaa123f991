"""Read the body of a large text file with Arrow, where that is sure to change nothing.

A body is regular if each line is empty, or is one row as wide as the header. Anything else is left
to the careful reader in ``rows.py``, which starts again from the top. That reader also takes the
header and the foot of every file, and words every note and error.
"""

import csv
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.readers.encoder import Encoder
from ttepe_lib.readers.header import Row, is_filled
from ttepe_lib.readers.rows import HEAD_ROWS, Batch, Body
from ttepe_lib.readers.sheet import Kind

SMALLEST_FILE = 1 << 20
"""In bytes. Below this, there is no time to be saved."""
BLOCK = 1 << 23
"""Characters to hold at once."""

_CACHED = 1 << 18
"""Bytes for Arrow to parse at once, which is quickest if they stay in the processor's cache."""
_MOST_DIGITS = 18
"""In an identifier that 64 bits can hold."""
_WHITESPACE = "".join(filter(str.isspace, map(chr, range(0x3001))))
_TIMESTAMP = r"^(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?Z?|[^:]{0,10})$"


class _Irregular(Exception):
    """Arrow and the careful reader might not agree."""


@dataclass(frozen=True)
class BulkReader:
    open: Callable[[], IO[str]]
    separator: str

    def __call__(
        self, first: int, width: int, wanted: Mapping[int, Kind], is_data: Callable[[Row], bool]
    ) -> Body | None:
        """The lines from number ``first`` on, or ``None`` if they are not regular."""
        try:
            import pyarrow.compute
            import pyarrow.csv
        except ImportError:
            return None
        columns = {position: _Cells(kind) for position, kind in wanted.items()}
        origins: list[Array] = []
        foot: list[Row] = []
        try:
            with self.open() as text:
                for block, is_last in _blocks(text, first):
                    if is_last:
                        block, foot = self._cut_foot(block, is_data)
                    if block:
                        table = self._parse(block, width, list(wanted))
                        filled = self._filled(table, block)
                        origins.append(first + np.flatnonzero(filled).astype(np.int32))
                        first += len(filled)
                        table = table if filled.all() else table.filter(filled)
                        for position in wanted if filled.any() else ():
                            columns[position].add(table[str(position)].combine_chunks())
            encoders = {position: columns.pop(position).finished() for position in wanted}
        except (_Irregular, csv.Error, UnicodeError, pyarrow.ArrowInvalid):
            return None
        finally:
            pyarrow.default_memory_pool().release_unused()
        rest: Batch = first + np.arange(len(foot)), foot
        return Body(encoders, origins, rest)

    def _row(self, line: str) -> Row:
        (row,) = csv.reader([line], delimiter=self.separator, skipinitialspace=True, strict=True)
        return row

    def _cut_foot(self, block: str, is_data: Callable[[Row], bool]) -> tuple[str, list[Row]]:
        """Part the last row that is surely data, and all below it, from the lines above."""
        foot: list[Row] = []
        end = len(block)
        while end and len(foot) < HEAD_ROWS:
            start = block.rfind("\n", 0, end - 1) + 1
            foot.insert(0, self._row(block[start:end]))
            if is_data(foot[0]):
                return block[:start], foot
            end = start
        raise _Irregular

    def _parse(self, block: str, width: int, positions: list[int]) -> Any:
        """A table of text with a row for each line, empty or not."""
        import pyarrow as pa

        data = block.encode()
        # Arrow would drop a byte order mark, and take a field of any length.
        if not positions or block.startswith("\ufeff") or _has_long_line(block):
            raise _Irregular
        if '"' in block and not _all_match(pa.array([data]), self._regular_quotes):
            raise _Irregular
        names, chosen = list(map(str, range(width))), list(map(str, positions))
        table = pa.csv.read_csv(
            pa.py_buffer(data),
            pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=_CACHED),
            pa.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
            pa.csv.ConvertOptions(
                include_columns=chosen,
                column_types=dict.fromkeys(chosen, pa.string()),
                check_utf8=False,
            ),
        )
        if " " not in block:
            return table
        return pa.table([pa.compute.ascii_ltrim(cells, " ") for cells in table.columns], chosen)

    @property
    def _regular_quotes(self) -> str:
        """A quoted field fills its place, ends on its line, and does not start with a space."""
        mark = rf"\x{ord(self.separator):02x}"
        field = rf'("(([^" \n]|"")([^"\n]|"")*)?"| *([^" \n{mark}][^\n{mark}]*)?)'
        return rf"\A({field}[\n{mark}])*\z"

    def _filled(self, table: Any, block: str) -> Array:
        """Which lines hold anything. One whose chosen fields are blank is looked at whole."""
        import pyarrow.compute as pc

        filled = np.zeros(len(table), bool)
        for cells in table.columns:
            filled |= pc.binary_length(pc.utf8_ltrim(cells, _WHITESPACE)).to_numpy() > 0
            if filled.all():
                return filled
        lines = block.split("\n")
        for at in np.flatnonzero(~filled).tolist():
            filled[at] = bool(lines[at]) and is_filled(self._row(lines[at]))
        return filled


def _blocks(text: IO[str], first: int) -> Iterator[tuple[str, bool]]:
    """Whole lines from number ``first`` on, and whether they are the last. No block is a stub."""
    for _ in itertools.islice(text, first - 1):
        pass
    block = text.read(BLOCK) + text.readline()
    while len(following := text.read(BLOCK) + text.readline()) > BLOCK:
        yield block, False
        block = following
    yield block + following, True


def _has_long_line(block: str) -> bool:
    """True if a field may be over the limit of the csv module."""
    half = csv.field_size_limit() // 2
    return any(block.find("\n", at, at + half) < 0 for at in range(0, len(block), half))


def _all_match(cells: Any, pattern: str) -> bool:
    import pyarrow.compute as pc

    return bool(pc.all(pc.match_substring_regex(cells, pattern)).as_py())


class _Identifiers(Encoder):
    """Digits are their own code, which Arrow can work out. A 1 in front keeps 007 apart from 7."""

    def encode(self, cells: list[Any]) -> Array:
        codes, texts = super().encode(cells), list(map(str.strip, cells))
        for at in itertools.compress(itertools.count(), map(str.isdigit, texts)):
            if len(texts[at]) <= _MOST_DIGITS and texts[at].isascii():
                codes[at] = int("1" + texts[at])
        return codes


class _Cells:
    """One column, a block at a time. A value passes through Python once, however often it comes."""

    def __init__(self, kind: Kind) -> None:
        self.encoder = _Identifiers(kind) if kind == "identifier" else Encoder(kind)
        self.values: list[Any] = []
        self.codes: list[Array] = []

    def add(self, cells: Any) -> None:
        import pyarrow.compute as pc

        lengths = pc.binary_length(cells).to_numpy()
        if self.encoder.kind == "identifier":
            if lengths.max() <= _MOST_DIGITS and pc.all(pc.ascii_is_decimal(cells)).as_py():
                numbers = cells.cast("int64").to_numpy()
                self.encoder.batches.append(numbers + 10 ** lengths.astype(np.int64))
            else:
                self.encoder.add(_texts(cells))
            return
        # Times of day would make nearly every value distinct.
        if self.encoder.kind == "date" and lengths.max() > 10 and _all_match(cells, _TIMESTAMP):
            cells = pc.utf8_slice_codeunits(cells, 0, 10)
        coded = cells.dictionary_encode()
        self.codes.append(coded.indices.to_numpy() + sum(map(len, self.values)))
        self.values.append(coded.dictionary.cast("large_string"))

    def finished(self) -> Encoder:
        import pyarrow as pa

        if self.values:
            coded = pa.concat_arrays(self.values).dictionary_encode()
            codes = self.encoder.encode(_texts(coded.dictionary))[coded.indices.to_numpy()]
            self.encoder.batches += [codes[block] for block in self.codes]
        return self.encoder


def _texts(cells: Any) -> list[str]:
    """Several times as fast as ``to_pylist`` in older releases of Arrow."""
    return cells.to_numpy(zero_copy_only=False).tolist()
