"""Load the columns of a file whose rows belong to people."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import require_choice
from ttepe_lib.core.notes import Note
from ttepe_lib.core.types import Array
from ttepe_lib.readers.dates import DATE_NUMBERS, read_dates
from ttepe_lib.readers.names import Naming, describe
from ttepe_lib.readers.numbers import to_number
from ttepe_lib.readers.sheet import Kind, Opened, Sheet, SizeLimit, is_missing, stratum_values

LIMIT = SizeLimit(rows=100_000_000, gigabytes=20)


@dataclass(frozen=True)
class DateOptions:
    dayfirst: bool | None
    date_numbers: str | None

    def __post_init__(self) -> None:
        require_choice(self.dayfirst, (None, True, False), "dayfirst=")
        require_choice(self.date_numbers, (None, *DATE_NUMBERS), "date_numbers=")

    def read(self, sheet: Sheet, notes: list[Note], rows: Array | None = None) -> dict[str, Array]:
        """Every column of dates that ``sheet`` has."""
        names = [name for name in sheet.columns if name.endswith("_date")]
        names.sort(key=lambda name: name != "birth_date")
        return read_dates(sheet, names, self.dayfirst, self.date_numbers, notes, rows)


def load(
    opened: Opened, found: Mapping[str, int], notes: list[Note], id_kind: Kind = "value"
) -> Sheet:
    """The columns at the positions ``found``, under the names of their roles."""
    notes += describe(found, opened.names, ignored_names(opened, found))
    kinds: dict[int, Kind] = {
        at: "date" if role.endswith("_date") else id_kind if role == "id" else "value"
        for role, at in found.items()
    }
    loaded, place = opened.load(kinds)
    rows = Sheet({role: loaded[at] for role, at in found.items()}, place)
    notes.append(Note("extent", f"Rows read: {len(rows):,}."))
    return rows


def ignored_names(opened: Opened, found: Mapping[str, int]) -> list[str]:
    return [name for at, name in enumerate(opened.names) if at not in found.values()]


def strata_of(rows: Sheet, naming: Naming) -> dict[str, Any]:
    groups = {name: stratum_values(rows, name) for name in naming.by}
    return {name: pd.Categorical(list(group.values))[group.codes] for name, group in groups.items()}


def numbers(rows: Sheet, name: str, limits: Sequence[float], advice: str, mark: str = ".") -> Array:
    """A column as numbers within inclusive ``limits``, with NaN where it is empty."""
    values = rows.columns[name].map(lambda value: to_number(value, mark), float)
    sound = (values >= limits[0]) & (values <= limits[1])
    rows.refuse(~sound & ~rows.columns[name].map(is_missing), name, advice)
    return np.asarray(values)


def day_of(year: Array, month: Array | int = 1, day: Array | int = 1) -> Array:
    """Dates from whole numbers, with ``NaT`` where ``year`` is NaN."""
    months = np.nan_to_num((year - 1970) * 12 + month - 1).astype(np.int64)
    days = months.astype("datetime64[M]").astype("datetime64[D]") + (np.int64(1) * day - 1).astype(
        int
    )
    return np.where(np.isnan(year), np.datetime64("NaT", "D"), days)
