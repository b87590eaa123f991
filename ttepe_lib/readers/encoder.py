"""Turn the cells of a column into codes as they arrive, so that no text piles up."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.readers.dates import TIME_OF_DAY
from ttepe_lib.readers.sheet import MISSING, Column, Kind, clean, is_missing


class Encoder:
    """One column. Its codes do not depend on how the cells were cut into batches."""

    def __init__(self, kind: Kind) -> None:
        self.kind = kind
        self.codes: dict[Any, int] = defaultdict(itertools.count().__next__)
        self.batches: list[Array] = []

    def add(self, cells: list[Any]) -> None:
        self.batches.append(self.encode(cells))

    def encode(self, cells: list[Any]) -> Array:
        if self.kind == "identifier":
            texts = list(map(str.strip, map(str, cells)))
            hashes = np.fromiter(map(hash, texts), np.int64, len(cells))
            if not MISSING.isdisjoint(map(str.casefold, texts)):
                hashes[list(map(is_missing, texts))] = 0
            return hashes
        if self.kind == "date" and _may_have_times(cells):
            cells = list(map(_without_time, cells))
        return np.fromiter(map(self.codes.__getitem__, cells), np.int32, len(cells))

    def column(self) -> Column:
        return Column([clean(value) for value in self.codes], np.concatenate(self.batches))


def _may_have_times(cells: list[Any]) -> bool:
    try:
        return ":" in "".join(cells)
    except TypeError:
        return True


def _without_time(cell: Any) -> Any:
    return TIME_OF_DAY.sub("", cell) if isinstance(cell, str) and ":" in cell else cell
