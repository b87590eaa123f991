"""Turn the cells of a column into codes as they arrive, so that no text piles up."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.readers.dates import TIME_OF_DAY
from ttepe_lib.readers.sheet import MISSING, Column, Kind, clean

MOST_DIGITS = 18
"""In an identifier that 64 bits can hold as it is. Any other is hashed."""


class Encoder:
    """One column. Its codes do not depend on how the cells were cut into batches."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind
        self.codes: dict[Any, int] = defaultdict(itertools.count().__next__)
        self.batches: list[Array] = []

    def add(self, cells: list[Any]) -> None:
        self.batches.append(self.encode(cells))

    def add_digits(self, numbers: Array, lengths: Array) -> None:
        """As ``add``, for identifiers of digits alone that have been read as numbers."""
        self.batches.append(numbers + 10 ** lengths.astype(np.int64))

    def encode(self, cells: list[Any]) -> Array:
        if self.kind == "identifier":
            return np.fromiter(
                map(_identity, map(str.strip, map(str, cells))), np.int64, len(cells)
            )
        if self.kind == "date" and _may_have_times(cells):
            cells = list(map(_without_time, cells))
        return np.fromiter(map(self.codes.__getitem__, cells), np.int32, len(cells))

    def column(self) -> Column:
        return Column([clean(value) for value in self.codes], np.concatenate(self.batches))


def _identity(text: str) -> int:
    """A number for an identifier, and 0 for none. The leading 1 keeps 007 apart from 7."""
    if text.isdigit() and len(text) <= MOST_DIGITS and text.isascii():
        return int("1" + text)
    return 0 if text.casefold() in MISSING else hash(text)


def _may_have_times(cells: list[Any]) -> bool:
    try:
        return ":" in "".join(cells)
    except TypeError:
        return True


def _without_time(cell: Any) -> Any:
    return TIME_OF_DAY.sub("", cell) if isinstance(cell, str) and ":" in cell else cell
