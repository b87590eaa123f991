"""Read rates or counts by year alone, as agencies publish them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import within
from ttepe_lib.core.notes import Note
from ttepe_lib.core.screening import require_years
from ttepe_lib.core.text import Remedy, show, spans
from ttepe_lib.core.types import Limits
from ttepe_lib.readers.labels import parse_group
from ttepe_lib.readers.names import REGISTRY, TABLE, Naming, key, role_of
from ttepe_lib.readers.numbers import decimal_mark, refuse_absurd, to_number
from ttepe_lib.readers.sheet import Sheet, SizeLimit, listed, quoted
from ttepe_lib.readers.sources import open_source

_NAMES = {
    "year": TABLE["year"],
    "month": ("month quarter week",),
    "rate": (
        "rate rates asr age_standardised_rate age_standardized_rate standardised_rate "
        "standardized_rate age_adjusted_rate incidence incidence_rate crude_rate",
    ),
    "se": ("se standard_error std_error",),
    "cases": (*TABLE["cases"], "entries"),
    "population": TABLE["population"],
    "deaths": ("deaths death_rate mortality mortality_rate",),
}
_DEATHS = re.compile("death|mortalit")
_LIMIT = SizeLimit(rows=100_000, gigabytes=0.1)
OPTIONS = frozenset({"columns", "encoding", "sheet", "decimal", "measure"})


@dataclass(frozen=True, eq=False)
class Series:
    """Frames by year, with the column ``rate`` or ``cases``, as ``rates.trend`` takes them."""

    frame: pd.DataFrame
    deaths: pd.DataFrame | None
    notes: tuple[Note, ...]

    def select(self, years: Limits) -> "Series":
        return replace(self, frame=self.frame[within(self.frame.index.to_numpy(), years, "years")])


def holds_series(source: Any, options: Mapping[str, Any]) -> bool:
    """Whether the header has a year, and no sign of ages, cohorts or people."""
    try:
        names = _open(source, options, []).names
    except InputError:
        return False
    roles = _roles(names, options.get("columns"))
    aged = (
        role in ("age", "birth_year")
        or (
            role is None
            and bool(
                role_of(name, TABLE) in ("age", "birth_year")
                or role_of(name, REGISTRY)
                or parse_group(name)
                or re.search(r"\d|(?<![a-z])ages?(?![a-z])", name.lower())
            )
        )
        for name, role in zip(names, roles, strict=True)
    )
    if "year" not in roles or not {"rate", "cases", "deaths"} & {*roles} or any(aged):
        return False
    if None not in roles:
        return True
    # Where years repeat, an unknown column may hold the ages, which only the rows can show.
    try:
        read_series(source, **{name: options[name] for name in OPTIONS & options.keys()})
    except InputError as error:
        return error.code != "repeated"
    return True


def read_series(source: Any, **options: Any) -> Series:
    """One row for each year, or for each part of a year; or two, for diagnoses and deaths."""
    for name in sorted(options.keys() - OPTIONS):
        raise InputError(f"{name}= is not for a series by year alone. Remove it.", name)
    notes: list[Note] = []
    opened = _open(source, options, notes)
    columns, place = opened.load(dict.fromkeys(range(len(opened.names)), "value"))
    sheet = Sheet({opened.names[at]: column for at, column in columns.items()}, place)
    roles = dict(zip(opened.names, _roles(opened.names, options.get("columns")), strict=True))
    kind = _kind_column(sheet)
    used = _one_for_each({name: role for name, role in roles.items() if name != kind})
    mark = options.get("decimal") or decimal_mark(
        sheet, used.values(), opened.comma_separated, notes
    )
    frame = pd.DataFrame({role: _numbers(sheet, name, role, mark) for role, name in used.items()})
    require_years(frame["year"].to_numpy(), used["year"], place)
    if ignored := [name for name in opened.names if name not in (*used.values(), kind)]:
        notes.append(Note("ignored_columns", f"Columns not used: {listed(ignored)}."))
    is_death = sheet.columns[kind].map(_names_deaths) if kind else np.zeros(len(frame), bool)
    repeated = frame.assign(kind=is_death).filter(["kind", "year", "month"]).duplicated().to_numpy()
    if repeated.any():
        row = int(repeated.argmax())
        raise InputError(
            f"{place(row)}: {used['year']} is {show(frame['year'][row])}, which is given twice. "
            "Keep one series, such as one sex, or add a column of ages.",
            code="repeated",
        )

    found, deaths = frame[~is_death], frame[is_death] if kind else None
    measure = options.get("measure")
    if "deaths" in frame:
        is_count = "cases" in frame or ("rate" not in frame and key(used["deaths"]) == "deaths")
        deaths = frame.filter(["year", "month", "population"] if is_count else ["year", "month"])
        deaths = deaths.assign(**{"cases" if is_count else "rate": frame["deaths"]})
        found = frame.drop(columns="deaths")
        if not {"rate", "cases"} & {*found}:
            found, deaths, measure = deaths, None, "deaths"
    found = _by_year(found, notes)
    found.attrs["measure"] = measure
    read = ", ".join(f"{quoted(name)} as {role}" for role, name in used.items())
    notes.append(Note("columns", f"Columns read: {read}."))
    if kind:
        label = quoted(sheet.columns[kind][int(is_death.argmax())])
        notes.append(Note("deaths", f"Rows marked {label} are deaths, and the others diagnoses."))
    return Series(found, None if deaths is None else _by_year(deaths, []), tuple(notes))


def _open(source: Any, options: Mapping[str, Any], notes: list[Note]) -> Any:
    given = options.get("columns")
    words = Naming(_NAMES, given if isinstance(given, Mapping) else {}, ()).vocabulary()
    settings = {name: options.get(name) for name in ("encoding", "sheet")}
    return open_source(source, words, _LIMIT, notes, **settings)


def _roles(names: list[str], columns: Any) -> list[str | None]:
    given = (
        {key(name): role for name, role in columns.items()} if isinstance(columns, Mapping) else {}
    )
    return [given.get(key(name)) or role_of(name, _NAMES) for name in names]


def _names_deaths(label: Any) -> bool:
    return bool(_DEATHS.search(str(label).lower()))


def _kind_column(sheet: Sheet) -> str | None:
    """A column with two labels, of which one names deaths."""
    two = (
        (name, column.values) for name, column in sheet.columns.items() if len(column.values) == 2
    )
    return next((name for name, labels in two if sum(map(_names_deaths, labels)) == 1), None)


def _one_for_each(roles: Mapping[str, str | None]) -> dict[str, str]:
    used: dict[str, str] = {}
    for name, role in roles.items():
        if role in _NAMES and used.setdefault(role, name) != name:
            raise InputError(
                f"Both {quoted(used[role])} and {quoted(name)} could be the {role}. Map one to "
                "'ignore' with columns=.",
                Remedy("columns", {name: "ignore"}, "columns="),
            )
    if "year" not in used or not {"rate", "cases", "deaths"} & {*used}:
        raise InputError(
            f"A series needs a year, and a rate or cases. The columns are {listed(roles)}. Say "
            "which is which with columns=.",
            Remedy("columns"),
        )
    return used


def _numbers(sheet: Sheet, name: str, role: str, mark: str) -> Any:
    if role == "month":
        return sheet.columns[name].codes
    values = sheet.columns[name].map(lambda value: to_number(value, mark), float)
    sheet.refuse(~(values >= 0), name, "It must be a number, 0 or more. Correct or remove the row.")
    if role != "year":
        refuse_absurd(sheet, name, values, divides=role in ("population", "rate", "se"))
    return values


def _by_year(frame: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    if "month" not in frame:
        return frame.set_index("year").sort_index()
    if "cases" not in frame or {"rate", "population"} & {*frame}:
        raise InputError("Only bare counts can be added up into years. Give a row for each year.")
    years = frame.groupby("year")["cases"].agg(cases="sum", parts="size")
    usual = years["parts"].mode().max()
    # A year of weeks may have one more or less.
    short = years["parts"] < 0.97 * usual
    notes.append(Note("added_up", f"The {show(usual)} parts of each year were added up."))
    if short.any():
        text = (
            f"Left out as only part of a year: {spans(years.index[short])}, with a count of "
            f"{years.loc[short, 'cases'].sum():,.0f}."
        )
        notes.append(Note("cells_left_out", text))
    return pd.DataFrame({"cases": years["cases"][~short]})
