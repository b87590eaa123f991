"""Simulated data, saved as untidily as real data is."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.replicates import generator
from ttepe_lib.core.saving import write_new
from ttepe_lib.core.types import Seed
from ttepe_lib.simulate.world import World

_LAST_DAY = "2019-12-31"
_SUPPRESSED_BELOW = 5


@dataclass(frozen=True)
class ExampleFiles:
    """Where the two files are, and the worlds that they were drawn from."""

    table: Path
    people: Path
    table_world: World
    people_world: World


def example_files(folder: str | os.PathLike[str], rng: Seed = None) -> ExampleFiles:
    """Write a table of counts and a register of people into ``folder``, replacing neither.

    The table has a title, notes, semicolons, total rows, suppressed counts and a column that no
    reader could guess. The register has day-first dates and a column of exits with an unusual
    name, and it closes on 31 December 2019.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     example_files(folder, rng=1).table.name
    'simulated-counts.csv'
    """
    files = ExampleFiles(
        Path(folder, "simulated-counts.csv"),
        Path(folder, "simulated-people.csv"),
        World(
            prevalence_trend=0.04,
            diagnosis=0.3,
            diagnosis_trend=0.04,
            eligibility=(0.01, 0.2, 0.5, 1),
            cohort_size=200_000,
            birth_years=(1996, 2015),
            max_age=12,
            years=(2000, 2019),
        ),
        World(
            prevalence=0.02,
            diagnosis=0.2,
            diagnosis_trend=0.08,
            cohort_size=4000,
            birth_years=(2005, 2016),
            max_age=14,
            years=(None, 2019),
            mortality=0.0005,
            emigration=0.005,
        ),
    )
    for_table, for_people = generator(rng).spawn(2)
    counts = files.table_world.sample_table(for_table).to_frame()
    _create(files.table, _counts_text(counts).encode("cp1252"))
    _create(files.people, _people_text(files.people_world.sample_records(for_people)).encode())
    return files


def _counts_text(cells: pd.DataFrame) -> str:
    lines = [
        "Simulated register – first diagnoses in children",
        "",
        "Year of diagnosis;Age (years);Newly registered;Population",
    ]
    for year, rows in cells.groupby("year"):
        counts = rows.set_index("age")[["cases", "population"]].sort_index()
        labelled = pd.concat([counts, counts.sum().to_frame("Total").T])
        for age, (cases, people) in zip(labelled.index, labelled.to_numpy(), strict=True):
            count = f"<{_SUPPRESSED_BELOW}" if cases < _SUPPRESSED_BELOW else f"{cases:.0f}"
            lines.append(f"{year};{age};{count};{people:,.0f}".replace(",", " "))
    lines += ["", f"Note: counts below {_SUPPRESSED_BELOW} are suppressed.", ""]
    return "\r\n".join(lines)


def _people_text(records: pd.DataFrame) -> str:
    # A register does not record an exit for those who are still there when it closes.
    records["exit_date"] = records["exit_date"].where(records["exit_date"] < _LAST_DAY)
    names = {
        "birth_date": "DOB",
        "diagnosis_date": "Date of diagnosis",
        "death_date": "Died",
        "exit_date": "Emigrated on",
    }
    dates = records.sort_values("birth_date")[list(names)].rename(columns=names)
    dates.index = pd.RangeIndex(1, len(dates) + 1, name="Child ID")
    return dates.to_csv(date_format="%d/%m/%Y", lineterminator="\n")


def _create(path: Path, contents: bytes) -> None:
    if not (path.parent.is_dir() and write_new(contents, path)):
        found = "it is there already" if path.parent.is_dir() else "there is no such folder"
        raise InputError(f"Cannot create {path}: {found}. Name an empty folder.")
